"""Terminals write each series beside dates of its own: Date, AAA, Date, BBB."""

import numpy as np

from ...names import folded, tidy
from ..cells.numbers import holds_number, is_missing
from ..cells.spellings import is_date, spelled
from ..grids.grid import Grid, matches
from ..reading import Reading
from ..vocabulary import words
from .blocks import TOP_ROWS, rows_from_header

DATE_LABEL = r"(?i)^(dates?|datum|timestamp|日付|日期)($|[^\pL_])"
NO_PLAIN_NUMBER = r"\d[^\d,.]|\..*\."


def split_pairs(grid: Grid, date_column: int, reading: Reading) -> list[tuple[Grid, str]]:
    """A grid for each column of dates, with the title above it. Empty if there is only one."""
    top = rows_from_header(grid, reading)[:TOP_ROWS]
    first = _first_dated(grid, top, date_column)
    if not first or reading.hints.asset_column is not None:
        return []
    both = grid.cells(top[first - 1 : first + 1], range(grid.widths[top[first]]))
    labels, cells = both[: len(both) // 2], both[len(both) // 2 :]
    named = matches(labels, DATE_LABEL)
    likely = np.flatnonzero(named | matches(cells, NO_PLAIN_NUMBER))
    if not (likely > date_column + 1).any():
        return []
    labels, cells = labels.to_pylist(), [*cells.to_pylist(), ""]

    def starts_a_pair(column: int) -> bool:
        dated = spelled(cells[column]) if named[column] else is_date(cells[column])
        alike = folded(labels[column]) == folded(labels[date_column])
        titled = not "".join(labels[column + 1 : column + 2])
        valued = holds_number(cells[column + 1]) or is_missing(cells[column + 1])
        return bool(dated) and (named[column] or alike or titled) and valued

    starts = [date_column, *filter(starts_a_pair, likely[likely > date_column + 1].tolist())]
    if len(starts) == 1 or words.best(labels[:200], words.ASSET):
        return []
    return [
        _titled(pair, top[:first], f"{reading.stem} {number}")
        for number, pair in enumerate(grid.cut_before(starts), 1)
    ]


def _first_dated(grid: Grid, top: np.ndarray, date_column: int) -> int | None:
    """The position of the first row with a date and a number after it."""
    for position, row in enumerate(top):
        date, value = grid.cells(np.array([row]), [date_column, date_column + 1]).to_pylist()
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
