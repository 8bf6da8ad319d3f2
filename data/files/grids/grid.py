"""The cells of a text file, a sheet or a Parquet file, before any of them has a meaning."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import compress, pairwise
from operator import itemgetter
from typing import Any, SupportsInt

import numpy as np
import pyarrow as pa
import pyarrow.compute

pc: Any = pyarrow.compute  # Its functions are made at import, where no type checker sees them.

TEXT = pa.large_string()
BLANK = pa.scalar("", TEXT)
UNIT = "\x1f"  # Separates cells that may hold any ordinary character.
FEW_COLUMNS = 8
CELLS_AT_A_TIME, BYTES_AT_A_TIME = 2**15, 2**18  # Few enough to stay in the processor's cache.


@dataclass(frozen=True)
class Grid:
    """Rows of cells. A row stays one string until it is needed, which keeps large files small.

    Attributes:
        lines: (rows,) the cells of each row, joined by ``separator``.
        stored: (rows, columns) the numbers that the file holds as numbers, and NaN elsewhere.
            Their text is blank. None for a text file.
        unit: What messages call a row.
        first: The number that messages give to row 0.
        shown_as_percent: (rows, columns) the stored numbers that a spreadsheet shows in percent.
    """

    lines: pa.Array
    separator: str
    stored: np.ndarray | None = None
    unit: str = "line"
    first: int = 1
    shown_as_percent: np.ndarray | None = None

    @cached_property
    def widths(self) -> np.ndarray:
        """(rows,) how many cells each row has."""
        data, starts = _buffers(self.lines)
        # A bit for each byte, since counting bits is much faster than listing the separators.
        bits = np.zeros(8 * (len(data) // 64 + 1), np.uint8)
        for first in range(0, len(data), BYTES_AT_A_TIME):
            found = data[first : first + BYTES_AT_A_TIME] == ord(self.separator)
            packed = np.packbits(found, bitorder="little")
            bits[first // 8 :][: len(packed)] = packed
        words, (word, bit) = bits.view("<u8"), np.divmod(starts, 64)
        through_word = np.bitwise_count(words).cumsum(dtype=np.int64)[word]
        before = through_word - np.bitwise_count(words[word] >> bit.astype(np.uint64))
        return np.diff(before) + 1

    @cached_property
    def filled_rows(self) -> np.ndarray:
        """The rows that are not blank."""
        data, starts = _buffers(self.lines)
        filled = np.diff(starts) > 0
        first = data[starts[:-1][filled]]
        # Most rows begin with a digit or a letter, and the pattern is slow to compile.
        unsure = np.flatnonzero(filled)[
            (first < ord("0")) | (first > ord("z")) | (first == ord(";"))
        ]
        if len(unsure):
            blank = rf"^[\s\p{{Z}}\x{ord(self.separator):02x}]*$"
            filled[unsure] = ~matches(self.lines.take(unsure), blank)
        if self.stored is not None:
            filled |= ~np.isnan(self.stored).all(axis=1)
        return np.flatnonzero(filled)

    @cached_property
    def _first_cells(self) -> pa.Array:
        """(rows,) each row's first cell, found without splitting the rest of its line."""
        data, starts = _buffers(self.lines)
        lengths = pc.find_substring(self.lines, self.separator).to_numpy()
        cuts = np.repeat(starts, 2)[:-1]
        cuts[1::2] = np.where(lengths < 0, starts[1:], starts[:-1] + lengths)
        return cut(data, cuts).take(np.arange(0, 2 * len(lengths), 2))

    def place(self, row: SupportsInt) -> str:
        return f"{self.unit} {int(row) + self.first}"

    def row(self, row: int) -> list[str]:
        """One row's cells, without spaces around them."""
        cells = [cell.strip() for cell in self.lines[row].as_py().split(self.separator)]
        if self.stored is not None:
            for column in np.flatnonzero(~np.isnan(self.stored[row])):
                cells[column] = str(self.stored[row, column]).removesuffix(".0")
        return cells

    def cells(self, rows: np.ndarray, columns: Sequence[int]) -> pa.Array:
        """(rows × columns,) the cells as text, row after row, without spaces around them."""
        parts = [slice(None)] if list(columns) == [0] else self.parts(rows)
        pieces = [self.text(rows[part], columns) for part in parts]
        cells = pieces[0] if len(pieces) == 1 else pa.concat_arrays([pa.array([], TEXT), *pieces])
        cells = pc.utf8_trim_whitespace(cells)
        if self.stored is None:
            return cells
        numbers = self.stored[np.ix_(rows, np.minimum(columns, self.stored.shape[1] - 1))]
        numbers[:, np.asarray(columns) >= self.stored.shape[1]] = np.nan
        return pc.coalesce(pa.array(numbers.ravel(), from_pandas=True).cast(TEXT), cells)

    def by_column(self, rows: np.ndarray, columns: Sequence[int]) -> list[list[str]]:
        """Like ``cells``, as a list for each column."""
        cells = self.cells(rows, columns).to_pylist() if len(columns) else []
        return [cells[at :: len(columns)] for at in range(len(columns))]

    def filled_columns(self, rows: np.ndarray, columns: Sequence[int]) -> list[int]:
        """Those of the columns that hold something in any of the rows."""
        filled = np.zeros(len(columns), bool)
        for part in self.parts(rows) if columns else ():
            lengths = pc.binary_length(self.cells(rows[part], columns)).to_numpy()
            filled |= lengths.reshape(-1, len(columns)).any(axis=0)
        return list(compress(columns, filled))

    def text(self, rows: np.ndarray, columns: Sequence[int] | np.ndarray) -> pa.Array:
        """Like ``cells``, but untrimmed and without stored numbers. Pass one slice of ``parts``."""
        columns = np.asarray(columns)
        if columns.tolist() == [0]:  # The usual place of the dates.
            return self._first_cells.take(rows)
        lines = self.lines.take(rows)
        if columns.max() < FEW_COLUMNS:
            split = pc.split_pattern(lines, self.separator, max_splits=columns.max() + 1)
            pieces, firsts = split.values, split.offsets.to_numpy()
        else:
            (pieces, firsts), columns = _cells_and_separators(lines, self.separator), 2 * columns
        positions = firsts[:-1, None] + columns
        if (np.diff(firsts) > columns.max()).all():
            return pieces.take(positions.ravel())
        beyond = positions >= firsts[1:, None]
        return pieces.take(pa.array(positions.ravel(), mask=beyond.ravel())).fill_null("")

    def parts(self, rows: np.ndarray) -> Iterator[slice]:
        """Slices of ``rows`` that are each small enough to work on at once."""
        width = int(self.widths[rows].max(initial=1))
        # A small file is faster in smaller slices, which reuse memory in place of allocating it.
        cells = CELLS_AT_A_TIME if len(rows) * width > 8 * CELLS_AT_A_TIME else CELLS_AT_A_TIME // 2
        step = max(1, cells // width)
        return (slice(start, start + step) for start in range(0, len(rows), step))

    def transposed(self) -> Grid:
        """The grid with its columns for rows."""
        cells, width = self._all_cells()
        by_row = [cells.slice(start, width) for start in range(0, len(cells), width)]
        turned = self._with(joined(by_row, self.separator), np.transpose)
        return replace(turned, unit="column", first=1)

    def cut_before(self, columns: Sequence[int]) -> Iterator[Grid]:
        """The grids that stand side by side in this one, each from one of the columns on."""
        cells, width = self._all_cells()
        starts = np.arange(0, len(cells), width)
        for first, stop in pairwise([*columns, width]):
            texts = [cells.take(starts + column) for column in range(first, stop)]
            yield self._with(joined(texts, self.separator), itemgetter(np.s_[:, first:stop]))

    def _all_cells(self) -> tuple[pa.Array, int]:
        rows, width = np.arange(len(self.lines)), int(self.widths.max())
        parts = [self.text(rows[part], range(width)) for part in self.parts(rows)]
        return pa.concat_arrays(parts), width

    def _with(self, lines: pa.Array, rearrange: Callable[[np.ndarray], np.ndarray]) -> Grid:
        stored, shown = (
            None if cells is None else rearrange(cells)
            for cells in (self.stored, self.shown_as_percent)
        )
        return replace(self, lines=lines, stored=stored, shown_as_percent=shown)


def _cells_and_separators(lines: pa.Array, separator: str) -> tuple[pa.Array, np.ndarray]:
    """Cells and separators in turn, and where each line starts among them. Nothing is copied
    cell by cell, which makes this twice as fast as Arrow's split on long lines."""
    data, line_starts = _buffers(joined([lines, BLANK], separator))
    ends = np.flatnonzero(data == ord(separator))
    cuts = np.zeros(2 * len(ends) + 1, np.int64)
    cuts[1::2] = ends
    np.add(ends, 1, out=cuts[2::2])
    return cut(data, cuts), 2 * np.searchsorted(ends, line_starts)


def cut(data: bytes | np.ndarray, offsets: np.ndarray) -> pa.Array:
    """The texts between offsets into some bytes, which are not copied."""
    buffers = [None, pa.py_buffer(offsets), pa.py_buffer(data)]
    return pa.Array.from_buffers(TEXT, len(offsets) - 1, buffers)


def _buffers(texts: pa.Array) -> tuple[np.ndarray, np.ndarray]:
    """The reverse of ``cut``."""
    _, offsets, data = texts.buffers()
    offsets = np.frombuffer(offsets, np.int64)[texts.offset :][: len(texts) + 1]
    return np.frombuffer(data or b"", np.uint8)[: offsets[-1]], offsets


def joined(columns: Sequence[pa.Array | pa.Scalar], separator: str = UNIT) -> pa.Array:
    """The lines of a grid with these columns of text."""
    return pc.binary_join_element_wise(*columns, pa.scalar(separator, TEXT))


def matches(texts: pa.Array, pattern: str) -> np.ndarray:
    """(texts,) whether each holds the pattern."""
    return pc.match_substring_regex(texts, pattern).to_numpy(zero_copy_only=False)


def distinct(texts: pa.Array) -> tuple[list[str], np.ndarray]:
    """The different texts in order of appearance, and (texts,) which of them each one is."""
    encoded = texts.dictionary_encode()
    return encoded.dictionary.to_pylist(), encoded.indices.to_numpy()
