"""Finding a table with a row an asset, whose header may be unknown or missing."""

import re
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from ..errors import option, some_of
from ..names import folded, tidy
from . import words
from .blocks import TOP_ROWS, beside, note_left_out, rows_from_header
from .containers import begin
from .fields import Wanted
from .grid import Grid
from .numbers import looks_numeric
from .reading import Hints, Reading
from .sheets import read_grid
from .spellings import NUMBERS, spelled
from .tables import with_account


@dataclass(frozen=True)
class Listing:
    """The rows of a grid that are about assets, its columns' labels, and the column of names."""

    grid: Grid
    reading: Reading
    rows: np.ndarray
    labels: list[str]
    asset: int

    @classmethod
    def of(cls, path: str | Path, hints: dict[str, Any], known: Wanted) -> "Listing":
        files, whole = begin(path, Hints.of(hints))
        if len(files) > 1:
            raise whole.error("it holds several files. Name one of them.")
        data, reading = files[0].open(whole.hints)
        grid = read_grid(data, reading, lambda sheet: _mentions(sheet, known))
        grid = grid.transposed() if _names_run_across(grid, known) else grid
        labels, rows = _labels_and_rows(grid, reading, known)
        if reading.hints.asset_column is not None:
            asset = reading.pick("asset_column", labels)
        else:
            asset = [*words.best(labels, words.ASSET), *_filled_columns(grid, rows, labels), 0][0]
        reading.how["assets"] = labels[asset]
        return cls(grid, reading, _asset_rows(grid, rows, asset, reading), labels, asset)

    def texts(self, column: int) -> list[str]:
        return [tidy(cell) for cell in self.grid.cells(self.rows, [column]).to_pylist()]

    def others(self) -> list[int]:
        """The columns that hold something, but for the names."""
        return [at for at in _filled_columns(self.grid, self.rows, self.labels) if at != self.asset]

    def is_dated(self) -> bool:
        """Whether the rows have dates. Those beside shares held are only days of purchase."""
        dates = map(spelled, self.grid.row(self.rows[0])[:20])
        dated = any(date and date.kind not in NUMBERS for date in dates)
        dated |= (
            not self.labels[0] and spelled(self.texts(0)[0]) is not None and len(self.labels) > 2
        )
        named = self.reading.hints.date_column is not None or words.best(self.labels, [words.DATE])
        holdings = words.best(self.labels, words.SHARES) and not words.best(
            self.labels, words.WEIGHT
        )
        return bool(dated or named) and not holdings

    def positions(self) -> "Listing":
        """Without what brokers put among the holdings: titles, the header again, and cash."""
        grid, header = self.grid, self.labels[self.asset]

        def is_position(row: int, name: str) -> bool:
            valued = any(map(looks_numeric, beside(grid.row(row), self.asset)))
            if words.says(name, words.CASH):  # A stock is called CASH.
                return valued and name == "CASH"
            return name != header and (valued or grid.widths[row] > 1)

        kept = np.array(list(map(is_position, self.rows, self.texts(self.asset))))
        if not kept.any():
            raise self.reading.error("it lists no assets.")
        note_left_out(grid, self.rows[~kept], self.reading)
        return replace(self, rows=self.rows[kept])

    def value_column(self, known: Wanted) -> int:
        if self.reading.hints.field is not None:
            return self.reading.pick("field", self.labels)
        found = [at for at in words.best(self.labels, known) if at != self.asset] or self.others()
        if len(found) != 1:
            choices = some_of(self.labels[at] for at in found) or "nothing"
            raise self.reading.error(
                f"beside the assets it has {choices}. Set {option('field')} to the column to take."
            )
        self.reading.how["field"] = self.labels[found[0]]
        return found[0]

    def by_asset(self, values: pd.Series, repeats: bool = True) -> pd.Series:
        """The rows' values by asset. ``repeats`` lets an asset come twice with the same value."""
        names = self.texts(self.asset)
        keys = pd.Index([folded(name) for name in names])
        again = keys.duplicated()
        same = pd.DataFrame({"key": keys, "value": values}).duplicated().to_numpy() & repeats
        for at in np.flatnonzero(again & ~same)[:1]:
            place = self.grid.place(self.rows[at])
            raise self.reading.error(f"{names[at]} is listed again. Keep one row an asset.", place)
        named = values.set_axis(pd.Index(names, name="asset"))
        return with_account(named.loc[~again], self.reading)


def _mentions(grid: Grid, known: Wanted) -> bool:
    return any(words.best(grid.row(row)[:200], known) for row in grid.filled_rows[:TOP_ROWS])


def _names_run_across(grid: Grid, known: Wanted) -> bool:
    """Whether the grid is a row of names over a row of numbers, as ``A,B`` over ``0.6,0.4``."""
    if len(grid.filled_rows) != 2:
        return False
    names, values = (grid.row(row) for row in grid.filled_rows)
    if len(names) != len(values) or not all(names) or not all(map(looks_numeric, values)):
        return False
    if words.best(names, (*known, *words.ASSET, words.DATE)):
        return False
    fraction = re.fullmatch(r"-?0?[.,]\d+|.*%", values[0])
    return bool(fraction) or not (any(map(looks_numeric, names)) or spelled(values[0]))


def _labels_and_rows(grid: Grid, reading: Reading, known: Wanted) -> tuple[list[str], np.ndarray]:
    """The header's labels, or the columns' numbers if there is none, and the rows below it."""
    rows, given = rows_from_header(grid, reading), reading.hints.header_row
    first = next((row for row in rows[:TOP_ROWS] if _is_entry(grid.row(row), 0)), None)
    if first is None:
        raise reading.error(f"it has no row of two cells or more. Set {option('separator')}.")
    if given is None:
        header = _header_row(grid, rows[:TOP_ROWS].tolist(), first, known, reading)
    else:
        header = rows[0] if given else None
    rows = rows[rows >= first] if header is None else rows[rows > header]
    if not len(rows):
        raise reading.error("it has no rows below its header.")
    cells = [] if header is None else [tidy(cell) for cell in grid.row(header)]
    width = len(cells) or int(grid.widths[rows[0]])
    for row in rows[grid.widths[rows] > width]:
        if any(grid.row(row)[width:]):
            problem = f"it has more than {width} cells. Quote any text that holds the separator."
            raise reading.error(problem, grid.place(row))
    return cells or [f"column {number + 1}" for number in range(width)], rows


def _header_row(
    grid: Grid, top: list[int], first: int, known: Wanted, reading: Reading
) -> int | None:
    """The row with the most of a header's words, or else one that is unlike the entries."""
    hinted = {folded(hint) for hint in (reading.hints.field, reading.hints.asset_column) if hint}

    def merit(row: int) -> int:
        cells = grid.row(row)[:200]
        values = words.best(cells, known) or hinted.intersection(map(folded, cells))
        # Amid the entries, TIC and DAY are assets.
        opens = row <= first or row - 1 not in top
        names = opens and words.best(cells, (*words.ASSET, words.DATE))
        worded = any(cells[1:]) and not any(map(looks_numeric, cells[1:]))
        return (2 * bool(values) + bool(names)) * (len(cells) > 1) * (1 + worded)

    if merit(best := max(top, key=merit)):
        return best
    if first - 1 in top and not grid.row(first - 1)[0]:  # pandas leaves the corner blank.
        return first - 1
    cells, below = grid.row(first)[1:], grid.row(top[min(top.index(first) + 1, len(top) - 1)])[1:]
    worded = any(cells) and not any(map(looks_numeric, cells))
    return first if worded and any(map(looks_numeric, below)) else None


def _is_entry(cells: list[str], asset: int) -> bool:
    """Whether a row is one of a table: it fills two cells, or has one name and blanks."""
    name = len(cells) > 1 and re.fullmatch(r"[^\s:：]+", cells[asset])
    return bool(name) or sum(map(bool, cells)) > 1


def _filled_columns(grid: Grid, rows: np.ndarray, labels: list[str]) -> list[int]:
    """The columns that hold something other than the row numbers of pandas or R."""
    filled = []
    for column, label in enumerate(labels[:200]):
        cells = grid.cells(rows[:TOP_ROWS], [column]).to_pylist()
        counts = column == 0 and len(labels) > 2 and not label and cells[0] in ("0", "1")
        if any(cells) and not counts:
            filled.append(column)
    return filled


def _asset_rows(grid: Grid, rows: np.ndarray, asset: int, reading: Reading) -> np.ndarray:
    """The rows, without units, a total or footnotes."""
    names = grid.cells(rows, [asset]).to_pylist()
    if not names[0] and not any(map(looks_numeric, grid.row(rows[0]))):  # A row of units.
        rows, names = rows[1:], names[1:]
    count = len(rows)
    while count and not (names[count - 1] and _is_entry(grid.row(rows[count - 1]), asset)):
        count -= 1
    last = names[count - 1] if count else ""
    if words.says(last, words.TOTAL) and last != "SUM":  # A stock is called SUM.
        count -= 1
    if not count:
        raise reading.error("it lists no assets.")
    if "" in names[:count]:
        raise reading.error("the asset's name is missing.", grid.place(rows[names.index("")]))
    note_left_out(grid, rows[count:], reading)
    return rows[:count]
