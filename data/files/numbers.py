"""Cells as numbers. One decimal mark holds for a whole table, and every cell must fit it."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np
import pyarrow as pa

from ..errors import option, quoted, some_of
from .grid import TEXT, Grid, matches, pc
from .reading import Reading
from .words import CURRENCIES

MISSING = (
    r"|\.{1,3}|[-–—―ー]{1,3}|n[./]?a\.?|na[nt]|<na>|null|none|nil|missing|n\.?d\.?|k\.a\.|\$\$er:.*"
    r"|#n/a.*|#nv|#(value|div/0|ref|num|null|wert|bezug|zahl)!|#name\?|休場|休日"
)
CURRENCY = rf"[a-z]{{0,2}}\$|[€£¥₹₩円元\\]|kr\.?|{CURRENCIES}"  # Shift-JIS writes ¥ as \.
MINUS = "[-−–▲△]"
START_OF_A_NUMBER = re.compile(rf"([-+−–▲△(.,\s]|{CURRENCY})*\d")
OTHER_MARK = {".": ",", ",": "."}
MARK_WORDS = {".": "point", ",": "comma"}


def looks_numeric(cell: str) -> bool:
    """Whether a cell was meant as a number, be it readable or not."""
    return START_OF_A_NUMBER.match(cell[:40].lower()) is not None


def is_missing(cell: str) -> bool:
    return re.fullmatch(MISSING, cell.lower()) is not None


def parse_numbers(
    grid: Grid, rows: np.ndarray, columns: Sequence[int], names: Sequence[str], reading: Reading
) -> tuple[np.ndarray, np.ndarray]:
    """(rows, columns) floats, and (columns,) flags for those that hold only words."""
    parser = _Parser(_decimal_mark(grid, rows, columns, reading), reading.hints.missing)
    values = np.empty((len(rows), len(columns)))
    unread, percent = np.zeros(values.shape, bool), np.zeros(values.shape, bool)
    for part in grid.parts(rows):
        cells = grid.text(rows[part], columns)
        parser.read(cells, values[part].ravel(), unread[part].ravel(), percent[part].ravel())
        if grid.stored is not None:
            stored = grid.stored[np.ix_(rows[part], np.asarray(columns))]
            np.copyto(values[part], stored, where=~np.isnan(stored))
        unread[part] |= np.isinf(values[part])
    wordy = np.zeros(len(columns), bool)
    for column in np.flatnonzero(unread.any(axis=0)).tolist():
        faulty = rows[unread[:, column]][:100]
        cells = grid.cells(faulty, [columns[column]]).to_pylist()
        wordy[column] = np.isnan(values[:, column]).all() and not any(map(looks_numeric, cells))
        if not wordy[column]:
            problem = _why_unread(cells[0], parser.mark)
            raise reading.error(
                f"{names[column]} is {quoted(cells[0])}, {problem}", grid.place(faulty[0])
            )
    for mark in filter(_is_float, reading.hints.missing):
        values[values == float(mark)] = np.nan
    _scale_percent(values, percent, names, reading)
    if len(parser.currencies) > 1:
        signs = some_of(sorted(parser.currencies))
        reading.notes.append(
            f"The numbers are in several currencies ({signs}). None was converted."
        )
    return values, wordy


@dataclass
class _Parser:
    mark: str
    missing: Sequence[str]
    currencies: set[str] = field(default_factory=set)

    def read(
        self, cells: pa.Array, values: np.ndarray, unread: np.ndarray, percent: np.ndarray
    ) -> None:
        """Fill the three (cells,) arrays, taking only as much trouble as the cells need."""
        if self.mark == "." and _cast(cells, pc.equal(pc.binary_length(cells), 0), values):
            return
        cells = pc.utf8_trim_whitespace(cells)
        if not pc.all(pc.string_is_ascii(cells)).as_py():
            cells = pc.utf8_normalize(cells, "NFKC")
        cells = pc.utf8_lower(cells)
        own_marks = pa.array([mark.strip().lower() for mark in self.missing], TEXT)
        blank = pc.or_(
            pc.match_substring_regex(cells, f"^({MISSING})$"), pc.is_in(cells, own_marks)
        )
        if self.mark == "." and _cast(cells, blank, values):
            return
        skipped = ~matches(cells, _number_pattern(self.mark)) | np.asarray(blank)
        unread[:] = skipped & ~np.asarray(blank)
        percent[:] = matches(cells, "%") & ~skipped
        priced = cells.filter(matches(cells, CURRENCY) & ~skipped)
        self.currencies.update(
            pc.extract_regex(priced, f"(?P<sign>{CURRENCY})").field(0).unique().to_pylist()
        )
        digits = pc.replace_substring_regex(
            cells, rf"{CURRENCY}|^\+|[ '’%){OTHER_MARK[self.mark]}]", ""
        )
        digits = pc.replace_substring_regex(digits, rf"^(\(|{MINUS})", "-")
        _cast(pc.replace_substring(digits, ",", "."), pa.array(skipped), values)


def _cast(cells: pa.Array, blank: pa.Array, values: np.ndarray) -> bool:
    """Write the cells into ``values`` and say so, if all that are not blank are plain numbers."""
    if blank.true_count:
        cells = pc.if_else(blank, None, cells)
    try:
        cells.slice(0, 100).cast(pa.float64())  # Arrow takes long to fail on many cells.
        values[:] = cells.cast(pa.float64()).to_numpy(zero_copy_only=False)
    except pa.ArrowInvalid:
        return False
    return True


def _number_pattern(mark: str) -> str:
    """A number in full: thousands in threes (or in India's twos), a sign, a currency, a percent."""
    group = f"[ '’{OTHER_MARK[mark]}]"
    whole = rf"\d+|[1-9]\d{{0,2}}({group}\d{{3}})+|[1-9]\d?({group}\d\d)+{group}\d{{3}}"
    digits = rf"(({whole})([{mark}]\d*)?|[{mark}]\d+)(e[-+]?\d+)?"
    before, after = f"(({CURRENCY}) ?)?", f"( ?({CURRENCY}|%))?"
    signed = rf"(\+|{MINUS})? ?{before}{digits}|{before}{MINUS}{digits}"
    return rf"^(({signed}){after}|{before}\({before}{digits}{after}\))$"


def _decimal_mark(grid: Grid, rows: np.ndarray, columns: Sequence[int], reading: Reading) -> str:
    """The mark that the first telling cells show. ``1,234`` alone does not tell."""
    if reading.hints.decimal:
        return reading.hints.decimal
    if grid.separator == ",":  # Then no cell has quotes, and so none has a comma.
        return "."
    unclear: dict[str, tuple[str, int]] = {}
    for part in grid.parts(rows):
        cells = grid.text(rows[part], columns)
        votes = {mark: matches(cells, _proof_pattern(mark)).sum() for mark in ".,"}
        if any(votes.values()):
            mark = max(votes, key=lambda mark: votes[mark])
            reading.how["decimal"] = MARK_WORDS[mark]
            return mark
        for kind, pattern in ((",", r"\d,\d{3}"), (".", r"\d\.\d{3}"), ("whole", r"^\s*\d+\s*$")):
            for found in np.flatnonzero(matches(cells, pattern))[:1]:
                unclear.setdefault(
                    kind, (cells[found].as_py(), int(rows[part][found // len(columns)]))
                )
    separator = reading.how.get("separator")
    continental = separator == "semicolon" or (separator != "comma" and "whole" in unclear)
    if "," in unclear and "." not in unclear and separator == "comma":
        reading.notes.append(
            f"Read the comma in {quoted(unclear[','][0])} as a thousands mark. If that is wrong, "
            f"set {option('decimal')} to comma."
        )
    elif "," in unclear or ("." in unclear and continental):
        cell, row = unclear.get(",") or unclear["."]
        raise reading.error(
            f"the mark in {quoted(cell)} may set off decimals or thousands, and no other number "
            f"shows which. Set {option('decimal')} to point or comma.",
            grid.place(row),
        )
    return "."


def _proof_pattern(mark: str) -> str:
    """What a number can hold only if this is its decimal mark."""
    this, other = f"[{mark}]", f"[{OTHER_MARK[mark]}]"
    not_three_after = rf"\d{this}(\d\d?|\d{{4,}}|\d+[eE][-+]?\d+)([^\d.,]|$)"
    not_thousands_before = rf"(^[-+ ]*0?|\d{{4}}|\d[^\d{mark}]\d{{3}}){this}\d+([^\d.,]|$)"
    other_twice = rf"^[^.,]*{other}\d{{3}}{other}\d{{3}}"
    return f"^[^{mark}]*{not_three_after}|{not_thousands_before}|{other_twice}"


def _why_unread(cell: str, mark: str) -> str:
    if re.fullmatch(_number_pattern(OTHER_MARK[mark]), cell.lower()) and OTHER_MARK[mark] in cell:
        return (
            f"but the table's decimal mark is a {MARK_WORDS[mark]}. Correct it, or set "
            f"{option('decimal')}."
        )
    return f"which is not a number. Correct it, or add it to {option('missing')} if it means none."


def _is_float(mark: str) -> bool:
    return re.fullmatch(r"-?\d+(\.\d+)?", mark) is not None


def _scale_percent(
    values: np.ndarray, signed: np.ndarray, names: Sequence[str], reading: Reading
) -> None:
    if reading.hints.percent or signed.any():
        reading.how["percent"] = "divided by 100"
    if reading.hints.percent:
        values /= 100
        return
    for column in np.flatnonzero(signed.any(axis=0)).tolist():
        if (np.abs(values[~signed[:, column], column]) > 0).any():
            raise reading.error(
                f"{names[column]} has numbers with and without a % sign. Set {option('percent')} "
                "if all are in percent."
            )
        values[:, column] /= 100
