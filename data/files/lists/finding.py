"""Finding a list in a grid, whose header may be unknown or missing."""

import re

import numpy as np

from ...errors import option
from ...names import folded
from ..cells.numbers import looks_numeric
from ..cells.spellings import is_date, spelled
from ..dated.blocks import LEFT_COLUMNS, MOST_HEADER_ROWS, TOP_ROWS, rows_from_header
from ..dated.layout import dates_run_across
from ..grids.containers import File
from ..grids.formats import read_grid
from ..grids.grid import Grid
from ..reading import Hints, Reading
from ..vocabulary import words
from .entries import is_entry
from .listing import MOST_COLUMNS, Listing


def open_list(file: File, hints: Hints, kind: words.Words) -> tuple[Grid, Reading]:
    """The file's cells. Of a workbook, the sheet that has a column of this kind."""

    def mentions(grid: Grid) -> bool:
        rows = (grid.row(row)[:MOST_COLUMNS] for row in grid.filled_rows[:TOP_ROWS])
        return any(words.best(cells, kind) for cells in rows)

    return read_grid(file, hints, mentions)


def find_list(grid: Grid, reading: Reading, kind: words.Words) -> Listing:
    """The list under a grid's header. ``kind`` has the names of the column that is sought."""
    grid = grid.transposed() if _names_run_across(grid, kind) else grid
    rows, given = rows_from_header(grid, reading), reading.hints.header_row
    first = next((row for row in rows[:TOP_ROWS] if is_entry(grid.row(row), 0)), None)
    if first is None:
        raise reading.error(f"it has no row of two cells or more. Set {option('separator')}.")
    if given is None:
        header = _header_row(grid, rows[:TOP_ROWS], first, kind, reading)
    else:
        header = rows[0] if given else None
    rows = rows[rows >= first] if header is None else rows[rows > header]
    if not len(rows):
        raise reading.error("it has no rows below its header.")
    return Listing.under(header, rows, grid, reading)


def has_dates(listing: Listing) -> bool:
    """Whether what was taken for a list is a dated table."""
    labels, cells = listing.labels, listing.grid.row(listing.rows[0])
    named = listing.reading.hints.date_column is not None or words.best(labels, words.DATE)
    in_corner = not labels[0] and len(labels) > 2 and spelled(cells[0])
    below = listing.grid.cells(listing.rows[:MOST_HEADER_ROWS], [0]).to_pylist()
    dated = (
        sum(map(is_date, below)) > 1
        or any(map(is_date, cells[:LEFT_COLUMNS]))
        or dates_run_across(listing.grid)
    )
    return bool(named or in_corner or dated)


def _names_run_across(grid: Grid, kind: words.Words) -> bool:
    """Whether the grid is a row of names over a row of numbers, as ``A,B`` over ``0.6,0.4``."""
    if len(grid.filled_rows) != 2:
        return False
    names, values = (grid.row(row) for row in grid.filled_rows)
    if len(names) != len(values) or not all(names) or not all(map(looks_numeric, values)):
        return False
    if words.best(names, (*kind, *words.ASSET, *words.DATE)):
        return False
    fraction = re.fullmatch(r"-?0?[.,]\d+|.*%", values[0])
    return bool(fraction) or not (any(map(looks_numeric, names)) or spelled(values[0]))


def _header_row(
    grid: Grid, rows: np.ndarray, first: int, kind: words.Words, reading: Reading
) -> int | None:
    """The row with the most known column names, or else a row of text over rows of numbers."""
    hinted = {folded(hint) for hint in (reading.hints.field, reading.hints.asset_column) if hint}
    top = rows.tolist()

    def merit(row: int) -> int:
        cells = grid.row(row)[:MOST_COLUMNS]
        values = words.best(cells, kind) or hinted.intersection(map(folded, cells))
        # Within the list, TIC and DAY are tickers, and not column names.
        opens = row <= first or row - 1 not in top or values
        names = opens and words.best(cells, (*words.ASSET, *words.DATE))
        worded = any(cells[1:]) and not any(map(looks_numeric, cells[1:]))
        return (2 * bool(values) + bool(names)) * (len(cells) > 1) * (1 + worded)

    # A title such as "Ticker Symbol: SPY" has a header's words, but fewer cells.
    best = max(top, key=lambda row: (merit(row), min(3, sum(map(bool, grid.row(row))))))
    if merit(best):
        return best
    if first - 1 in top and not grid.row(first - 1)[0]:  # pandas leaves the corner blank.
        return first - 1
    cells, below = grid.row(first)[1:], grid.row(top[min(top.index(first) + 1, len(top) - 1)])[1:]
    worded = any(cells) and not any(map(looks_numeric, cells))
    return first if worded and any(map(looks_numeric, below)) else None
