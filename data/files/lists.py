"""Files with a row an asset: classes, weights or holdings, and spells of membership."""

import re
from collections.abc import Hashable, Iterable, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from ..errors import option, quoted, some_of
from ..names import folded, respelled, tidy
from . import words
from .blocks import TOP_ROWS, rows_from_header
from .containers import begin
from .dates import parse_dates
from .grid import Grid, distinct
from .numbers import is_missing, looks_numeric, parse_numbers
from .reading import Hints, Reading
from .sheets import read_grid
from .spellings import NUMBERS, spelled
from .tables import read_dated, with_account

AMOUNT = (re.compile(f"{words.WEIGHT[0].pattern}|{words.SHARES[0].pattern}"),)
STILL_OPEN = re.compile(r"present|current|now|open|active|ongoing|現在")


def read_classes(path: str | Path, **hints: Any) -> pd.Series:
    """Each asset's class, such as its sector. The hints are those of ``read_table``."""
    listing = _Listing.of(path, hints, words.CLASS)
    column = listing.value_column(words.CLASS)
    spellings: dict[str, str] = {}
    classes = [
        spellings.setdefault(folded(name), name) if name and not name.startswith("#N/A") else None
        for name in listing.texts(column)
    ]
    return listing.by_asset(pd.Series(classes, dtype="str", name="class")).dropna()


def read_weights(
    path: str | Path, assets: Iterable[Hashable] = (), **hints: Any
) -> pd.Series | pd.DataFrame:
    """A number for each asset, such as its weight or the shares held, or a dated table of them.

    Names are respelled as in ``assets`` where only case or spaces differ. In a dated table a blank
    is 0. The hints are those of ``read_table``.
    """
    listing = _Listing.of(path, hints, AMOUNT)
    if listing.is_dated():
        table = read_dated(*begin(path, Hints.of(hints)), words.WEIGHT).fillna(0.0)
        return table.set_axis(respelled(table.columns, assets), axis=1)
    grid, rows, reading = listing.grid, listing.rows, listing.reading
    column = listing.value_column(AMOUNT)
    label = listing.labels[column]
    if "%" in folded(label):
        reading.hints = replace(reading.hints, percent=True)
    values = parse_numbers(grid, rows, [column], [label], reading)[0][:, 0]
    for row in rows[np.isnan(values)][:1]:
        raise reading.error(f"there is no number under {label}. Write 0 for none.", grid.place(row))
    weights = listing.by_asset(pd.Series(values, name="weight"), repeats=False)
    return weights.set_axis(pd.Index(respelled(weights.index, assets), name="asset"))


def read_membership(path: str | Path, **hints: Any) -> pd.DataFrame:
    """Spells of membership: asset, start and end, where a blank date leaves that side open."""
    listing = _Listing.of(path, hints, (*words.START, *words.END))
    grid, rows, reading = listing.grid, listing.rows, listing.reading
    columns = [
        *words.best(listing.labels, words.START)[:1],
        *words.best(listing.labels, words.END)[:1],
    ]
    columns = columns if len(columns) == 2 else listing.others()
    if len(columns) != 2:
        raise reading.error("it needs three columns, named asset, start and end.")
    texts, which = distinct(grid.cells(rows, columns))
    given = [
        at
        for at, text in enumerate(texts)
        if not (is_missing(text) or words.says(text, STILL_OPEN))
    ]
    days = np.full(len(texts), np.datetime64("NaT", "us"))
    if given:
        days[given] = parse_dates(
            [texts[at] for at in given],
            reading,
            lambda text: grid.place(rows[(which == given[text]).argmax() // 2]),
        )
    start, end = days[which].reshape(-1, 2).T
    for row in rows[end < start][:1]:
        raise reading.error("the spell ends before it starts.", grid.place(row))
    spells = pd.DataFrame({"asset": listing.texts(listing.asset), "start": start, "end": end})
    return with_account(spells, reading)


@dataclass(frozen=True)
class _Listing:
    """The rows of a grid that are about assets, its columns' labels, and the column of names."""

    grid: Grid
    reading: Reading
    rows: np.ndarray
    labels: list[str]
    asset: int

    @classmethod
    def of(
        cls, path: str | Path, hints: dict[str, Any], known: Sequence[re.Pattern[str]]
    ) -> "_Listing":
        files, whole = begin(path, Hints.of(hints))
        if len(files) > 1:
            raise whole.error("it holds several files. Name one of them.")
        data, reading = files[0].open(whole.hints)
        grid = read_grid(
            data, reading, lambda sheet: _header_row(sheet, sheet.filled_rows, known) is not None
        )
        labels, rows = _labels_and_rows(grid, reading, known)
        if reading.hints.asset_column is not None:
            asset = reading.pick("asset_column", labels)
        else:
            asset = [*words.best(labels, words.ASSET), *_filled_columns(grid, rows, labels), 0][0]
        reading.how["assets"] = labels[asset]
        return cls(
            grid, reading, _asset_rows(grid, rows, len(labels), asset, reading), labels, asset
        )

    def texts(self, column: int) -> list[str]:
        return [tidy(cell) for cell in self.grid.cells(self.rows, [column]).to_pylist()]

    def others(self) -> list[int]:
        """The columns that hold something, but for the names."""
        return [at for at in _filled_columns(self.grid, self.rows, self.labels) if at != self.asset]

    def is_dated(self) -> bool:
        """Whether the rows have dates. Those beside shares held are only days of purchase."""
        dates = map(spelled, self.grid.row(self.rows[0])[:20])
        dated = any(date and date.kind not in NUMBERS for date in dates)
        named = self.reading.hints.date_column is not None or words.best(self.labels, [words.DATE])
        return bool(dated or named) and not words.best(self.labels, words.SHARES)

    def value_column(self, known: Sequence[re.Pattern[str]]) -> int:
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


def _header_row(grid: Grid, rows: np.ndarray, known: Sequence[re.Pattern[str]]) -> int | None:
    """The first of the rows with the most words that such a header has."""

    def merit(row: int) -> int:
        cells = grid.row(row)[:200]
        found = [words.best(cells, patterns) for patterns in (known, words.ASSET, [words.DATE])]
        return (2 * bool(found[0]) + bool(found[1] or found[2])) * (len(cells) > 1)

    best = max(rows[:TOP_ROWS].tolist(), key=merit, default=None)
    return best if best is not None and merit(best) else None


def _labels_and_rows(
    grid: Grid, reading: Reading, known: Sequence[re.Pattern[str]]
) -> tuple[list[str], np.ndarray]:
    """The header's labels, or the columns' numbers if there is none, and the rows below it."""
    rows, given = rows_from_header(grid, reading), reading.hints.header_row
    top = [row for row in rows[:TOP_ROWS] if sum(map(bool, grid.row(row))) > 1]
    if not top:
        raise reading.error(f"it has no row of two cells or more. Set {option('separator')}.")
    if given is not None:
        header = rows[0] if given else None
    else:
        header = _header_row(grid, rows, known)
        if header is not None and header > top[0] and not _tops_a_table(grid, header, known):
            header = None
        if header is None and _is_unknown_header(grid, top, reading):
            header = top[0]
    rows = rows[rows >= top[0]] if header is None else rows[rows > header]
    if not len(rows):
        raise reading.error("it has no rows below its header.")
    cells = [] if header is None else [tidy(cell) for cell in grid.row(header)]
    width = len(cells) or int(grid.widths[rows[0]])
    for row in rows[grid.widths[rows] > width]:
        if any(grid.row(row)[width:]):
            raise reading.error(
                f"it has more than {width} cells. Quote any text that holds the separator.",
                grid.place(row),
            )
    return cells or [f"column {number + 1}" for number in range(width)], rows


def _tops_a_table(grid: Grid, row: int, known: Sequence[re.Pattern[str]]) -> bool:
    """Whether a row below others is the header, and not an asset with a name such as TIC or DAY."""
    cells = grid.row(row)
    return bool(words.best(cells, known)) or row - 1 not in grid.filled_rows


def _is_unknown_header(grid: Grid, top: list[int], reading: Reading) -> bool:
    """Whether the first row has words where the next has numbers, or a word that a hint names."""
    first, second = grid.row(top[0]), grid.row(top[min(1, len(top) - 1)])
    hinted = {folded(reading.hints.field), folded(reading.hints.asset_column)} - {"none"}
    return bool(hinted.intersection(map(folded, first))) or (
        not any(map(looks_numeric, first[1:])) and any(map(looks_numeric, second[1:]))
    )


def _filled_columns(grid: Grid, rows: np.ndarray, labels: list[str]) -> list[int]:
    """The columns that hold something other than the row numbers of pandas or R."""
    filled = []
    for column, label in enumerate(labels[:200]):
        cells = grid.cells(rows[:TOP_ROWS], [column]).to_pylist()
        counts = column == 0 and len(labels) > 2 and not label and cells[0] in ("0", "1")
        if any(cells) and not counts:
            filled.append(column)
    return filled


def _asset_rows(
    grid: Grid, rows: np.ndarray, width: int, asset: int, reading: Reading
) -> np.ndarray:
    """The rows without the totals and footnotes among them."""
    kept, left_out = [], []
    table = [(row, grid.row(row) + [""] * width) for row in rows.tolist()]
    last = max(
        (row for row, cells in table if cells[asset] and sum(map(bool, cells)) > 1), default=-1
    )
    for row, cells in table:
        total = words.says(cells[asset], words.TOTAL) and row == last and not cells[asset].isupper()
        if row > last or total:
            left_out.append(quoted(" ".join(filter(None, cells))))
        elif not cells[asset]:
            raise reading.error("the asset's name is missing.", grid.place(row))
        else:
            kept.append(row)
    if not kept:
        raise reading.error("it lists no assets.")
    if left_out:
        reading.notes.append(f"Left out {some_of(left_out, 3)} at the end.")
    return np.array(kept)
