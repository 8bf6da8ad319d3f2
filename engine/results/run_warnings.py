"""What a user must be told of a run: each kind of surprise once, in a sentence or two."""

import math
import warnings
from bisect import bisect_left
from collections.abc import Iterable, Iterator, Mapping

import numpy as np
import pandas as pd

from ...data.errors import option, some_of
from ...data.market import Market
from ..constraints.limits import INVESTED
from ..constraints.mandate import Mandate
from ..costs.liquidity import volume_setting
from ..costs.model import MATERIAL, PATIENCE
from ..per_asset import entries
from ..settings import Settings, dated_flows
from ..timeline.schedule import first_row

# How each kind of event is summed up. Any other kind is told in its own words.
HEADLINES = {
    "exit": "Holdings were sold because they were no longer eligible",
    "ineligible": "Weights stayed in cash because their assets could not be held",
    "gaps": "Assets were left out because their windows lack too many prices",
    "too young": (
        "An expanding window begins on the first row, so assets that were listed later or lack "
        "much of it were left out. A window of some rows would admit them"
    ),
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
    log = events.reindex(columns=["date", "kind", "asset", "message", "weight"])
    sizes = log.assign(weight=log.loc[:, "weight"].abs()).groupby(["kind", "date"])["weight"]
    log["moved"] = sizes.transform("sum").where(log.loc[:, "weight"].notna())
    material = log.loc[~(log.loc[:, "moved"] <= MATERIAL)]  # Those of no known weight too.
    found = [_summed_up(str(kind), alike) for kind, alike in material.groupby("kind", sort=False)]
    failed = decisions.loc[decisions["status"] == "failed", "message"]
    warned = decisions.loc[decisions["warning"].fillna("") != "", "warning"]
    for what, texts in (("failed, and the holdings stayed", failed), ("gave a warning", warned)):
        if len(texts):
            first = f"The first, on {texts.index[0]:%Y-%m-%d}: {texts.iloc[0]}"
            found.append(f"{len(texts)} of {len(decisions)} decisions {what}. {first}")
    return found


def _summed_up(kind: str, events: pd.DataFrame) -> str:
    dates, most = events.loc[:, "date"].unique(), events.loc[:, "moved"].max()
    when = f"{len(dates)} dates from " * (len(dates) > 1) + f"{dates[0]:%Y-%m-%d}"
    if kind not in HEADLINES:
        return f"{events.loc[:, 'message'].iloc[0]} That was on {when}."
    size = "" if math.isnan(most) else f", up to {most:.1%} of the portfolio"
    return f"{HEADLINES[kind]}: {some_of(events.loc[:, 'asset'].unique(), 3)}, on {when}{size}."


def late_start(
    settings: Settings, dates: pd.DatetimeIndex, history: int, first: int
) -> Iterator[str]:
    """What comes long before the first decision, on row ``first``: ``start``, or some flows."""
    days, begins = dates.to_numpy(), f"the first decision is on {dates[first]:%Y-%m-%d}"
    if (flows := dated_flows(settings)) and days[first] - np.datetime64(min(flows)) > PATIENCE:
        yield f"The flows begin on {min(flows)}, but {begins}. Those before it all come that day."
    if settings.start is None or settings.rebalance == "signal":
        return
    asked, allowed = first_row(dates, settings, 0), first_row(dates, settings, history)
    late = f"start is {settings.start}, but {begins}"
    if days[first] - days[allowed] > PATIENCE:
        yield f'{late}, the next rebalance date. To begin at once, set first_decision="start".'
    elif days[allowed] - days[asked] > PATIENCE:
        yield f"{late}, since it needs {history} returns. Add earlier prices, or shorten window."


def out_of_reach(settings: Settings, dates: pd.DatetimeIndex, rows: list[int]) -> Iterator[str]:
    """The orders and flows that fall outside a run with decisions on these rows."""
    lag = settings.lag or 0
    unfilled = len(rows) - bisect_left(rows, len(dates) - lag)
    if 2 * unfilled >= len(rows):
        yield (
            f"With a lag of {lag} rows, the prices end before {unfilled} of {len(rows)} decisions "
            f"are traded. {option('lag')} counts rows from a decision to its fill."
        )
    if isinstance(settings.flows, Mapping) and settings.flows:
        last = f"{dates[-1]:%Y-%m-%d}"
        if not any(date <= last for date in dated_flows(settings)):
            yield f"No flow is dated from start to the last row, on {last}, so none is made."


def slips(settings: Settings, market: Market) -> Iterator[str]:
    """The settings that seem to be in another unit than their own, or to lack their partner."""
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
    if (name := volume_setting(settings)) and _is_a_drop(settings, market):
        yield f"{name} has no effect at a capital of 1. Set capital to the size of the account."
    mandate = settings.mandate
    if not mandate.allows_shorts and _greatest_net(mandate) < (mandate.max_gross or 0) < ABSURD:
        yield (
            f"max_gross of {mandate.max_gross:g} is out of reach, since nothing may be sold short. "
            "Give a negative min_weight, or a larger net to borrow."
        )


def _is_a_drop(settings: Settings, market: Market) -> bool:
    """Whether the capital was left as it is, beside volumes in real money."""
    paid_in = not isinstance(settings.flows, float) or settings.flows > 0
    if settings.capital != 1 or paid_in or market.volumes is None:
        return False
    return bool(market.volumes.mean().median() > 1000)


def _greatest_net(mandate: Mandate) -> float:
    return (mandate.net_range or INVESTED)[1]


def _too_wide(mandate: Mandate) -> Iterator[tuple[str, float]]:
    """The limits that are wider than any portfolio of the mandate could use."""
    net, gross = _greatest_net(mandate), mandate.max_gross or math.inf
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
