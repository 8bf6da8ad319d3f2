"""What a column of previous closes tells about dividends and splits.

On an ex-date many exchanges publish a previous close from which the dividend or the split has been
taken out. It then differs from the close in the row before, which shows that the closes are raw.
"""

import numpy as np
import pandas as pd

ROUNDING = 1e-3  # A smaller relative difference may come from rounding the prices.


def adjustments(closes: pd.DataFrame, previous: pd.DataFrame) -> pd.DataFrame | None:
    """Dates × series: the close in the row before over the stated previous close, or else 1.

    None if they differ in most rows, as when monthly rows give the close of the day before.
    """
    previous = previous.reindex(columns=closes.columns)
    ratios = closes.where(closes > 0).ffill().shift() / previous.where(previous > 0)
    if are_adjusted(ratios).to_numpy().sum() > max(1, ratios.count().sum() / 2):
        return None
    return ratios.fillna(1)


def are_adjusted(ratios: pd.DataFrame) -> pd.DataFrame:
    """Which of the ``adjustments`` are more than rounding."""
    return (ratios - 1).abs() > ROUNDING


def follow_a_gap(closes: pd.DataFrame) -> np.ndarray:
    """(dates, series) whether a weekday without a close comes just before each date."""
    days = closes.index.to_numpy("datetime64[D]")
    weekdays = pd.DataFrame(np.where(closes > 0, np.busday_count(days[0], days)[:, None], np.nan))
    return (weekdays - weekdays.ffill().shift()).to_numpy() > 1
