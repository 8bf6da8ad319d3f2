"""Reading each panel of each file at a path, and joining what they give."""

from collections.abc import Callable
from dataclasses import replace
from itertools import chain
from pathlib import Path
from typing import TypeVar

import numpy as np
import pandas as pd

from ...errors import InputError, option, some_of
from .. import limits
from ..cells.dates import ORDER_WORDS, UnclearOrder
from ..grids.containers import File, begin
from ..grids.formats import read_grid
from ..reading import Hints, Reading
from .blocks import has_dated_numbers
from .layout import WIDE, read_panels
from .panel import Panel

MOST_NOTES = 20
Part = TypeVar("Part")


def read_dated(
    path: str | Path, hints: Hints, take: Callable[[Panel], pd.DataFrame], blank_rows: bool = False
) -> tuple[pd.DataFrame, Reading]:
    """Apply ``take`` to every table at a path and join the results.

    Empty rows are dropped, unless ``blank_rows`` keeps them.
    """
    files, whole = begin(path, hints)
    tables = read_each(files, whole, lambda file, own: _read_file(file, own, take, len(files) > 1))
    table = side_by_side(tables, whole)
    valued = ~np.isnan(table.to_numpy()).all(axis=1)
    if not valued.any():
        if "field" in whole.how:
            raise whole.error(f"{whole.how['field']} is empty. Set {option('field')} to another.")
        raise whole.error(f"there are no values under {some_of(table.columns)}.")
    return table if blank_rows or valued.all() else table.loc[valued], whole


def read_each(
    files: list[File], whole: Reading, read: Callable[[File, Hints], tuple[Part, Reading]]
) -> list[Part]:
    """What ``read`` gives for each file. The files' notes and warnings are added to ``whole``.

    A file whose dates do not show whether the day or the month comes first is read again at the
    end, if only one order fits all the files.
    """
    results: dict[int, tuple[Part, Reading]] = {}
    unclear: dict[int, UnclearOrder] = {}
    orders = set(whole.date_orders)
    for at, file in enumerate(files):
        try:
            results[at] = read(file, whole.hints)
            orders &= results[at][1].date_orders
        except UnclearOrder as error:
            unclear[at] = error.with_traceback(None)  # The traceback would keep the file in memory.
            orders &= error.orders
    for at, error in unclear.items():
        if len(orders) != 1:
            raise InputError(*error.args)
        (order,) = orders
        results[at] = read(files[at], replace(whole.hints, date_order=order))
        results[at][1].notes.append(
            f"Read the dates with the {ORDER_WORDS[order]}, as in the other files."
        )
    in_order = [results[at] for at in range(len(files))]
    _merge_notes([reading for _, reading in in_order], whole)
    return [part for part, _ in in_order]


def _read_file(
    file: File, hints: Hints, take: Callable[[Panel], pd.DataFrame], one_of_many: bool
) -> tuple[pd.DataFrame, Reading]:
    grid, reading = read_grid(file, hints, has_dated_numbers)
    tables = [take(panel) for panel in read_panels(grid, reading)]
    if len(tables) > 1:
        names = pd.Index([name for table in tables for name in table.columns])
        if names.has_duplicates:
            twice = some_of(names[names.duplicated()])
            raise reading.error(f"{twice} names more than one column. Rename or drop one.")
    table = side_by_side(tables, reading)
    # In a folder, a file's only series is named after the file, unless a column names it.
    named = not file.partition.is_part or file.partition.name
    if one_of_many and named and table.shape[1] == 1 and reading.how["layout"] == WIDE:
        table.columns = [reading.stem]
    return table, reading


def side_by_side(tables: list[pd.DataFrame], whole: Reading) -> pd.DataFrame:
    """All the series on all the dates. Files may share a series, as when each holds one year."""
    if len(tables) == 1:
        return tables[0]
    own_days = [table.index.to_numpy("datetime64[us]").view(np.int64) for table in tables]
    days = np.unique(np.concatenate(own_days))  # Numbers sort faster than dates.
    dates = pd.DatetimeIndex(days.view("datetime64[us]"), name="date")
    own_names = [table.columns.tolist() for table in tables]
    names = {name: at for at, name in enumerate(dict.fromkeys(chain(*own_names)))}
    limits.check_cells(whole.name, len(dates), len(names))
    values = np.full((len(dates), len(names)), np.nan)
    for table, rows, columns in zip(tables, own_days, own_names, strict=True):
        cells = np.ix_(days.searchsorted(rows), np.array([names[name] for name in columns], int))
        old, new = values[cells], table.to_numpy()
        for row, column in np.argwhere((old < new) | (old > new))[:1]:
            raise whole.error(
                f"two files give {table.columns[column]} different values on "
                f"{table.index[row]:%Y-%m-%d}. Keep one of them or, if each file is one asset's, "
                f"set {option('field')} to the column to take."
            )
        values[cells] = np.fmax(old, new)
    return pd.DataFrame(values, dates, pd.Index(list(names)), copy=False)


def _merge_notes(readings: list[Reading], whole: Reading) -> None:
    """Add the files' notes to ``whole``. One that several files share stands once."""
    if len(readings) == 1:
        whole.how = readings[0].how
        whole.notes += readings[0].notes
        whole.doubts += readings[0].doubts
        return
    whole.how["files"] = str(len(readings))
    for topic in ("format", "encoding", "separator", "decimal", "publisher", "field"):
        if answers := sorted({reading.how[topic] for reading in readings if topic in reading.how}):
            whole.how[topic] = some_of(answers)
    stems: dict[str, dict[str, None]] = {}
    for reading in readings:
        for note in reading.notes:
            stems.setdefault(note, {})[reading.stem] = None
    doubts = {doubt for reading in readings for doubt in reading.doubts}
    for note in sorted(stems, key=lambda note: note not in doubts)[:MOST_NOTES]:
        (whole.doubt if note in doubts else whole.notes.append)(f"{note} ({some_of(stems[note])})")
    if len(stems) > MOST_NOTES:
        more = len(stems) - MOST_NOTES
        whole.notes.append(f"{more} more such notes show when a file is read alone.")
