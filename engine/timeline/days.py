"""The days on which a run has more to do than value its holdings."""

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass

import numpy as np
import pandas as pd

from ..settings import Settings, dated_flows
from .holidays import TradingCalendar
from .schedule import rebalance_rows
from .universe import Universe


@dataclass(slots=True)
class Day:
    """The events of one row.

    Attributes:
        halted: The columns of the assets that stop trading, if any do.
        resumed: The columns of those that trade again after a halt, if any do.
        decides: Whether the strategy is asked.
        due: The row of the latest decision whose order is to be opened, if there is one.
        flow: The money paid in, or taken out if negative.
        checks_overdraft: Whether an overdraft is to be covered, as it is when a month begins.
    """

    row: int
    halted: np.ndarray | None
    resumed: np.ndarray | None
    decides: bool
    due: int | None
    flow: float
    checks_overdraft: bool


def days(
    universe: Universe, settings: Settings, decisions: list[int], calendar: TradingCalendar
) -> Iterator[Day]:
    """The days with events, from the first decision on."""
    dates, first, deciding = universe.dates, decisions[0], set(decisions)
    due = dict(zip(_due_rows(decisions, settings.lag or 0, calendar), decisions, strict=True))
    halts, resumptions = universe.halts()
    flows, month_starts = _flows(dates, settings, first, due, calendar), set()
    # Without yearly fees or short positions, only a halt can lead to a lasting overdraft.
    may_overdraw = settings.management_fee_bps or settings.mandate.allows_shorts
    if (since := first if may_overdraw else min(halts, default=None)) is not None:
        month_ends = rebalance_rows(dates, "monthly", first)
        month_starts = set(calendar.next_business(month_ends[month_ends >= since] + 1))
    for row in sorted(deciding.union(due, halts, resumptions, flows, month_starts)):
        if first <= row < len(dates):
            halted, resumed, flow = halts.get(row), resumptions.get(row), flows.get(row, 0.0)
            yield Day(
                row, halted, resumed, row in deciding, due.get(row), flow, row in month_starts
            )


def _due_rows(decisions: list[int], lag: int, calendar: TradingCalendar) -> list[int]:
    """The row on which each decision's order is opened. The lag does not count closed rows."""
    if not lag:
        return decisions
    open_so_far = np.cumsum(~calendar.closed)
    eves = open_so_far.searchsorted(open_so_far[decisions] + min(lag, len(open_so_far)) - 1)
    return calendar.next_business(np.maximum(eves, decisions) + 1)


def _flows(
    dates: pd.DatetimeIndex,
    settings: Settings,
    first: int,
    fills: Iterable[int],
    calendar: TradingCalendar,
) -> dict[int, float]:
    """The flows by row. A plain amount comes with each fill, and a date moves to the next row."""
    flows = settings.flows
    if not isinstance(flows, Mapping | pd.Series):
        return dict.fromkeys(fills, flows) if flows else {}
    by_row: dict[int, float] = {}
    dated = dated_flows(settings)
    rows = calendar.next_business(dates.searchsorted(pd.DatetimeIndex(list(dated))).clip(first))
    for row, amount in zip(rows, dated.values(), strict=True):
        by_row[row] = by_row.get(row, 0.0) + amount
    return by_row
