"""What the reader must know before the numbers: what was run, and what went wrong."""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import asdict
from math import isfinite
from typing import Any, NamedTuple

from ..data.errors import some_of
from ..engine.mandate import Mandate
from .digest import Digest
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


def title(digest: Digest) -> str:
    count, kinds = len(digest.design), digest.design["strategy"].unique()
    what = f"{len(kinds):,} strategies" if len(kinds) > 1 else kinds[0]
    variants = f"{count:,} variants of " if count > len(kinds) else ""
    return f"{variants}{what} on {counted(len(digest.market.assets), 'asset')}"


def facts(digest: Digest) -> dict[str, str]:
    """The terms of the study. Those that are seldom set appear only if they were."""

    def setting(name: str, words: Callable[[Any], str]) -> str:
        return some_of(dict.fromkeys(map(words, digest.settings[name])), 4)

    frequency = FREQUENCIES.get(round(digest.periods), "rows")
    rates = digest.market.cash_rate.loc[digest.start : digest.end]
    stated = {
        "Dates": f"{digest.start:%Y-%m-%d} to {digest.end:%Y-%m-%d}",
        "Data": f"{frequency}, {digest.periods:g} a year",
        "Rebalance": setting("rebalance", _schedule),
        "Window": setting("window", lambda rows: counted(rows, "row")),
        "Lag": setting("lag", lambda rows: counted(rows, "row")),
        "Costs": setting("cost_bps", lambda cost: _each(cost, "{:g} bp")),
        "Cash earns": " to ".join(
            dict.fromkeys(f"{r * 100:.3g}%" for r in rates.agg(["min", "max"]))
        ),
    }
    if digest.samples is not None:
        count, assets = len(digest.samples.groupby("sample")), digest.samples.loc[:, "assets"].max()
        stated["Samples"] = f"{count:,}, each of {counted(assets, 'asset')}"
    seldom = {
        "fee": ("Fee", "{:,g} an order"),
        "lot": ("Lot", "{:,g}"),
        "band": ("No-trade band", "{:.2%}"),
        "borrow_bps": ("Borrowing", "{:g} bp a year"),
        "delisting_haircut": ("Delisting haircut", "{:.0%}"),
    }
    for name, (label, form) in seldom.items():
        if any(digest.settings[name]):
            stated[label] = setting(name, lambda value, form=form: _each(value, form))
    if digest.settings["capital"] != [1]:
        stated["Capital"] = setting("capital", "{:,.12g}".format)
    if digest.settings["mandate"] != [Mandate()]:
        stated["Mandate"] = setting("mandate", _mandate)
    return stated


def alarms(digest: Digest) -> Iterator[Alarm]:
    if digest.failures:
        name, why = next(iter(digest.failures.items()))
        yield Alarm(
            "Missing",
            f"{counted(len(digest.failures), 'run')} did not finish. {name}: {why}",
            "failures",
        )
    for kind, (label, noun) in ALARMS.items():
        yield from _incidents(digest, kind, label, noun)
    findings = digest.market.findings
    if len(findings):
        kinds = some_of(
            f"{kind} ({count:,})" for kind, count in findings["kind"].value_counts().items()
        )
        yield Alarm("Data", f"The checks found: {kinds}. {findings['message'].iloc[0]}", "findings")
    if len(digest.dates) < 0.9 * digest.periods:
        returns = counted(len(digest.dates) - 1, "return")
        yield Alarm("Short", f"Yearly figures are scaled up from only {returns}.", "comparison")
    if digest.benchmark is not None and len(digest.benchmark) < len(digest.dates) - 1:
        late = f"Its returns begin only on {digest.benchmark.index[0]:%Y-%m-%d}"
        yield Alarm("Benchmark", f"{late}, so its figures cover fewer dates.", "comparison")


def _incidents(digest: Digest, kind: str, label: str, noun: str) -> Iterator[Alarm]:
    """One line a strategy, or one for them all if they are many."""
    if digest.incidents.empty:
        return
    rows = digest.incidents.loc[digest.incidents["kind"] == kind]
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
