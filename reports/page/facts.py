"""What the reader must know before the numbers: what was run, and what went wrong."""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import asdict
from math import isfinite
from typing import Any, NamedTuple

from ...data.errors import some_of
from ...engine.mandate import Mandate
from ..numbers.study import StudyNumbers
from .verdict import counted

FREQUENCIES = {365: "daily", 252: "daily", 52: "weekly", 12: "monthly", 4: "quarterly", 1: "yearly"}

# Incidents that change what the numbers mean, worst first. Other events are routine.
ALARMS = {
    "bankrupt": ("Bankrupt", "run"),
    "failed": ("Failed, so the holdings stayed", "decision"),
    "overfitted": ("Overfitted", "decision"),
    "warning": ("Warning", "decision"),
    "unaffordable": ("Nothing bought", "fill"),
    "over the cap": ("Turnover above its cap", "decision"),
    "delisting": ("Delisted", "holding"),
}


class Alarm(NamedTuple):
    """``panel`` names the panel with the particulars."""

    label: str
    text: str
    panel: str


def title(study: StudyNumbers) -> str:
    count, kinds = len(study.design), study.design["strategy"].unique()
    what = f"{len(kinds):,} strategies" if len(kinds) > 1 else kinds[0]
    variants = f"{count:,} variants of " if count > len(kinds) else ""
    return f"{variants}{what} on {counted(len(study.market.assets), 'asset')}"


def facts(study: StudyNumbers) -> dict[str, str]:
    """The terms of the study. Those that are seldom set appear only if they were."""

    def setting(name: str, words: Callable[[Any], str]) -> str:
        return some_of(dict.fromkeys(map(words, study.settings[name])), 4)

    frequency = FREQUENCIES.get(round(study.periods), "rows")
    rates = study.market.cash_rate.loc[study.start : study.end]
    stated = {
        "Dates": f"{study.start:%Y-%m-%d} to {study.end:%Y-%m-%d}",
        "Data": f"{frequency}, {study.periods:g} a year",
        "Rebalance": setting("rebalance", _schedule),
        "Window": setting("window", lambda rows: counted(rows, "row")),
        "Lag": setting("lag", lambda rows: counted(rows, "row")),
        "Costs": setting("cost_bps", lambda cost: _each(cost, "{:g} bp")),
        "Cash earns": " to ".join(
            dict.fromkeys(f"{r * 100:.3g}%" for r in rates.agg(["min", "max"]))
        ),
    }
    if study.samples is not None:
        count, assets = len(study.samples.groupby("sample")), study.samples.loc[:, "assets"].max()
        stated["Samples"] = f"{count:,}, each of {counted(assets, 'asset')}"
    seldom = {
        "fee": ("Fee", "{:,g} an order"),
        "lot": ("Lot", "{:,g}"),
        "band": ("No-trade band", "{:.2%}"),
        "borrow_bps": ("Borrowing", "{:g} bp a year"),
        "delisting_haircut": ("Delisting haircut", "{:.0%}"),
    }
    for name, (label, form) in seldom.items():
        if any(study.settings[name]):
            stated[label] = setting(name, lambda value, form=form: _each(value, form))
    if study.settings["capital"] != [1]:
        stated["Capital"] = setting("capital", "{:,.12g}".format)
    if study.settings["mandate"] != [Mandate()]:
        stated["Mandate"] = setting("mandate", _mandate)
    return stated


def alarms(study: StudyNumbers) -> Iterator[Alarm]:
    if study.failures:
        name, why = next(iter(study.failures.items()))
        yield Alarm(
            "Missing",
            f"{counted(len(study.failures), 'run')} did not finish. {name}: {why}",
            "failures",
        )
    for kind, (label, noun) in ALARMS.items():
        yield from _incidents(study, kind, label, noun)
    findings = study.market.findings
    if len(findings):
        kinds = some_of(
            f"{kind} ({count:,})" for kind, count in findings["kind"].value_counts().items()
        )
        yield Alarm("Data", f"The checks found: {kinds}. {findings['message'].iloc[0]}", "findings")
    if len(study.dates) < 0.9 * study.periods:
        returns = counted(len(study.dates) - 1, "return")
        yield Alarm("Short", f"Yearly figures are scaled up from only {returns}.", "comparison")
    if study.benchmark is not None and len(study.benchmark) < len(study.dates) - 1:
        late = f"Its returns begin only on {study.benchmark.index[0]:%Y-%m-%d}"
        yield Alarm("Benchmark", f"{late}, so its figures cover fewer dates.", "comparison")


def _incidents(study: StudyNumbers, kind: str, label: str, noun: str) -> Iterator[Alarm]:
    """One line a strategy, or one for them all if they are many."""
    if study.incidents.empty:
        return
    rows = study.incidents.loc[study.incidents["kind"] == kind]
    groups = [group for _, group in rows.groupby("strategy", sort=False)]
    for group in [rows] if len(groups) > 2 else groups:
        who, commonest = some_of(group["strategy"].unique(), 3), group.loc[group["count"].idxmax()]
        text = f"{counted(group['count'].sum(), noun)} of {who}."
        if commonest["message"]:
            text += f" On {commonest['first']:%Y-%m-%d}: {commonest['message']}"
        yield Alarm(label, text, "incidents")


def _schedule(rebalance: Any) -> str:
    if isinstance(rebalance, int):
        return f"every {rebalance:,} rows" if rebalance > 1 else "every row"
    return rebalance if isinstance(rebalance, str) else f"on {counted(len(rebalance), 'date')}"


def _each(value: Any, form: str) -> str:
    return "by asset" if isinstance(value, Mapping) else form.format(value)


def _mandate(mandate: Mandate) -> str:
    usual, limits = asdict(Mandate()), []
    for name, value in asdict(mandate).items():
        if name == "class_limits":
            limits += [f"{group} {_between(*ends)}" for group, ends in value.items()]
        elif value != usual[name]:
            limits.append(f"{name.replace('_', ' ')} {_each(value, '{:.1%}').replace('-', '−')}")
    return "; ".join(limits) or "long-only"


def _between(least: float, greatest: float) -> str:
    ends = {"at least": least, "at most": greatest}
    return " and ".join(f"{words} {end:.1%}" for words, end in ends.items() if isfinite(end))
