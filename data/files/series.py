"""From one grid to dates × series, whether its table is wide, long or one asset's fields."""

import re
from collections import Counter

import numpy as np
import pandas as pd

from ..errors import option, quoted, some_of
from ..names import folded, tidy
from . import limits, words
from .blocks import find_block, find_date_column
from .dates import parse_dates
from .fields import Wanted, choose_field, field_of_each, note_fields
from .grid import Grid, distinct, matches
from .header import Header, read_header
from .numbers import is_missing, looks_numeric, parse_numbers
from .reading import Reading
from .spellings import NUMBERS, spelled

NO_PRICE = re.compile(r"\b(volume|shares|dividends?|market ?cap)\)?$|^total$|出来高|合計", re.I)
PARTS_OF_DATES = re.compile(r"month|day|quarter|月|日")


def read_series(grid: Grid, reading: Reading, wanted: Wanted) -> pd.DataFrame:
    """The grid's table, on ascending and distinct dates."""
    grid, date_column = _upright(grid, reading)
    block = find_block(grid, date_column, reading)
    header, rows = read_header(grid, block, date_column, reading), block.rows
    days = parse_dates(grid.cells(rows, [date_column]), reading, lambda at: grid.place(rows[at]))
    numbers, date_of = np.unique(days.view(np.int64), return_inverse=True)  # Faster than dates.
    dates = numbers.view(days.dtype)
    asset = _asset_column(grid, rows, header, len(dates), reading)
    if asset is None:
        names, values = _wide(grid, rows, header, reading, wanted)
        table = _merged(values, date_of, len(dates))
        clash = _first_clash(values, table, date_of)
    else:
        names, asset_of = _assets(grid, rows, header.columns[asset], reading)
        limits.check_cells(reading.name, len(dates), len(names))
        values = _long(grid, rows, header, asset, reading, wanted)
        cell_of = date_of * len(names) + asset_of
        table = _merged(values, cell_of, len(dates) * len(names))
        clash = _first_clash(values, table, cell_of)
        clash = clash and (*clash[:2], asset_of[clash[0]])
    if clash:
        first, second, series = clash
        if words.says(names[series], PARTS_OF_DATES):
            raise reading.error(f"{names[series]} is part of the dates. Join them in one column.")
        raise reading.error(
            f"{names[series]} has two different values on {dates[date_of[first]]}. Keep one row "
            f"a date, or set {option('asset_column')} if the rows are of different assets.",
            f"{grid.place(rows[first])} and {grid.place(rows[second])}",
        )
    index = pd.DatetimeIndex(dates.astype("datetime64[us]"), name="date")
    return pd.DataFrame(table.reshape(len(dates), -1), index, pd.Index(names), copy=False)


def _upright(grid: Grid, reading: Reading) -> tuple[Grid, int]:
    """The grid with its dates down a column, and that column."""
    column = find_date_column(grid, reading)
    if _dates_run_across(grid):
        reading.how["dates run"] = "across"
        grid = grid.transposed()
        column = find_date_column(grid, reading)
    if column is None:
        first = quoted(" ".join(grid.row(grid.filled_rows[0])))
        if len(grid.filled_rows) == 1:
            raise reading.error(f"it has no rows of data, only the line {first}.")
        raise reading.error(
            f"no column holds dates (it begins {first}). Set {option('date_column')} or "
            f"{option('separator')}, or write the dates as YYYY-MM-DD."
        )
    return grid, column


def _dates_run_across(grid: Grid) -> bool:
    corner = grid.cells(grid.filled_rows[:10], range(1, 7)).to_pylist()
    for start in range(0, len(corner), 6):
        cells = list(filter(None, corner[start : start + 6]))
        dates = {date for date in map(spelled, cells) if date and date.kind not in NUMBERS}
        if len(dates) == len(cells) > 2:
            return True
    return False


def _asset_column(
    grid: Grid, rows: np.ndarray, header: Header, dates: int, reading: Reading
) -> int | None:
    """In a long table, which of the header's columns names the asset."""
    if reading.hints.asset_column is not None:
        return reading.pick("asset_column", header.labels)
    repeats = dates < len(rows)
    for position in words.best(header.labels[:200], words.ASSET)[:1]:
        cells = grid.cells(rows[:1000], [header.columns[position]])
        priced = matches(cells, r"^[\d,]*[.,]\d+$").any()  # A ticker may be called ID or NAME.
        named = len(cells.unique()) == 1 or matches(cells, r"^\pL").all()
        if not priced and (repeats or named or _has_field(header)):
            return position
    if repeats and len(header.columns) <= 20:
        cells = grid.cells(rows[:1], header.columns).to_pylist()
        wordy = [
            at for at, cell in enumerate(cells) if not (looks_numeric(cell) or is_missing(cell))
        ]
        if len(wordy) == 1 and len(grid.cells(rows, [header.columns[wordy[0]]]).unique()) > 1:
            return wordy[0] if 4 * dates <= 3 * len(rows) else None
    return None


def _has_field(header: Header) -> bool:
    """Beside Close or Return, a column of whole numbers called Code holds no prices."""
    return bool(words.best(header.labels[:20], (*words.PRICE, *words.RETURN, *words.VALUE)))


def _wide(
    grid: Grid, rows: np.ndarray, header: Header, reading: Reading, wanted: Wanted
) -> tuple[list[str], np.ndarray]:
    """The names of the series, and (rows, series) their values."""
    reading.how["layout"] = "a column a series"
    if header.fields:
        taken = field_of_each(header, reading, wanted)
    elif reading.hints.field is not None:
        taken = [reading.pick("field", header.labels)]
    else:
        taken = list(range(len(header.columns)))
    names = [header.names[position] or reading.stem for position in taken]
    columns = [header.columns[position] for position in taken]
    _refuse_more_dates(grid, rows[:1], columns, names, reading)
    if twice := [name for name, count in Counter(names).items() if count > 1]:
        raise reading.error(f"{some_of(twice)} names more than one column. Rename or drop one.")
    values, wordy = parse_numbers(grid, rows, columns, names, reading)
    if wordy.all():
        raise reading.error(f"there are no numbers under {some_of(names)}.")
    others = [name for name in names if NO_PRICE.search(name)]
    if 0 < len(others) < len(names):
        reading.notes.append(
            f"Took {some_of(others)} for prices or returns, like the other columns. Remove any "
            "that is not."
        )
    if wordy.any():
        reading.notes.append(
            f"Left out {some_of(np.array(names)[wordy])}, where there is only text."
        )
        return np.array(names, object)[~wordy].tolist(), values[:, ~wordy]
    return names, values


def _refuse_more_dates(
    grid: Grid, row: np.ndarray, columns: list[int], names: list[str], reading: Reading
) -> None:
    """Terminals give each series dates of its own. As serial numbers they would pass for prices."""
    for column, name in zip(columns, names, strict=True):
        if re.match(r"(dates?|datum|日付)\b", name, re.I) and spelled(
            grid.cells(row, [column])[0].as_py()
        ):
            raise reading.error(
                f"column {column + 1} holds dates too. Put all series beside one column of dates, "
                "or each in a file of its own in a folder."
            )


def _assets(
    grid: Grid, rows: np.ndarray, column: int, reading: Reading
) -> tuple[list[str], np.ndarray]:
    """The assets of a long table as first spelled, and (rows,) which of them each row is about."""
    texts, which = distinct(grid.cells(rows, [column]))
    spellings: dict[str, str] = {}
    names = [spellings.setdefault(folded(name), name) for name in map(tidy, texts)]
    if "" in names:
        row = rows[(which == names.index("")).argmax()]
        raise reading.error("the asset's name is missing.", grid.place(row))
    asset_of, assets = pd.factorize(np.array(names, object))
    return list(assets), asset_of[which]


def _long(
    grid: Grid, rows: np.ndarray, header: Header, asset: int, reading: Reading, wanted: Wanted
) -> np.ndarray:
    """(rows, 1) the values of a long table."""
    reading.how["layout"] = f"a row a date and {header.labels[asset]}"
    labels, columns = header.labels.copy(), header.columns.copy()
    del labels[asset], columns[asset]
    if not columns:
        raise reading.error("it has dates and assets, but no column of values.")
    taken = choose_field(labels, reading, (*wanted, *words.VALUE))
    note_fields({labels[taken]}, labels, reading)
    reading.heed_percent(labels[taken])
    values, wordy = parse_numbers(grid, rows, [columns[taken]], [labels[taken]], reading)
    if wordy.any():
        raise reading.error(f"there are no numbers under {labels[taken]}. Set {option('field')}.")
    return values


def _merged(values: np.ndarray, target: np.ndarray, size: int) -> np.ndarray:
    """(size, columns) each row of values at its target. A blank never replaces a number."""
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
