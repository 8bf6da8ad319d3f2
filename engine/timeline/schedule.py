"""When things happen: the rows of decisions, and the days on which there is work."""

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass

import numpy as np
import pandas as pd

from ...data.calendar import is_weekday
from ...data.errors import InputError
from ..rebalancing import Date, plain_rebalance, rebalance_rows
from ..settings import Settings, dated_flows
from .universe import Universe


@dataclass(slots=True)
class Day:
    """A row on which more happens than a change of prices.

    Attributes:
        halted: The columns of the assets that stop trading, if any do.
        resumed: Those that trade again after a halt.
        decides: Whether the strategy is asked.
        due: The row of the decision whose targets are to be traded, if there is one.
        flow: The money paid in, or taken out if negative.
        bills: Whether the management fee is collected, as it is on the first row of a month.
    """

    row: int
    halted: np.ndarray | None
    resumed: np.ndarray | None
    decides: bool
    due: int | None
    flow: float
    bills: bool


def days(
    universe: Universe, settings: Settings, decisions: list[int], closed: np.ndarray
) -> Iterator[Day]:
    """The busy days from the first decision on. The lag does not count the ``closed`` rows."""
    first, last, deciding = decisions[0], len(universe.dates) - 1, set(decisions)
    business = np.r_[np.flatnonzero(_business(universe.dates, closed)), last + 1]
    due = dict(zip(_fills(decisions, settings.lag or 0, closed, business), decisions, strict=True))
    halts, resumptions = universe.halts()
    flows = _flows(universe.dates, settings, first, due, business)
    billing = set()
    if settings.management_fee_bps:
        billing = set(_forward(rebalance_rows(universe.dates, "monthly", first) + 1, business))
    for row in sorted(deciding.union(due, halts, resumptions, flows, billing)):
        if first <= row <= last:
            halted, resumed, flow = halts.get(row), resumptions.get(row), flows.get(row, 0.0)
            yield Day(row, halted, resumed, row in deciding, due.get(row), flow, row in billing)


def _business(dates: pd.DatetimeIndex, closed: np.ndarray) -> np.ndarray:
    """(T,) all rows but the closed weekends. A closed weekday may turn out to begin a halt."""
    return ~closed | is_weekday(dates) if closed.any() else ~closed


def _forward(rows: np.ndarray, business: np.ndarray) -> list[int]:
    """Each row, or the next of the ``business`` ones, which end in one beyond the market's."""
    return business.take(business.searchsorted(rows), mode="clip").tolist()


def _fills(decisions: list[int], lag: int, closed: np.ndarray, business: np.ndarray) -> list[int]:
    """The row on which each decision falls due. If that is a closed weekday, its order waits."""
    if not lag:
        return decisions
    passed = np.cumsum(~closed)
    eves = passed.searchsorted(passed[decisions] + min(lag, len(closed)) - 1)
    return _forward(np.maximum(eves, decisions) + 1, business)


def _flows(
    dates: pd.DatetimeIndex,
    settings: Settings,
    first: int,
    fills: Iterable[int],
    business: np.ndarray,
) -> dict[int, float]:
    """By row. One amount comes with each fill, and a date moves forward to a row of the run."""
    flows = settings.flows
    if not isinstance(flows, Mapping | pd.Series):
        return dict.fromkeys(fills, flows) if flows else {}
    by_row: dict[int, float] = {}
    dated = dated_flows(settings)
    rows = _forward(dates.searchsorted(pd.DatetimeIndex(list(dated))).clip(first), business)
    for row, amount in zip(rows, dated.values(), strict=True):
        by_row[row] = by_row.get(row, 0.0) + amount
    return by_row


def first_row(dates: pd.DatetimeIndex, settings: Settings, history: int) -> int:
    """The first row that ``start`` allows, and that has ``history`` returns up to it."""
    start = (
        0 if settings.start is None else int(dates.searchsorted(np.datetime64(str(settings.start))))
    )
    return max(history, start)


def decision_rows(
    dates: pd.DatetimeIndex,
    settings: Settings,
    first: int,
    closed: np.ndarray,
    signals: Iterable[Date] | None = None,
    at_start: bool = False,
) -> list[int]:
    """The rows on which to decide, from ``first`` on.

    The last row is never one: its period may be unfinished. With ``at_start`` the first row is
    one, whatever the schedule, which puts a study's runs on the same dates. ``signals`` are the
    strategy's own dates; each counts from the first row on which it could be acted on.
    """
    counts = ~closed if isinstance(settings.rebalance, int) else _business(dates, closed)
    counts[first : first + 1] |= at_start
    counted = np.flatnonzero(counts)
    dates, first = dates.take(counted), int(counted.searchsorted(first))
    if settings.rebalance != "signal":
        rows = rebalance_rows(dates, plain_rebalance(settings.rebalance), first)
    elif signals is None:
        raise InputError(
            'rebalance="signal" needs a strategy with dates of its own, such as TargetWeights. '
            "For any other, give the dates as a list."
        )
    else:
        rows = np.unique(dates.searchsorted(pd.DatetimeIndex(list(signals))).clip(first))
    if at_start or settings.first_decision == "start":
        rows = np.union1d(rows, [first])
    return counted[rows[(first <= rows) & (rows < len(dates) - 1)]].tolist()


def why_no_decision(dates: pd.DatetimeIndex, history: int, first: int) -> str:
    last = len(dates) - 1
    if history >= last:
        return (
            f"The prices give {max(last, 0)} returns, but a decision needs {history} before it "
            "and one after. Use a shorter window or more data."
        )
    if first >= last:
        return f"The prices end on {dates[last]:%Y-%m-%d}. Set an earlier start."
    return (
        f"No rebalance date falls from {dates[first]:%Y-%m-%d}, the first day that could be one, "
        f"to {dates[last - 1]:%Y-%m-%d}. Rebalance more often, use a shorter window, or set "
        'first_decision="start".'
    )
