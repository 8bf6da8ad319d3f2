"""The schedule: the rows on which a run decides."""

from collections.abc import Iterable

import numpy as np
import pandas as pd
from pandas.tseries.frequencies import to_offset

from ...data.errors import InputError
from ..settings import MONTHS, Date, Settings, plain_rebalance
from .holidays import TradingCalendar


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
    calendar: TradingCalendar,
    signals: Iterable[Date] | None = None,
    at_start: bool = False,
) -> list[int]:
    """The rows on which to decide, from ``first`` on.

    The last row is never a decision, since its period may be unfinished.

    Args:
        signals: The strategy's own dates. Each moves to the first row on which it can be acted on.
        at_start: Decide on the first row too, which puts a study's runs on the same dates.
    """
    counts = calendar.counted_by(settings.rebalance).copy()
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


def decides_on_last_row(
    dates: pd.DatetimeIndex,
    settings: Settings,
    first: int,
    calendar: TradingCalendar,
    signals: Iterable[Date] | None,
) -> bool | None:
    """Whether a run with later prices would decide on the last of these dates.

    That can depend on which day comes next. None means that a holiday on the next trading day
    would change the answer, as one on Friday makes Thursday the end of the week.
    """
    answers = set()
    for following in calendar.next_dates(dates):
        longer = pd.DatetimeIndex(np.append(dates.to_numpy(), following))
        rows = decision_rows(longer, settings, first, calendar.with_one_more_row(), signals)
        answers.add(len(dates) - 1 in rows)
    return answers.pop() if len(answers) == 1 else None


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


def rebalance_rows(
    dates: pd.DatetimeIndex, rebalance: str | int | tuple[str, ...], first: int
) -> np.ndarray:
    """The rows that ``rebalance``, in its plain form, names. Counting begins on ``first``."""
    if isinstance(rebalance, tuple):
        return np.unique(dates.searchsorted(pd.DatetimeIndex(rebalance), side="right") - 1)
    if isinstance(rebalance, int) or rebalance == "daily":
        return np.arange(
            first, len(dates), 1 if isinstance(rebalance, str) else min(rebalance, len(dates))
        )
    if rebalance == "once":
        return np.array([first])
    days = dates.to_numpy().astype("datetime64[D]")
    if rebalance == "weekly":
        return _week_ends(days.astype(int))
    if rebalance in MONTHS:
        return np.flatnonzero(
            np.diff(days.astype("datetime64[M]").astype(int) // MONTHS[rebalance])
        )
    return _by_frequency(dates, rebalance, first)


def _week_ends(days: np.ndarray) -> np.ndarray:
    """The last row of each week. Where Saturday is closed, a Sunday begins the next week."""
    weeks, weekdays = np.divmod(days + 3, 7)  # Day 0 was a Thursday.
    after_a_break = np.r_[False, np.diff(days) > 1]
    return np.flatnonzero(np.diff(weeks + ((weekdays == 6) & after_a_break)))


def _by_frequency(dates: pd.DatetimeIndex, frequency: str, first: int) -> np.ndarray:
    """The last row of each period, or with a frequency such as ``"MS"`` the first."""
    offset = to_offset(frequency)
    starts = frequency.partition("-")[0].endswith("S")
    if first >= len(dates):
        return np.empty(0, int)
    since = dates[first - 1] + pd.offsets.Day() if starts and first else dates[first]
    marks = pd.date_range(since, dates[-1], freq=offset)
    return np.unique(
        dates.searchsorted(marks) if starts else dates.searchsorted(marks, "right") - 1
    )
