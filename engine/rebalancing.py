"""The spellings of ``rebalance``, and the rows that each stands for."""

import datetime
import re
from collections.abc import Iterable
from numbers import Real

import numpy as np
import pandas as pd
from pandas.tseries.frequencies import to_offset

from ..data.calendar import as_date
from ..data.errors import InputError, suggest
from ..data.parameters import check_count

Date = str | datetime.date | np.datetime64
Rebalance = str | int | Iterable[Date]

MONTHS = {"monthly": 1, "quarterly": 3, "yearly": 12}
WORDS = ("daily", "weekly", *MONTHS, "once", "signal")
SYNONYMS = {
    **dict.fromkeys(("D", "B"), "daily"),
    "W": "weekly",
    **dict.fromkeys(("ME", "BME"), "monthly"),
    **dict.fromkeys(("QE", "BQE", "QE-DEC"), "quarterly"),
    **dict.fromkeys(("YE", "BYE", "YE-DEC", "ANNUAL", "ANNUALLY"), "yearly"),
}
# A count, a unit in pandas' present or former spelling, its start or end, and an anchor.
FREQUENCY = re.compile(r"([1-9]\d{0,3})?(D|B|W|B?[MQYA]|SM)([SE]?)(-[A-Z]{3})?")


def plain_rebalance(rebalance: Rebalance) -> str | int | tuple[str, ...]:
    """One of ``WORDS``, a pandas frequency, a number of rows, or ISO dates."""
    if isinstance(rebalance, Real):
        check_count("rebalance", rebalance)
        return int(float(rebalance))
    if isinstance(rebalance, Iterable) and not isinstance(rebalance, str):
        return tuple(f"{as_date(date, 'Each rebalance date'):%Y-%m-%d}" for date in rebalance)
    text = str(getattr(rebalance, "freqstr", rebalance)).strip()
    if text.lower() in WORDS:
        return text.lower()
    if spelled := SYNONYMS.get(text.upper()) or _frequency(text.upper()):
        return SYNONYMS.get(spelled, spelled)
    raise InputError(
        f"rebalance cannot be {rebalance!r}. {suggest(rebalance, WORDS)} "
        "A pandas frequency such as 'W-WED', a number of rows or a list of dates will do too."
    )


def _frequency(text: str) -> str | None:
    """The frequency as pandas spells it, if it is one of a day or more."""
    if not (match := FREQUENCY.fullmatch(text)):
        return None
    count, unit, side, anchor = match.groups("")
    if unit not in "DBW":
        unit, side = unit.replace("A", "Y"), side or "E"
    spelled = f"{'' if count == '1' else count}{unit}{side}{anchor}"
    try:
        to_offset(spelled)
    except ValueError:
        return None
    return spelled


def rebalance_rows(
    dates: pd.DatetimeIndex, rebalance: str | int | tuple[str, ...], first: int
) -> np.ndarray:
    """The rows that a plain ``rebalance`` names. Whatever is counted is counted from ``first``."""
    if isinstance(rebalance, tuple):
        return np.unique(dates.searchsorted(pd.DatetimeIndex(rebalance), side="right") - 1)
    if isinstance(rebalance, int) or rebalance == "daily":
        return np.arange(first, len(dates), 1 if isinstance(rebalance, str) else rebalance)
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
    """A week ends on Sunday, unless the market rests just before: Sunday then begins the next."""
    weeks, weekdays = np.divmod(days + 3, 7)  # Day 0 was a Thursday.
    rested = np.r_[False, np.diff(days) > 1]
    return np.flatnonzero(np.diff(weeks + ((weekdays == 6) & rested)))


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
