"""From the bytes of a Parquet file to a grid."""

import re
from ast import literal_eval
from collections.abc import Mapping

import numpy as np
import pandas as pd
import pyarrow as pa

from .. import limits
from ..reading import Reading
from .grid import BLANK, TEXT, UNIT, Grid, joined, pc


def read_parquet(data: bytes, reading: Reading, constants: Mapping[str, str]) -> Grid:
    """``constants`` are further columns, each with one value."""
    from pyarrow.parquet import ParquetFile

    file = ParquetFile(pa.BufferReader(data))
    facts = file.metadata
    limits.check_cells(reading.name, facts.num_rows, facts.num_columns)
    unpacked = sum(facts.row_group(i).total_byte_size for i in range(facts.num_row_groups))
    limits.check_unpacked(reading.name, len(data), unpacked)
    table = file.read()
    table.validate(full=True)
    for name, value in constants.items():
        if name not in table.column_names:
            table = table.append_column(name, pa.repeat(value, len(table)))
    # pandas writes its index last. It is the dates, as a rule, and they are sought first.
    index = (table.schema.pandas_metadata or {}).get("index_columns", [])
    names = table.column_names
    order = sorted(range(len(names)), key=lambda column: names[column] not in index)
    header = _header([names[column] for column in order])
    stored = np.full((len(header) + len(table), len(order)), np.nan, order="F")
    texts: list[pa.Array | pa.Scalar] = []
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
        # pandas brings its own database of time zones, which Arrow may lack on Windows.
        times = pd.DatetimeIndex(column.cast(pa.timestamp(column.type.unit)).to_numpy(False))
        if column.type.tz:
            times = times.tz_localize("UTC").tz_convert(column.type.tz).tz_localize(None)
        column = pa.array(times.to_numpy().astype("datetime64[D]"), pa.date32(), from_pandas=True)
    elif getattr(column.type, "extension_name", "") == "pandas.period":
        column = pa.array(column.type.to_pandas_dtype().__from_arrow__(column).astype(str))
    return pc.replace_substring(column.cast(TEXT).fill_null(""), UNIT, " ")
