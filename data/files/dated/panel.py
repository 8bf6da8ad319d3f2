"""A dated table whose layout is known, and whose columns can be taken as dates × series."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pandas as pd

from ...errors import option, some_of
from .. import limits
from ..cells.numbers import Rewrites, parse_numbers
from ..grids.grid import Grid
from ..reading import Reading
from ..vocabulary import words

PARTS_OF_DATES = words.ranked("month day quarter 月 日")


class Column(NamedTuple):
    """A column of values.

    Attributes:
        place: Where it is in the grid.
        label: What it holds, such as Close, or else the name of its series.
        series: The series that it belongs to. Blank in a long table, where each row names its own.
        only: (rows,) the rows that count, where a column of a long table names each one's field.
    """

    place: int
    label: str
    series: str = ""
    only: np.ndarray | None = None


class Assets(NamedTuple):
    """The assets of a long table, and (rows,) which of them each row is about."""

    names: list[str]
    of_row: np.ndarray


@dataclass(frozen=True)
class Panel:
    """A dated table: wide with one column for each series, wide with several fields, or long.

    Attributes:
        rows: Its rows in the grid.
        dates: Ascending and distinct.
        date_of: (rows,) which of the dates each row has.
        has_fields: Whether the columns' labels name fields, and not series.
        assets: None unless the table is long.
        levels: As in ``Header``.
    """

    grid: Grid
    reading: Reading
    rows: np.ndarray
    dates: pd.DatetimeIndex
    date_of: np.ndarray
    columns: list[Column]
    has_fields: bool
    assets: Assets | None = None
    levels: Sequence[list[str]] = ()

    @property
    def labels(self) -> list[str]:
        return [column.label for column in self.columns]

    def by_series(self) -> list[list[Column]]:
        """The columns of each series. A long table's belong to all alike."""
        groups: dict[str, list[Column]] = {}
        for column in self.columns:
            groups.setdefault(column.series, []).append(column)
        return list(groups.values())

    def find(self, kind: words.Words) -> list[Column]:
        """The best column of this kind, for each series that has one."""
        groups = self.by_series() if self.has_fields else []
        return [own[at] for own in groups for at in words.best([c.label for c in own], kind)[:1]]

    def table(self, columns: Sequence[Column], rewrites: Rewrites | None = None) -> pd.DataFrame:
        """Dates × series, from a column for each series, or from one column of a long table."""
        if self.assets is None:
            names, values = self._wide(columns, rewrites)
        else:
            names, values = self.assets.names, self._long(columns[0], self.assets, rewrites)
        return pd.DataFrame(values, self.dates, pd.Index(names), copy=False)

    def _wide(
        self, columns: Sequence[Column], rewrites: Rewrites | None
    ) -> tuple[list[str], np.ndarray]:
        reading, names = self.reading, [column.series for column in columns]
        if twice := [name for name, count in Counter(names).items() if count > 1]:
            raise reading.error(f"{some_of(twice)} names more than one column. Rename or drop one.")
        places = [column.place for column in columns]
        percent = self.has_fields and all(
            words.in_percent(label) and words.says(label, words.RETURN, words.WEIGHT)
            for label in {column.label for column in columns}
        )
        called = [columns[0].label] if self.has_fields and len(columns) == 1 else names
        values, only_text = parse_numbers(
            self.grid, self.rows, places, called, reading, percent=percent, rewrites=rewrites
        )
        if only_text.all():
            raise reading.error(f"there are no numbers under {some_of(names)}.")
        if only_text.any():
            every = np.array(names, object)
            reading.notes.append(f"Left out {some_of(every[only_text])}, where there is only text.")
            names, values = every[~only_text].tolist(), values[:, ~only_text]
        table = _merged(values, self.date_of, len(self.dates))
        if clash := _first_clash(values, table, self.date_of):
            raise self._two_values(names[clash[2]], *clash[:2])
        return names, table

    def _long(self, column: Column, assets: Assets, rewrites: Rewrites | None) -> np.ndarray:
        reading, label, count = self.reading, column.label, len(assets.names)
        limits.check_cells(reading.name, len(self.dates), count)
        some = slice(None) if column.only is None else column.only
        values, only_text = parse_numbers(
            *(self.grid, self.rows[some], [column.place], [label], reading),
            percent=words.in_percent(label),
            rewrites=rewrites,
        )
        if only_text.any():
            raise reading.error(f"there are no numbers under {label}. Set {option('field')}.")
        cell_of = (self.date_of * count + assets.of_row)[some]
        table = _merged(values, cell_of, len(self.dates) * count)
        if clash := _first_clash(values, table, cell_of):
            first, second = np.arange(len(self.rows))[some][list(clash[:2])]
            raise self._two_values(assets.names[assets.of_row[first]], first, second)
        return table.reshape(len(self.dates), count)

    def _two_values(self, name: str, first: int, second: int) -> Exception:
        if words.says(name, PARTS_OF_DATES):
            return self.reading.error(f"{name} is part of the dates. Join them in one column.")
        return self.reading.error(
            f"{name} has two different values on {self.dates[self.date_of[first]]:%Y-%m-%d}. Keep "
            f"one row a date, or set {option('asset_column')} if the rows are of different assets.",
            f"{self.grid.place(self.rows[first])} and {self.grid.place(self.rows[second])}",
        )


def _merged(values: np.ndarray, target: np.ndarray, size: int) -> np.ndarray:
    """(size, columns) with row i of ``values`` at row ``target[i]``. A number beats a blank."""
    if size == len(target) and (np.diff(target) == 1).all():
        return values
    table = np.full((size, values.shape[1]), np.nan)
    table[target] = values
    shared = np.flatnonzero(np.bincount(target, minlength=size)[target] > 1)
    np.fmax.at(table, target[shared], values[shared])
    return table


def _first_clash(
    values: np.ndarray, table: np.ndarray, target: np.ndarray
) -> tuple[int, int, int] | None:
    """Two rows with one target and different numbers, and the column in which they differ."""
    if table is values:
        return None
    for row, column in np.argwhere(values < table[target])[:1]:
        other = ((target == target[row]) & (values[:, column] > values[row, column])).argmax()
        return min(row, other), max(row, other), column
    return None
