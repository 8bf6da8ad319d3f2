"""The as-of date of a list, such as the day of a fund's holdings."""

import re

import pandas as pd
import pyarrow as pa

from ..cells.dates import parse_dates
from ..cells.spellings import is_date, spelled
from ..dated.blocks import TOP_ROWS
from ..grids.grid import TEXT
from ..vocabulary import list_words, words
from .listing import Listing

DATE_IN_A_NAME = re.compile(r"(?<!\d)\d{4}([-_.]?\d\d){1,2}(?!\d)|\d{4}-?[qQ][1-4]")


def day_in_column(listing: Listing) -> str:
    """The date as written, if a column gives the same one for every row."""
    column = listing.column(words.DATE)
    if column is None:
        return ""
    days = list(filter(spelled, listing.grid.cells(listing.rows, [column]).unique().to_pylist()))
    return days[0] if len(days) == 1 else ""


def day_of(listing: Listing) -> pd.DatetimeIndex | None:
    """The one date in a column, in a title or in the file's name."""
    reading = listing.reading
    named = (found[0].replace("_", "-") for found in DATE_IN_A_NAME.finditer(reading.stem))
    day = day_in_column(listing) or _day_in_title(listing) or next(filter(spelled, named), "")
    if not day:
        return None
    days = parse_dates(pa.array([day], TEXT), reading, lambda _: "its date")
    return pd.DatetimeIndex(days.astype("datetime64[us]"), name="date")


def as_row(values: pd.Series, day: pd.DatetimeIndex) -> pd.DataFrame:
    return pd.DataFrame([values.to_numpy()], day, values.index)


def _day_in_title(listing: Listing) -> str:
    rows = listing.grid.filled_rows[:TOP_ROWS]
    titles = (" ".join(listing.grid.row(row)) for row in rows[rows < listing.rows[0]])
    found = (list_words.AS_OF.search(title) for title in titles)
    return next(filter(is_date, (each["date"].strip() for each in found if each)), "")
