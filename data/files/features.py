"""Features: signals, fundamentals and forecasts, by date and asset."""

from collections.abc import Hashable, Iterable, Iterator
from dataclasses import replace
from itertools import chain, compress
from pathlib import Path

import numpy as np
import pandas as pd

from ..errors import some_of
from ..names import respelled
from . import limits
from .cells.decimals import decimal_mark
from .cells.numbers import holds_number, is_missing
from .cells.spellings import spelled
from .dated.blocks import has_dated_numbers
from .dated.fields import choose_columns
from .dated.folders import read_each, side_by_side
from .dated.layout import read_panels
from .dated.panel import Column, Panel
from .grids.containers import File, begin
from .grids.formats import read_grid
from .grids.grid import Grid
from .lists.as_of import as_row, day_of
from .lists.entries import entries, some
from .lists.finding import find_list, has_dates
from .lists.listing import Listing
from .reading import Hint, Hints, Reading
from .vocabulary import words

Feature = pd.DataFrame | pd.Series
SAMPLE_CELLS = 20_000


def read_features(
    path: str | Path, assets: Iterable[Hashable] = (), **hints: Hint
) -> dict[str, Feature]:
    """Features by name, as ``Market(features=…)`` takes them.

    A wide table is one feature, named after its file. A long table gives one for each column of
    numbers, and so does a list without dates, as a Series by asset. A folder may have a file for
    each feature, period or asset. Zeros and negative numbers are values, and a blank is NaN.

    Args:
        assets: The market's assets. A file that is named after one holds that asset's features.
        hints: Those of ``read_table``. ``field`` takes one column alone.
    """
    files, whole = begin(path, Hints.of(hints, assets))
    known = pd.Index(whole.hints.assets)

    def read(file: File, hints: Hints) -> tuple[list[tuple[str, Feature]], Reading]:
        grid, reading = read_grid(file, hints, has_dated_numbers)
        listing = find_list(grid, replace(reading, how={}), words.VALUE)
        if has_dates(listing):
            return list(_features_of_table(grid, reading, file, whole, known)), reading
        return list(_features_of_list(replace(listing, reading=reading), len(files) > 1)), reading

    parts: dict[str, list[Feature]] = {}
    for name, part in chain(*read_each(files, whole, read)):
        parts.setdefault(name, []).append(part)
    features = {name: _joined(name, own, whole) for name, own in parts.items()}
    if empty := [name for name, each in features.items() if np.isnan(each.to_numpy()).all()]:
        if len(empty) == len(features):
            raise whole.error(f"there are no values under {some_of(empty)}.")
        whole.notes.append(f"Left out {some_of(empty)}, where there are no values.")
    account = whole.account_for(pd.Series()).attrs  # One warning for all the features.
    for feature in features.values():
        feature.attrs = account
    return {name: feature for name, feature in features.items() if name not in empty}


def _joined(name: str, parts: list[Feature], whole: Reading) -> Feature:
    tables = [part for part in parts if isinstance(part, pd.DataFrame)]
    if len(parts) > max(1, len(tables)):
        raise whole.error(
            f"{name} comes twice without a date. Rename one, or put a date in each file's name."
        )
    return side_by_side(tables, whole) if tables else parts[0]


def _features_of_table(
    grid: Grid, reading: Reading, file: File, whole: Reading, assets: pd.Index
) -> Iterator[tuple[str, Feature]]:
    """Each feature in a dated table, or this file's part of it."""
    of_asset = bool(file.partition.name) or respelled([reading.stem], assets)[0] in assets
    of_period = file.partition.is_part or spelled(reading.stem) is not None
    for panel in (_split_header(each, assets) for each in read_panels(grid, reading)):
        if not panel.has_fields and not of_asset:
            yield whole.stem if of_period else reading.stem, panel.table(choose_columns(panel, ()))
            continue
        fields = _by_field(panel)
        series = len(panel.assets.names) if panel.assets else len(panel.by_series())
        limits.check_cells(reading.name, len(panel.dates), len(fields) * series)
        for label, columns in fields.items():
            table = panel.table(columns)
            yield label, table if panel.has_fields else table.set_axis([reading.stem], axis=1)


def _split_header(panel: Panel, assets: pd.Index) -> Panel:
    """Split a header of two rows into features and assets.

    The row with more of the market's assets names the assets. In a tie, the lower row does.
    """
    if not panel.levels:
        return panel
    fields, series = sorted(
        panel.levels, key=lambda level: assets.isin(respelled(level, assets)).sum()
    )
    places = (column.place for column in panel.columns)
    return replace(panel, columns=list(map(Column, places, fields, series)), has_fields=True)


def _by_field(panel: Panel) -> dict[str, list[Column]]:
    """The columns of each field that holds numbers."""
    reading, fields = panel.reading, {}
    if reading.hints.field is not None:
        taken = choose_columns(panel, ())
        return {taken[0].label: taken}
    for column in _numeric(panel.columns, panel.grid, panel.rows, reading):
        fields.setdefault(column.label, []).append(column)
    for label, own in fields.items():
        if panel.assets and len(own) > 1:
            raise reading.error(f"{label} names more than one column. Rename or drop one.")
    return fields


def _features_of_list(listing: Listing, one_of_many: bool) -> Iterator[tuple[str, Feature]]:
    """A feature for each column of a list. In a folder, a dated list is one row of a table."""
    listing = some(entries(listing))
    reading, day = listing.reading, day_of(listing) if one_of_many else None
    places = listing.others() if reading.hints.field is None else [listing.value_column(())]
    columns = [Column(place, listing.labels[place]) for place in places]
    if reading.hints.field is None:
        columns = _numeric(columns, listing.grid, listing.rows, reading)
    for column in columns:
        name = column.label if listing.has_header or len(columns) > 1 else reading.stem
        values = listing.by_asset(pd.Series(listing.numbers(column.place), name=name))
        yield name, values if day is None else as_row(values, day)


def _numeric(columns: list[Column], grid: Grid, rows: np.ndarray, reading: Reading) -> list[Column]:
    """The columns that hold numbers, and not text, dates or an asset's codes."""
    sample = rows[:: max(1, len(rows) * len(columns) // SAMPLE_CELLS)]
    texts = grid.by_column(sample, [column.place for column in columns])

    def is_numeric(column: Column, texts: list[str]) -> bool:
        cells = [cell for cell in set(texts) if not is_missing(cell)]
        named = words.says(column.label, words.ASSET, words.DATE)
        return not named and 2 * sum(map(holds_number, cells)) >= len(cells)

    kept = list(compress(columns, map(is_numeric, columns, texts)))
    labels = dict.fromkeys(column.label for column in columns)
    if not kept:
        raise reading.error(f"there are no numbers under {some_of(labels) or 'any name'}.")
    taken = {column.label for column in kept}
    if others := [label for label in labels if label not in taken]:
        reading.notes.append(f"Left out {some_of(others, 12)}: text, dates or codes.")
    decimal_mark(grid, rows, [column.place for column in kept], reading)  # Decide from all.
    return kept
