"""Cells as numbers. One decimal mark holds for a whole table, and every cell must fit it."""

import re
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np
import pyarrow as pa

from ...errors import option, quoted, some_of
from ..grids.grid import TEXT, Grid, matches, pc
from ..reading import Reading
from ..vocabulary.words import CURRENCIES
from .decimals import MARK_WORDS, OTHER_MARK, decimal_mark
from .spellings import is_date

NOT_CALCULATED = "#NO_VALUE!"  # Stands for a formula whose result the workbook does not store.
# Spreadsheets' errors in any language (#REF!, #BEZUG!, #NAME?), and those of data terminals.
ERROR = r"#n/[ad].*|#nv|#[¡¿]?[^ !?#]+[!?]|err:\d{3}|\$\$er:.*"
MISSING = (
    r"|\.{1,3}|[-–—―ー]{1,3}|n[./]?a\.?|na[nt]|<na>|null|none|nil|missing|n\.?d\.?|k\.a\."
    rf"|{ERROR}|休場|休日"
)
CURRENCY = rf"[a-z]{{0,2}}\$|[€£¥₹₩円元원\\]|kr\.?|{CURRENCIES}"  # Shift-JIS writes ¥ as \.
MINUS = "[-−–▲△]"
START_OF_A_NUMBER = re.compile(rf"([-+−–▲△(.,\s]|{CURRENCY})*\d")

# Regular expressions, and what replaces each before a cell is parsed, such as 1e3 for K.
Rewrites = Mapping[str, str | Callable[[re.Match[str]], str]]


def looks_numeric(cell: str) -> bool:
    """Whether a cell was meant as a number, be it readable or not."""
    return START_OF_A_NUMBER.match(cell[:40].lower()) is not None


def is_missing(cell: str) -> bool:
    return re.fullmatch(MISSING, cell.lower()) is not None


def is_error(cell: str) -> bool:
    return re.fullmatch(ERROR, cell.lower()) is not None


def is_broken(cell: str) -> bool:
    """Whether a cell holds an error other than #N/A, which often just means that there is none."""
    return is_error(cell) and not cell.upper().startswith(("#N/", "#NV"))


def holds_number(cell: str) -> bool:
    """Whether a cell looks like a number, and not like a date."""
    return looks_numeric(cell) and not is_date(cell)


def parse_numbers(
    grid: Grid,
    rows: np.ndarray,
    columns: Sequence[int],
    names: Sequence[str],
    reading: Reading,
    *,
    percent: bool = False,
    rewrites: Rewrites | None = None,
) -> tuple[np.ndarray, np.ndarray]:
    """(rows, columns) floats, and (columns,) flags for those that hold only words.

    Args:
        percent: Whether the columns are in percent, even if the user has not said so.
    """
    missing = (*reading.hints.missing, *reading.publisher.missing)
    parser = _Parser(decimal_mark(grid, rows, columns, reading), missing, rewrites or {})
    values = np.empty((len(rows), len(columns)))
    unreadable, signed = np.zeros(values.shape, bool), np.zeros(values.shape, bool)
    errors = np.zeros(values.shape, bool)
    for part in grid.parts(rows):
        cells = grid.text(rows[part], columns)
        parser.read(cells, *(each[part].ravel() for each in (values, unreadable, signed, errors)))
        if grid.stored is not None:
            stored = grid.stored[np.ix_(rows[part], np.asarray(columns))]
            np.copyto(values[part], stored, where=~np.isnan(stored))
        unreadable[part] |= np.isinf(values[part])
    if parser.error_count:
        row, column = divmod(int(errors.argmax()), len(columns))
        _report_errors(grid, rows[row], columns[column], names[column], parser.error_count, reading)
    only_text = np.zeros(len(columns), bool)
    for column in np.flatnonzero(unreadable.any(axis=0)).tolist():
        faulty = rows[unreadable[:, column]][:100]
        cells = grid.cells(faulty, [columns[column]]).to_pylist()
        only_text[column] = np.isnan(values[:, column]).all() and not any(map(looks_numeric, cells))
        if not only_text[column]:
            problem = _why_unreadable(cells[0], parser.mark)
            raise reading.error(
                f"{names[column]} is {quoted(cells[0])}, {problem}", grid.place(faulty[0])
            )
    for mark in filter(_is_float, missing):
        values[values == float(mark)] = np.nan
    if percent or reading.hints.percent:
        _divide_by_100(values, grid, rows, columns, reading)
    elif signed.any():
        _divide_marked_percents(values, signed, names, reading)
    if len(parser.currencies) > 1:
        signs = some_of(sorted(parser.currencies))
        reading.notes.append(
            f"The numbers are in several currencies ({signs}). None was converted."
        )
    return values, only_text


def _report_errors(
    grid: Grid, row: int, column: int, name: str, count: int, reading: Reading
) -> None:
    """Refuse a spreadsheet's errors or note them, given the first one and how many there are."""
    cell = grid.row(row)[column]
    if cell == NOT_CALCULATED:
        what, remedy = "a formula with no stored value", "Open the workbook in Excel and save it."
    else:
        what = f"the error {quoted(cell)}"
        remedy = f"Correct it, or add it to {option('missing')} if it means none."
    if reading.hints.refuses_errors:
        raise reading.error(f"{name} is {what}. {remedy}", grid.place(row))
    more = f", and {count - 1:,} more like it," if count > 1 else ""
    reading.notes.append(f"Took {what} under {name} on {grid.place(row)}{more} for no value.")


@dataclass
class _Parser:
    mark: str
    missing: Sequence[str]
    rewrites: Rewrites
    currencies: set[str] = field(default_factory=set)
    error_count: int = 0

    def read(
        self,
        cells: pa.Array,
        values: np.ndarray,
        unreadable: np.ndarray,
        percent: np.ndarray,
        errors: np.ndarray,
    ) -> None:
        """Fill the four (cells,) arrays. Plain numbers need no pattern, so they come first."""
        if self.mark == "." and _cast(cells, pc.equal(pc.binary_length(cells), 0), values):
            return
        cells = pc.utf8_trim_whitespace(cells)
        if not pc.all(pc.string_is_ascii(cells)).as_py():
            cells = pc.utf8_normalize(cells, "NFKC")
        cells = pc.utf8_lower(cells)
        for pattern, replacement in self.rewrites.items():
            found = matches(cells, pattern)
            new = [re.sub(pattern, replacement, cell) for cell in cells.filter(found).to_pylist()]
            cells = pc.replace_with_mask(cells, pa.array(found), pa.array(new, TEXT))
        own_marks = pa.array([mark.strip().lower() for mark in self.missing], TEXT)
        is_usual_mark = matches(cells, f"^({MISSING})$")
        is_own_mark = np.asarray(pc.is_in(cells, own_marks))
        blank = pa.array(is_usual_mark | is_own_mark)
        if (marked := is_usual_mark & ~is_own_mark).any():
            errors[marked] = matches(cells.filter(marked), f"^({ERROR})$")
            self.error_count += int(errors.sum())
        if self.mark == "." and _cast(cells, blank, values):
            return
        skipped = ~matches(cells, _number_pattern(self.mark)) | np.asarray(blank)
        unreadable[:] = skipped & ~np.asarray(blank)
        percent[:] = matches(cells, "%") & ~skipped
        priced = cells.filter(matches(cells, CURRENCY) & ~skipped)
        self.currencies.update(
            pc.extract_regex(priced, f"(?P<sign>{CURRENCY})").field(0).unique().to_pylist()
        )
        digits = pc.replace_substring_regex(
            cells, rf"{CURRENCY}|^\+|[ '’%){OTHER_MARK[self.mark]}]", ""
        )
        digits = pc.replace_substring_regex(digits, rf"^(\(|{MINUS})", "-")
        digits = pc.replace_substring_regex(digits, "^(.*)[-−]$", r"-\1")  # As banks write it.
        _cast(pc.replace_substring(digits, ",", "."), pa.array(skipped), values)


def _cast(cells: pa.Array, blank: pa.Array, values: np.ndarray) -> bool:
    """Convert the cells into ``values``. Return False if any is not blank or a plain number."""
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
    minus_last = rf"{before}({whole})([{mark}]\d+)? ?[-−]"
    signed = rf"(\+|{MINUS})? ?{before}{digits}|{before}{MINUS}{digits}|{minus_last}"
    return rf"^(({signed}){after}|{before}\({before}{digits}{after}\))$"


def _why_unreadable(cell: str, mark: str) -> str:
    if re.fullmatch(_number_pattern(OTHER_MARK[mark]), cell.lower()) and OTHER_MARK[mark] in cell:
        return (
            f"but the table's decimal mark is a {MARK_WORDS[mark]}. Correct it, or set "
            f"{option('decimal')}."
        )
    return f"which is not a number. Correct it, or add it to {option('missing')} if it means none."


def _is_float(mark: str) -> bool:
    return re.fullmatch(r"-?\d+(\.\d+)?", mark) is not None


def _divide_by_100(
    values: np.ndarray, grid: Grid, rows: np.ndarray, columns: Sequence[int], reading: Reading
) -> None:
    """From percent to fractions. A spreadsheet's cell that shows 5% holds 0.05 already."""
    reading.how["percent"] = "divided by 100"
    shown = grid.shown_as_percent
    if shown is not None:
        np.divide(values, 100, out=values, where=~shown[np.ix_(rows, np.asarray(columns))])
        return
    if reading.how.get("cell formats") == "unknown" and not (np.abs(values) >= 1).any():
        reading.doubt(
            "Divided the numbers by 100, although all are below 1. If their cells are formatted "
            "as percent, that is once too often: save the workbook as xlsx."
        )
    values /= 100


def _divide_marked_percents(
    values: np.ndarray, signed: np.ndarray, names: Sequence[str], reading: Reading
) -> None:
    reading.how["percent"] = "divided by 100"
    for column in np.flatnonzero(signed.any(axis=0)).tolist():
        if (np.abs(values[~signed[:, column], column]) > 0).any():
            raise reading.error(
                f"{names[column]} has numbers with and without a % sign. Set {option('percent')} "
                "if all are in percent."
            )
        values[:, column] /= 100
