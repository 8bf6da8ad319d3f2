"""What a user must be told of a run: each kind of surprise once, in a sentence or two."""

import math
import warnings
from collections.abc import Iterable, Iterator, Mapping

import pandas as pd

from ..data.errors import option, some_of
from .clock import first_row
from .mandate import Mandate
from .per_asset import entries
from .settings import Settings
from .terms import MATERIAL, PATIENCE

# How each kind of event is summed up. Any other kind is told in its own words.
HEADLINES = {
    "exit": "Holdings were sold because they were no longer eligible",
    "ineligible": "Weights stayed in cash because their assets could not be held",
    "gaps": "Assets were left out because their windows lack too many prices",
    "no price": "Orders had to wait for their assets' next price",
    "partial fill": "Orders were too large for one row's volume, and were filled in parts",
    "delisting": "Holdings went without a price for too long, and were closed at their last",
    "total loss": "Holdings fell to a price of 0",
    "resumption": "Holdings traded again after a halt, and their whole move was counted",
}
# A cost in basis points below these is smaller than any that is charged.
LEAST_BPS = {"cost_bps": 0.1, "borrow_bps": 1, "financing_bps": 1, "management_fee_bps": 1}
ABSURD = 20  # Nobody levers a portfolio, or scales the law of impact, so many times.


class RunWarning(UserWarning):
    """A run did not hold what was asked for, or one of its settings looks like a slip."""


def announce(sentences: Iterable[str]) -> None:
    """Raise each as a warning, in the name of whoever called the caller."""
    for sentence in dict.fromkeys(sentences):
        warnings.warn(sentence, RunWarning, stacklevel=3)


def in_log(decisions: pd.DataFrame, events: pd.DataFrame) -> list[str]:
    """The events that moved over 1% of the portfolio, and the decisions that failed or warned."""
    events = events.reindex(columns=["date", "kind", "asset", "message", "weight"])
    found = [_of_events(str(kind), alike) for kind, alike in events.groupby("kind", sort=False)]
    failed = decisions.loc[decisions["status"] == "failed", "message"]
    warned = decisions.loc[decisions["warning"].fillna("") != "", "warning"]
    for what, texts in (("failed, and the holdings stayed", failed), ("gave a warning", warned)):
        if len(texts):
            first = f"The first, on {texts.index[0]:%Y-%m-%d}: {texts.iloc[0]}"
            found.append(f"{len(texts)} of {len(decisions)} decisions {what}. {first}")
    return [sentence for sentence in found if sentence]


def _of_events(kind: str, events: pd.DataFrame) -> str | None:
    moved = events["weight"].abs().groupby(events["date"]).sum(min_count=1)
    moved = moved.loc[~(moved <= MATERIAL)]
    if moved.empty:
        return None
    events = events.loc[events["date"].isin(moved.index)]
    when = f"on {moved.index[0]:%Y-%m-%d}"
    if len(moved) > 1:
        when = f"on {len(moved)} dates from {moved.index[0]:%Y-%m-%d}"
    if kind not in HEADLINES:
        return f"{events['message'].iloc[0]} That was {when}."
    size = "" if moved.isna().all() else f", up to {moved.max():.1%} of the portfolio"
    return f"{HEADLINES[kind]}: {some_of(events['asset'].unique(), 3)}, {when}{size}."


def late_start(settings: Settings, dates: pd.DatetimeIndex, history: int, first: int) -> list[str]:
    """Why the first decision, on row ``first``, comes long after ``start``, if it does."""
    if settings.start is None or settings.rebalance == "signal":
        return []
    asked, allowed = first_row(dates, settings, 0), first_row(dates, settings, history)
    late = f"start is {settings.start}, but the first decision is on {dates[first]:%Y-%m-%d}"
    if dates[first] - dates[allowed] > PATIENCE:
        return [f'{late}, the next rebalance date. To begin at once, set first_decision="start".']
    if dates[allowed] - dates[asked] > PATIENCE:
        return [f"{late}, since it needs {history} returns. Add earlier prices, or shorten window."]
    return []


def out_of_reach(settings: Settings, dates: pd.DatetimeIndex, rows: list[int]) -> Iterator[str]:
    """The orders and flows that fall outside a run with decisions on these rows."""
    lag, flows = settings.lag or 0, settings.flows
    unfilled = sum(row + lag >= len(dates) for row in rows)
    if 2 * unfilled >= len(rows):
        yield (
            f"With a lag of {lag} rows, the prices end before {unfilled} of {len(rows)} decisions "
            f"are traded. {option('lag')} counts rows from a decision to its fill."
        )
    if isinstance(flows, Mapping) and flows:
        first, last = (f"{dates[row]:%Y-%m-%d}" for row in (rows[0], -1))
        if early := [amount for date, amount in flows.items() if date < first]:
            yield (
                f"{len(early)} of the flows, {sum(early):,.6g} in all, come before the first "
                f"decision on {first} and are left out. Add them to capital, or start sooner."
            )
        elif min(flows) > last:
            yield f"All the flows come after the last row, on {last}, and are left out."


def slips(settings: Settings) -> Iterator[str]:
    """The settings that seem to be in another unit than their own."""
    if limits := [f"{name} of {limit:g}" for name, limit in _too_wide(settings.mandate)]:
        yield f"A limit looks like percent: {some_of(limits)}. Limits are fractions: 0.1 for 10%."
    for name in ("fee", "min_fee"):
        yield from _odd_fee(name, getattr(settings, name), settings.capital)
    for name, least in LEAST_BPS.items():
        if 0 < (bps := max(entries(getattr(settings, name)), default=0)) < least:
            share = bps if bps < 0.05 else bps / 100
            yield (
                f"{name} is {bps:g}, next to nothing, for a basis point is 0.01%. "
                f"For {100 * share:g}%, write {10_000 * share:g}."
            )
    if settings.impact >= ABSURD:
        yield f"impact is {settings.impact:g}, but it is no number of basis points. 1 is usual."


def _too_wide(mandate: Mandate) -> Iterator[tuple[str, float]]:
    """The limits that are wider than any portfolio of the mandate could use."""
    net, gross = (mandate.net_range or (1.0, 1.0))[1], mandate.max_gross or math.inf
    reach = min(gross if mandate.allows_shorts else min(gross, net), ABSURD - 1)
    limits = [
        *(("max_weight", limit) for limit in set(entries(mandate.max_weight))),
        *((f"the limit on {name}", ends[1]) for name, ends in mandate.class_limits.items()),
        ("max_turnover", mandate.max_turnover or 0),
        ("max_active", mandate.max_active or 0),
    ]
    yield from (each for each in limits if max(reach, 1) < each[1] < math.inf)
    sums = ("net", net), ("max_gross", gross)
    yield from (each for each in sums if ABSURD <= each[1] < math.inf)


def _odd_fee(name: str, fee: float, capital: float) -> Iterator[str]:
    said = (
        f"{name} is money for each order, and {fee:g} is {100 * fee / capital:.2g}% of the capital."
    )
    # A small number is a real fee only beside a capital that has been scaled down with it.
    if 0 < fee < 0.1 and (fee >= 1e-4 * capital or capital >= 1000):
        yield f"{said} For {100 * fee:g}% of each trade, write cost_bps={10_000 * fee:g}."
    elif fee > 2 * MATERIAL * capital:
        yield f"{said} Set capital to the size of the account."
