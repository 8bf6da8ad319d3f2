"""Features: signals, fundamentals and forecasts, by date and asset."""

from collections.abc import Hashable, Iterable, Iterator
from pathlib import Path

import numpy as np
import pandas as pd

from ..errors import some_of
from ..names import folded, respelled
from . import limits
from .cells.decimals import decimal_mark
from .cells.numbers import holds_number, is_missing
from .cells.spellings import spelled
from .dated.blocks import has_dated_numbers
from .dated.fields import choose_columns
from .dated.folders import side_by_side, sum_up
from .dated.layout import read_panels
from .dated.panel import Column, Panel
from .grids.containers import File, begin
from .grids.formats import read_grid
from .grids.grid import Grid
from .lists.entries import entries, some
from .lists.finding import find_list, has_dates
from .lists.listing import Listing
from .reading import Hint, Hints, Reading
from .vocabulary import words

Features = dict[str, pd.DataFrame | pd.Series]
SAMPLE_ROWS = 1000


def read_features(path: str | Path, assets: Iterable[Hashable] = (), **hints: Hint) -> Features:
    """Features by name, as ``Market(features=…)`` takes them.

    A wide table is one feature, named after its file. A long table gives one for each column of
    numbers, and so does a list without dates, as a Series by asset. A folder may have a file for
    each feature, period or asset. Zeros and negative numbers are values, and a blank is NaN.

    Args:
        assets: The market's assets. A file that is named after one holds that asset's features.
        hints: Those of ``read_table``. ``field`` takes one column alone.
    """
    files, whole = begin(path, Hints.of(hints))
    known, parts, readings = pd.Index(list(assets)), {}, []
    for file in files:
        grid, reading = read_grid(file, whole.hints, has_dated_numbers)
        readings.append(reading)
        if len(files) == 1 and not has_dates(listing := find_list(grid, reading, words.VALUE)):
            return _constants(some(entries(listing)))
        for name, table in _dated(grid, reading, file, whole, known):
            parts.setdefault(name, []).append(table)
    sum_up(readings, whole)
    tables = {name: side_by_side(own, whole) for name, own in parts.items()}
    if empty := [name for name, table in tables.items() if table.isna().all(axis=None)]:
        if len(empty) == len(tables):
            raise whole.error(f"there are no values under {some_of(empty)}.")
        whole.notes.append(f"Left out {some_of(empty)}, where there are no values.")
    return {name: whole.account_for(table) for name, table in tables.items() if name not in empty}


def _dated(
    grid: Grid, reading: Reading, file: File, whole: Reading, assets: pd.Index
) -> Iterator[tuple[str, pd.DataFrame]]:
    """Each feature in one file, or this file's part of it."""
    of_asset = bool(file.partition.name) or respelled([reading.stem], assets)[0] in assets
    of_period = file.partition.is_part or spelled(reading.stem) is not None
    for panel in read_panels(grid, reading):
        if not panel.has_fields and not of_asset:
            yield whole.stem if of_period else reading.stem, panel.table(choose_columns(panel, ()))
            continue
        fields = _by_field(panel)
        series = len(panel.assets.names) if panel.assets else len(panel.by_series())
        limits.check_cells(reading.name, len(panel.dates), len(fields) * series)
        for label, columns in fields.items():
            table = panel.table(columns)
            yield label, table if panel.has_fields else table.set_axis([reading.stem], axis=1)


def _by_field(panel: Panel) -> dict[str, list[Column]]:
    """The columns of each field that holds numbers."""
    reading, fields = panel.reading, {}
    if reading.hints.field is not None:
        taken = choose_columns(panel, ())
        return {taken[0].label: taken}
    numeric = _numeric(
        panel.grid, panel.rows, panel.labels, [c.place for c in panel.columns], reading
    )
    for column in (panel.columns[at] for at in numeric):
        fields.setdefault(column.label, []).append(column)
    for label, own in fields.items():
        if panel.assets and len(own) > 1:
            raise reading.error(f"{label} names more than one column. Rename or drop one.")
    return fields


def _constants(listing: Listing) -> Features:
    grid, rows, reading = listing.grid, listing.rows, listing.reading
    if reading.hints.field is not None:
        columns = [reading.pick("field", listing.labels)]
    else:
        others = listing.others()
        labels = [listing.labels[at] for at in others]
        columns = [others[at] for at in _numeric(grid, rows, labels, others, reading)]
    features: Features = {}
    for column in columns:
        label = listing.labels[column]
        name = reading.stem if len(columns) == 1 and not listing.has_header else label
        if folded(name) in map(folded, features):
            raise reading.error(f"{name} names more than one column. Rename or drop one.")
        features[name] = listing.by_asset(pd.Series(listing.numbers(column), name=name))
    return {name: reading.account_for(values) for name, values in features.items()}


def _numeric(
    grid: Grid, rows: np.ndarray, labels: list[str], places: list[int], reading: Reading
) -> list[int]:
    """The positions of the columns that hold numbers, and not text, dates or an asset's codes."""
    sample = rows[:: max(1, len(rows) // SAMPLE_ROWS)]

    def is_numeric(label: str, place: int) -> bool:
        cells = [
            cell
            for cell in grid.cells(sample, [place]).unique().to_pylist()
            if not is_missing(cell)
        ]
        named = words.says(label, words.ASSET, words.DATE)
        return not named and 2 * sum(map(holds_number, cells)) >= len(cells)

    kept = [at for at, pair in enumerate(zip(labels, places, strict=True)) if is_numeric(*pair)]
    if not kept:
        raise reading.error(f"there are no numbers under {some_of(labels) or 'any name'}.")
    if others := [label for at, label in enumerate(labels) if at not in kept]:
        reading.notes.append(
            f"Left out {some_of(dict.fromkeys(others), 12)}: text, dates or codes."
        )
    decimal_mark(grid, rows, [places[at] for at in kept], reading)  # Any column may show it.
    return kept
