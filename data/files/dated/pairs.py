"""Terminals write each series beside dates of its own: Date, AAA, Date, BBB."""

import re

import numpy as np

from ...names import folded, tidy
from ..cells.numbers import holds_number, is_missing
from ..cells.spellings import is_date, spelled
from ..grids.grid import Grid
from ..reading import Reading
from ..vocabulary import words
from .blocks import TOP_ROWS, rows_from_header

DATE_LABEL = re.compile(r"(dates?|datum|timestamp|日付|日期)(?![^\W\d])", re.I)
MAY_BE_A_DATE = re.compile(r"\d[^\d,.]|\.[^.]*\.|^\d{8}$")


def split_pairs(grid: Grid, date_column: int, reading: Reading) -> list[tuple[Grid, str]]:
    """A grid for each column of dates, with the title above it. Empty if there is only one."""
    top = rows_from_header(grid, reading)[:TOP_ROWS]
    first = _first_dated(grid, top, date_column)
    if not first or reading.hints.asset_column is not None:
        return []
    cells = [*grid.row(top[first]), ""]
    labels = (grid.row(top[first - 1]) + [""] * len(cells))[: len(cells)]
    named = [DATE_LABEL.match(label) is not None for label in labels]
    later = range(date_column + 2, len(cells) - 1)
    likely = [at for at in later if named[at] or MAY_BE_A_DATE.search(cells[at])]

    def starts_a_pair(column: int) -> bool:
        dated = spelled(cells[column]) if named[column] else is_date(cells[column])
        alike = _unnumbered(labels[column]) == _unnumbered(labels[date_column])
        titled = not "".join(labels[column + 1 : column + 2])
        valued = holds_number(cells[column + 1]) or is_missing(cells[column + 1])
        return bool(dated) and (named[column] or alike or titled) and valued

    starts = [date_column, *filter(starts_a_pair, likely)]
    if len(starts) == 1 or words.best(labels[:200], words.ASSET):
        return []
    return [
        _titled(pair, top[:first], f"{reading.stem} {number}")
        for number, pair in enumerate(grid.cut_before(starts), 1)
    ]


def _unnumbered(label: str) -> str:
    return folded(label).rstrip("0123456789._ ")


def _first_dated(grid: Grid, top: np.ndarray, date_column: int) -> int | None:
    """The position of the first row with a date and a number after it."""
    for position, row in enumerate(top):
        date, value = [*grid.row(row)[date_column:], "", ""][:2]
        if spelled(date) and holds_number(value):
            return position
    return None


def _titled(pair: Grid, above: np.ndarray, default: str) -> tuple[Grid, str]:
    """The nearest cell above the pair that stands alone, and is no field or word for the dates."""
    for row in above[::-1]:
        cells = list(filter(None, pair.row(row)))
        if len(cells) == 1 and not words.says(cells[0], words.DATE, words.FIELDS):
            return pair, tidy(cells[0])
    return pair, default
