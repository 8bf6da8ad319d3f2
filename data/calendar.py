"""Dates: putting them in order, aligning series to them, and reading their frequency."""

import re
from datetime import datetime
from typing import TypeVar, cast

import numpy as np
import pandas as pd

from .errors import InputError, option

Dated = TypeVar("Dated", pd.Series, pd.DataFrame)

# The usual gap between rows in days, from and to, and the periods in a year that it means.
FREQUENCIES = ((1, 4, 252), (5, 9, 52), (12, 16, 26), (26, 35, 12), (85, 98, 4), (355, 375, 1))


def by_date(table: Dated, what: str) -> Dated:
    """The table on ascending, distinct calendar dates. A time zone's own date is kept."""
    dates = _as_dates(table.index, what)
    if dates.has_duplicates:
        raise InputError(
            f"{what}: {dates[dates.duplicated()][0]:%Y-%m-%d} has more than one row. "
            "Keep one row a date."
        )
    return table.set_axis(dates).sort_index()


def _as_dates(index: pd.Index, what: str) -> pd.DatetimeIndex:
    advice = "Index it by date, or read the file with read_table."
    if isinstance(index, pd.PeriodIndex):
        index = index.to_timestamp(how="end")
    if pd.api.types.is_numeric_dtype(index):
        raise InputError(f"{what}: the rows are labelled by numbers, not dates. {advice}")
    try:
        dates = pd.DatetimeIndex(pd.to_datetime(index, format="ISO8601"))
    except (ValueError, TypeError):
        raise InputError(f"{what}: the row labels are not all YYYY-MM-DD dates. {advice}") from None
    if dates.hasnans:
        raise InputError(f"{what}: row {dates.isna().argmax() + 1} has no date. Remove that row.")
    days = dates.tz_localize(None).to_numpy().astype("datetime64[D]")
    return pd.DatetimeIndex(days.astype("datetime64[us]"), name="date")


def as_date(value: object, what: str) -> pd.Timestamp:
    """One calendar date, from a date or its ISO spelling."""
    try:
        # The usual spelling spares the half millisecond that an index takes.
        if isinstance(value, str) and re.fullmatch(r"[0-9]{4}-[0-9]{2}-[0-9]{2}", value):
            return cast(pd.Timestamp, pd.Timestamp(datetime.fromisoformat(value)))
        return _as_dates(pd.Index([value]), what).tolist()[0]
    except ValueError:
        raise InputError(f"{what} must be a date such as 2020-01-31, not {value!r}.") from None


def as_last_date(value: object, what: str) -> pd.Timestamp:
    """The date that ends a span. A year or a month, such as ``2022-06``, counts in full."""
    date = as_date(value, what)
    if isinstance(value, str) and re.fullmatch(r"\d{4}([-/.]\d\d?)?", value.strip()):
        return date + (pd.offsets.YearEnd() if value.strip().isdigit() else pd.offsets.MonthEnd())
    return date


def last_known(levels: Dated, dates: pd.DatetimeIndex) -> Dated:
    """On each date, the latest value dated then or earlier."""
    return levels.ffill().reindex(dates, method="ffill")


def infer_periods_per_year(dates: pd.DatetimeIndex) -> int:
    """365 for daily rows with weekends, else 252, 52, 26, 12, 4 or 1."""
    days = dates.to_numpy().astype("datetime64[D]")
    gap = float(np.median(np.diff(days).astype(int))) if len(days) > 1 else 1.0
    for shortest, longest, periods in FREQUENCIES:
        if shortest <= gap <= longest:
            # Some exchanges trade on Saturdays or Sundays; a market that never closes does both.
            weekend_share = 1 - np.is_busday(days).mean()
            return 365 if periods == 252 and weekend_share > 0.23 else periods
    raise InputError(
        f"The rows are usually {gap:g} days apart, which is no known frequency. "
        f"Check the dates, or set {option('periods_per_year')}."
    )


def one_period_before(date: pd.Timestamp, periods_per_year: float) -> pd.Timestamp:
    """The date of the row that would precede the given one."""
    if periods_per_year == 252:
        return date - pd.offsets.BDay()
    if periods_per_year > 12:
        return date - pd.offsets.Day(max(1, round(365 / periods_per_year)))
    months = round(12 / periods_per_year)
    return date - (
        pd.offsets.MonthEnd(months) if date.is_month_end else pd.DateOffset(months=months)
    )
