"""Dated tables, from one file or from a folder or archive of them."""

from pathlib import Path, PurePath
from typing import Any, TypeVar

import numpy as np
import pandas as pd

from ..errors import option, some_of
from . import limits, words
from .blocks import has_dated_numbers
from .containers import File, begin
from .fields import Wanted
from .reading import Hints, Reading
from .series import read_series
from .sheets import read_grid

Table = TypeVar("Table", pd.Series, pd.DataFrame)


def read_table(path: str | Path, **hints: Any) -> pd.DataFrame:
    """A file or folder as floats: ascending dates × series, without rows that hold no value.

    It may be CSV or other text, Excel or Parquet, packed with gzip or zip or not; and a wide
    table, a long one, or a file an asset. ``attrs["notes"]`` says what was chosen or left out.
    Hints are needed only where an ``InputError`` asks for one.

    Keyword Args:
        sheet: The sheet of a workbook, by name or number.
        block: Which of several tables in one file, by title or number.
        encoding: The text encoding, such as ``"cp932"``.
        separator: ``"comma"``, ``"semicolon"``, ``"tab"``, ``"bar"`` or ``"space"``.
        header_row: The number of the row that names the columns, or 0 if none does.
        decimal: ``"point"`` or ``"comma"``.
        date_order: ``"dmy"``, ``"mdy"`` or ``"ymd"``.
        date_column: The column that holds the dates.
        asset_column: The column that names the asset, in a long table.
        field: The column to take, in place of the adjusted close or the close.
        missing: More marks that stand for no value.
        returns: Take the column of returns, where there are several fields.
        percent: Divide by 100. A number with a % sign is divided once, with or without this.
    """
    checked = Hints.of(hints)
    return read_dated(*begin(path, checked), words.RETURN if checked.returns else words.PRICE)


def read_dated(files: list[File], whole: Reading, wanted: Wanted) -> pd.DataFrame:
    parts = [_read_file(file, whole.hints, wanted) for file in files]
    if len(parts) == 1:
        table, reading = parts[0]
        whole.how, whole.notes = reading.how, whole.notes + reading.notes
    else:
        table = _side_by_side([_named_by_file(*part) for part in parts], whole)
        _sum_up([reading for _, reading in parts], whole)
    valued = ~np.isnan(table.to_numpy()).all(axis=1)
    if not valued.any():
        if "field" in whole.how:
            raise whole.error(f"{whole.how['field']} is empty. Set {option('field')} to another.")
        raise whole.error(f"there are no values under {some_of(table.columns)}.")
    return with_account(table if valued.all() else table.loc[valued], whole)


def with_account(table: Table, reading: Reading) -> Table:
    """The table, with the account of its reading in its ``attrs``."""
    name = PurePath(reading.name).name
    table.attrs = {"how": reading.how, "notes": tuple(f"{name}: {note}" for note in reading.notes)}
    return table


def _read_file(file: File, hints: Hints, wanted: Wanted) -> tuple[pd.DataFrame, Reading]:
    data, reading = file.open(hints)
    grid = read_grid(data, reading, has_dated_numbers)
    del data  # The grid has its own copy.
    return read_series(grid, reading, wanted), reading


def _named_by_file(table: pd.DataFrame, reading: Reading) -> pd.DataFrame:
    """Among several files, one with a single series names it, unless its rows do."""
    if table.shape[1] == 1 and reading.how["layout"] == "a column a series":
        return table.set_axis([reading.stem], axis=1)
    return table


def _side_by_side(tables: list[pd.DataFrame], whole: Reading) -> pd.DataFrame:
    """All the series on all the dates. Files may share a series, as when each holds one year."""
    dates = pd.DatetimeIndex(
        np.unique(np.concatenate([table.index for table in tables])), name="date"
    )
    names = pd.Index(list(dict.fromkeys(name for table in tables for name in table.columns)))
    limits.check_cells(whole.name, len(dates), len(names))
    values = np.full((len(dates), len(names)), np.nan)
    for table in tables:
        cells = np.ix_(dates.get_indexer(table.index), names.get_indexer(table.columns))
        old, new = values[cells], table.to_numpy()
        for row, column in np.argwhere((old < new) | (old > new))[:1]:
            raise whole.error(
                f"two files give {table.columns[column]} different values on "
                f"{table.index[row]:%Y-%m-%d}. Keep one of them."
            )
        values[cells] = np.fmax(old, new)
    return pd.DataFrame(values, dates, names, copy=False)


def _sum_up(readings: list[Reading], whole: Reading) -> None:
    """One account of many files, in which each note stands once."""
    whole.how["files"] = str(len(readings))
    for topic in ("format", "encoding", "separator", "decimal", "field"):
        if answers := sorted({reading.how[topic] for reading in readings if topic in reading.how}):
            whole.how[topic] = some_of(answers)
    stems: dict[str, list[str]] = {}
    for reading in readings:
        for note in reading.notes:
            stems.setdefault(note, []).append(reading.stem)
    whole.notes += [f"{note} ({some_of(names)})" for note, names in list(stems.items())[:20]]
    if len(stems) > 20:
        whole.notes.append(f"{len(stems) - 20} more such notes show when a file is read alone.")
