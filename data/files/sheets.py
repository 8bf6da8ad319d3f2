"""From the bytes of any one file to its grids: a workbook's sheets, Parquet or text."""

import datetime
import io
import re
from ast import literal_eval
from collections.abc import Callable
from typing import Any

import numpy as np
import pyarrow as pa

from ..errors import option, some_of
from . import limits
from .containers import ZIP, open_archive, refusing_damage
from .grid import BLANK, TEXT, UNIT, Grid, joined, pc
from .reading import Reading
from .text import read_text

OLD_EXCEL, PARQUET = b"\xd0\xcf\x11\xe0", b"PAR1"
FILLED_CELL = re.compile(rb'<(?:\w+:)?c\s[^>]*?\br="([A-Z]+)(\d+)"[^>]*(?<!/)>')


def read_grid(data: bytes, reading: Reading, suits: Callable[[Grid], bool]) -> Grid:
    """The file's cells. Of several sheets, the one that is named or else the one that suits."""
    if data.startswith((ZIP, OLD_EXCEL)):
        reading.how["format"] = "workbook"
        with refusing_damage(reading.name):
            sheets = _sheets(data, reading)
        grid = _only_sheet(sheets, reading, suits)
    elif data.startswith(PARQUET):
        reading.how["format"] = "Parquet"
        with refusing_damage(reading.name):
            grid = _parquet(data, reading)
    else:
        reading.how["format"] = "text"
        grid = read_text(data, reading)
    if not len(grid.filled_rows):
        raise reading.error("it is empty.")
    limits.check_cells(reading.name, len(grid.filled_rows), int(grid.widths.max()))
    return grid


def _sheets(data: bytes, reading: Reading) -> dict[str, Grid]:
    from python_calamine import CalamineWorkbook, SheetTypeEnum, SheetVisibleEnum

    if data.startswith(ZIP):
        _check_extents(data, reading)
    book = CalamineWorkbook.from_filelike(io.BytesIO(data))
    if reading.hints.sheet is not None:
        names = [book.sheet_names[reading.pick("sheet", book.sheet_names)]]
    else:
        usual = (SheetTypeEnum.WorkSheet, SheetVisibleEnum.Visible)
        names = [each.name for each in book.sheets_metadata if (each.typ, each.visible) == usual]
    return {
        name: _sheet(book.get_sheet_by_name(name).to_python(skip_empty_area=False))
        for name in names
    }


def _check_extents(data: bytes, reading: Reading) -> None:
    """calamine fills the rectangle around a sheet's cells, and one far cell ends the process."""
    archive = open_archive(data, reading.name)
    for part in archive.namelist():
        count, rows, letters = 0, 0, {b""}
        for cell in FILLED_CELL.finditer(archive.read(part)):
            count, rows = count + 1, max(rows, int(cell[2]))
            letters.add(cell[1])
        last = max(letters, key=lambda name: (len(name), name))
        columns = sum((letter - 64) * 26**power for power, letter in enumerate(last[::-1]))
        limits.check_cells(reading.name, rows, columns)
        if rows * columns > max(10**7, limits.MOST_SWELLING * count):
            raise reading.error(
                f"a nearly empty sheet reaches to column {last.decode()} and row {rows}. "
                "Delete the stray cells."
            )


def _sheet(rows: list[list[Any]]) -> Grid:
    numbers = [[cell if type(cell) is float else np.nan for cell in row] for row in rows]
    lines = pa.array([UNIT.join(map(_text, row)) for row in rows], TEXT)
    return Grid(lines, UNIT, np.array(numbers, ndmin=2) if rows else None, "row")


def _text(cell: object) -> str:
    if isinstance(cell, datetime.date):
        return cell.isoformat()
    return "" if type(cell) is float else str(cell).replace(UNIT, " ")


def _only_sheet(sheets: dict[str, Grid], reading: Reading, suits: Callable[[Grid], bool]) -> Grid:
    names = [name for name, grid in sheets.items() if len(grid.filled_rows)]
    if not names:
        raise reading.error("it is empty.")
    if len(names) > 1:
        names = [name for name in names if suits(sheets[name])] or names
    if len(names) > 1:
        raise reading.error(f"it has the sheets {some_of(names, 12)}. Set {option('sheet')}.")
    reading.how["sheet"] = names[0]
    return sheets[names[0]]


def _parquet(data: bytes, reading: Reading) -> Grid:
    from pyarrow.parquet import ParquetFile

    file = ParquetFile(pa.BufferReader(data))
    facts = file.metadata
    limits.check_cells(reading.name, facts.num_rows, facts.num_columns)
    unpacked = sum(facts.row_group(i).total_byte_size for i in range(facts.num_row_groups))
    limits.check_unpacked(reading.name, len(data), unpacked)
    table = file.read()
    table.validate(full=True)
    # pandas writes its index last. It is the dates, as a rule, and they are sought first.
    index = (table.schema.pandas_metadata or {}).get("index_columns", [])
    names = table.column_names
    order = sorted(range(len(names)), key=lambda column: names[column] not in index)
    header = _header([names[column] for column in order])
    stored = np.full((len(header) + len(table), len(order)), np.nan, order="F")
    texts: list[Any] = []
    for place, column in enumerate(table.column(column).combine_chunks() for column in order):
        if pa.types.is_floating(column.type) or pa.types.is_decimal(column.type):
            stored[len(header) :, place] = column.cast(pa.float64()).to_numpy(zero_copy_only=False)
            texts.append(BLANK if place else pa.repeat(BLANK, len(table)))
        else:
            texts.append(_column_text(column))
    lines = pa.concat_arrays([pa.array(header, TEXT), joined(texts)])
    return Grid(lines, UNIT, stored, "row", first=1 - len(header))


def _header(names: list[str]) -> list[str]:
    """A line for each level of the columns' names. pandas writes two as ``('Close', 'A')``."""
    pairs = [
        literal_eval(name) if re.fullmatch(r"\('[^'\\]*', '[^'\\]*'\)", name) else None
        for name in names
    ]
    names = [re.sub(r"^__index_level_\d+__$", "", name) for name in names]
    if any(pairs):
        levels = zip(
            *(pair or ("", name) for pair, name in zip(pairs, names, strict=True)), strict=True
        )
    else:
        levels = [names]
    return [UNIT.join(name.replace(UNIT, " ") for name in level) for level in levels]


def _column_text(column: pa.Array) -> pa.Array:
    if pa.types.is_timestamp(column.type):
        column = pc.local_timestamp(column).cast(pa.date32())
    elif getattr(column.type, "extension_name", "") == "pandas.period":
        column = pa.array(column.type.to_pandas_dtype().__from_arrow__(column).astype(str))
    return pc.replace_substring(column.cast(TEXT).fill_null(""), UNIT, " ")
