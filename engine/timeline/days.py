"""The days on which a run has more to do than value its holdings."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from ..settings import Settings
from .holidays import TradingCalendar
from .payments import Payment, payments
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
        payment: What is paid in or taken out, if anything is.
        checks_overdraft: Whether an overdraft is to be covered, as it is when a month begins.
        pays_tax: Whether it is the first trading day of a year, in a run with tax.
    """

    row: int
    halted: np.ndarray | None
    resumed: np.ndarray | None
    decides: bool
    due: int | None
    payment: Payment | None
    checks_overdraft: bool
    pays_tax: bool


def days(
    universe: Universe,
    settings: Settings,
    decisions: list[int],
    calendar: TradingCalendar,
    next_date: np.datetime64 | None,
) -> Iterator[Day]:
    """The days with events, from the first decision on. ``next_date`` is as for ``payments``."""
    dates, first, deciding = universe.dates, decisions[0], set(decisions)
    due = dict(zip(_due_rows(decisions, settings.lag or 0, calendar), decisions, strict=True))
    halts, resumptions = universe.halts()
    flows = payments(universe.market, settings, first, due, calendar, next_date)
    month_starts = set()
    # Without yearly fees or short positions, only a halt can lead to a lasting overdraft.
    may_overdraw = settings.management_fee_bps or settings.mandate.allows_shorts
    if (since := first if may_overdraw else min(halts, default=None)) is not None:
        month_ends = rebalance_rows(dates, "monthly", first)
        month_starts = set(calendar.next_business(month_ends[month_ends >= since] + 1))
    year_starts = set()
    if settings.tax:
        year_starts = set(calendar.next_business(rebalance_rows(dates, "yearly", first) + 1))
    for row in sorted(deciding.union(due, halts, resumptions, flows, month_starts, year_starts)):
        if first <= row < len(dates):
            halted, resumed, flow = halts.get(row), resumptions.get(row), flows.get(row)
            starts = row in month_starts, row in year_starts
            yield Day(row, halted, resumed, row in deciding, due.get(row), flow, *starts)


def _due_rows(decisions: list[int], lag: int, calendar: TradingCalendar) -> list[int]:
    """The row on which each decision's order is opened. The lag does not count closed rows."""
    if not lag:
        return decisions
    open_so_far = np.cumsum(~calendar.closed)
    eves = open_so_far.searchsorted(open_so_far[decisions] + min(lag, len(open_so_far)) - 1)
    return calendar.next_business(np.maximum(eves, decisions) + 1)
