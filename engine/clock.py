"""When things happen: the rows of decisions, and the stream of events."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass

import numpy as np
import pandas as pd

from ..data.errors import InputError
from .rebalancing import plain_rebalance, rebalance_rows
from .settings import Settings


@dataclass(frozen=True, slots=True)
class Mark:
    """Value the holdings and pay interest on every row up to this one."""

    row: int


@dataclass(frozen=True, slots=True)
class Delist:
    """These assets have gone too long without a price."""

    row: int
    columns: np.ndarray


@dataclass(frozen=True, slots=True)
class Decide:
    """Ask the strategy for its targets."""

    row: int


@dataclass(frozen=True, slots=True)
class Fill:
    """Trade to the targets decided on an earlier row, or on this one."""

    row: int
    decided: int


Event = Mark | Delist | Decide | Fill


def events(
    decisions: list[int], lag: int, delistings: Mapping[int, np.ndarray], last: int
) -> Iterator[Event]:
    """The events from the first decision to row ``last``, in the order that they are handled."""
    deciding = set(decisions)
    busy = deciding | {row + lag for row in decisions} | delistings.keys() | {last}
    for row in sorted(row for row in busy if decisions[0] <= row <= last):
        yield Mark(row)
        if row in delistings:
            yield Delist(row, delistings[row])
        if lag and row - lag in deciding:
            yield Fill(row, row - lag)
        if row in deciding:
            yield Decide(row)
            if not lag:
                yield Fill(row, row)


def decision_rows(
    dates: pd.DatetimeIndex, settings: Settings, history: int, at_start: bool = False
) -> list[int]:
    """The rows on which to decide, each with at least ``history`` returns up to it.

    The last row is never one: its period may be unfinished. With ``at_start`` the first row that
    could be one is one, whatever the schedule, which puts a study's runs on the same dates.
    """
    first, last = history, len(dates) - 1
    if settings.start is not None:
        first = max(first, int(dates.searchsorted(settings.start)))
    rows = rebalance_rows(dates, plain_rebalance(settings.rebalance), first)
    if at_start or settings.first_decision == "start":
        rows = np.union1d(rows, [first])
    rows = rows[(first <= rows) & (rows < last)].tolist()
    if not rows:
        raise InputError(_why_no_decision(dates, history, first))
    return rows


def _why_no_decision(dates: pd.DatetimeIndex, history: int, first: int) -> str:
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
        f"to {dates[last - 1]:%Y-%m-%d}. Rebalance more often, or use a shorter window."
    )
