"""From the bytes of a text file to a grid: its encoding, its separator and its quotes."""

import codecs
import csv
import io
import re
from collections.abc import Iterator
from itertools import islice

import numpy as np
import pyarrow as pa

from ...errors import option
from .. import limits
from ..reading import SEPARATORS, Hints, Reading
from ..vocabulary import list_words, words
from .grid import TEXT, UNIT, Grid, cut, matches, pc

BYTE_ORDER_MARKS = {
    codecs.BOM_UTF8: "utf-8",
    codecs.BOM_UTF32_LE: "utf-32",  # It begins like UTF-16's, so it comes first.
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
# In Shift-JIS: two kana or common kanji in a row, one after a digit, or only half-width kana.
JAPANESE = re.compile(
    rb"(\d|[\x81-\x98][\x40-\xfc])[\x82-\x98][\x40-\xfc]|^([ -~]*+[\xa6-\xdf]{3,}+)++[ -~]*$"
)
USUAL_ENCODINGS = ["cp1252", "cp932", "euc_jp", "gb18030", "cp949", "cp950", "cp1250", "cp1251"]
SAMPLE_LINES = 200
MOST_LINES_IN_A_CELL = 50


def read_text(data: bytes, reading: Reading) -> Grid:
    data = _as_utf8(data, reading)
    if b"\r" in data:
        data = (
            re.sub(rb"\r+\n?", b"\n", data) if b"\r\r\n" in data else data.replace(b"\r\n", b"\n")
        )
        data = data.replace(b"\r", b"\n")
    if re.match(rb"\s*(<(!doctype|html|\?xml|table)|\{|\[\s*[\[{])", data[:200], re.IGNORECASE):
        raise reading.error("it is a web page, XML or JSON, not a table. Save it as CSV.")
    separator = reading.hints.separator or _separator(data)
    reading.how["separator"] = next(word for word in SEPARATORS if SEPARATORS[word] == separator)
    if len(data) > limits.MOST_CELLS:
        rows = data.count(b"\n") + 1
        limits.check_cells(reading.name, rows, 1 + data.count(separator.encode()) // rows)
    data = data.rstrip(b"\x1a")  # Old programs end a file with Ctrl-Z.
    lines = pc.split_pattern(cut(data, np.array([0, len(data)], np.int64)), "\n").values
    if separator == " ":
        lines = pc.replace_substring_regex(pc.utf8_trim_whitespace(lines), r"[ \t]+", " ")
    if b'"' in data:
        return Grid(_without_quotes(lines, separator, reading), UNIT)
    return Grid(lines, separator)


def decoded(data: bytes, name: str) -> str:
    """Any text file that a user has saved, in whichever encoding. ``name`` is for messages."""
    return _as_utf8(data, Reading(name, name, Hints())).decode()


def _as_utf8(data: bytes, reading: Reading) -> bytes:
    encoding = reading.how["encoding"] = reading.hints.encoding or _encoding(data, reading)
    try:
        if encoding != "ascii" or reading.hints.encoding:
            data = data.decode(encoding).lstrip("\ufeff").encode()
    except (LookupError, ValueError, TypeError):
        raise reading.error(
            f"it cannot be read as {encoding!r} text. Set {option('encoding')}, such as utf-8, "
            "cp932 or cp1252."
        ) from None
    if b"\0" in data:
        raise reading.error("it is not text, a workbook or Parquet. Save it as one of them.")
    return data


def _encoding(data: bytes, reading: Reading) -> str:
    """Detect the encoding. Prices have too few words for statistics, so fixed rules go first."""
    for mark, encoding in BYTE_ORDER_MARKS.items():
        if data.startswith(mark):
            return encoding
    for encoding, zeros in (("utf-16-le", data[1:400:2]), ("utf-16-be", data[:400:2])):
        if 2 * zeros.count(0) > len(zeros):
            return encoding
    if data.isascii():
        return "ascii"
    if b"\0" in data or _decodes(data, "utf-8"):
        return "utf-8"
    if encoding := _by_vocabulary(data):
        return encoding
    found = re.finditer(rb"[\w ]{0,20}[\x80-\xff][^,;\t\r\n]*", data)
    foreign = b" ".join(match[0] for match in islice(found, 1000))
    if JAPANESE.search(foreign) and _decodes(data, "cp932"):
        return "cp932"
    if not re.search(rb"[\x80-\xff]{3}", foreign) and _decodes(data, "cp1252"):
        if re.search(rb"[\xc2\xc3][\x80-\xbf]", foreign):
            raise reading.error(
                f"it is partly UTF-8 and partly not. Save it again, or set {option('encoding')}."
            )
        return "cp1252"
    return _likeliest_encoding(foreign, reading)


def _by_vocabulary(data: bytes) -> str | None:
    """The encoding in which the first lines have the most names of columns that we know."""

    def known(encoding: str) -> set[str]:
        cells = set(re.split(r'[,;\t\r\n"]', data[:2000].decode(encoding, "replace")))
        # A word's key drops what is no letter, which any other encoding may have made of it.
        whole = (cell for cell in cells if "\ufffd" not in cell and not words.key(cell).isascii())
        return {cell for cell in whole if words.says(cell, *list_words.HEADINGS)}

    best = max(USUAL_ENCODINGS, key=lambda encoding: len(known(encoding)))
    return best if known(best) and _decodes(data, best) else None


def _likeliest_encoding(foreign: bytes, reading: Reading) -> str:
    from charset_normalizer import from_bytes

    fitting = from_bytes(foreign, cp_isolation=USUAL_ENCODINGS)
    best = fitting.best()
    if best is None or (len(fitting) > 1 and not best.coherence):
        choices = " or ".join(match.encoding for match in fitting) or "its name"
        raise reading.error(f"its encoding is not clear. Set {option('encoding')} to {choices}.")
    reading.notes.append(
        f"Read the text as {best.encoding}. If names look wrong, set {option('encoding')}."
    )
    return best.encoding


def _decodes(data: bytes, encoding: str) -> bool:
    try:
        data.decode(encoding)
    except UnicodeDecodeError:
        return False
    return True


def _separator(data: bytes) -> str:
    """The first of the usual separators that most lines hold. A comma may be a decimal mark."""
    lines = islice(io.BytesIO(data), SAMPLE_LINES)
    sample = re.sub(rb'"[^"\n]*"', b"", b"\n".join(line[:1000].rstrip(b"\n") for line in lines))
    rows = sample.decode("latin-1").split("\n")
    if 2 * len(re.findall(rb"\n\d{4}-\d\d-\d\d,", b"\n" + sample)) >= len(rows):
        return ","
    counts = {
        mark: sum(mark in row for row in rows) if mark.encode() in sample else 0
        for mark in SEPARATORS.values()
    }
    spaces, most = counts.pop(" "), max(counts.values())
    if 4 * most < spaces and most <= 3:  # A title or a note may hold a comma.
        return " "
    return next((mark for mark, count in counts.items() if 2 * count > most), ",")


def _without_quotes(lines: pa.Array, separator: str, reading: Reading) -> pa.Array:
    """The lines with ``UNIT`` between their cells. ``csv`` parses only those that need it."""
    mark = rf"\x{ord(separator):02x}"
    cell = rf'(?: *"[^"{mark}]*" *|[^"{mark}]*)'
    hard = ~matches(lines, rf"^{cell}(?:{mark}{cell})*$")
    plain = pc.replace_substring(pc.replace_substring(lines, '"', ""), separator, UNIT)
    parsed, next_row = [], 0
    for row in np.flatnonzero(hard).tolist():
        if row < next_row:
            continue
        reader = csv.reader(_lines_from(lines, row), delimiter=separator, skipinitialspace=True)
        try:
            parsed.append(UNIT.join(next(reader)))
        except csv.Error:
            raise reading.error("a quotation mark is never closed.", f"line {row + 1}") from None
        # Further lines of the same row become blank, so that every row keeps its line's number.
        next_row = row + reader.line_num
        parsed += [""] * (reader.line_num - 1)
        hard[row:next_row] = True
    return pc.replace_with_mask(plain, pa.array(hard), pa.array(parsed, TEXT))


def _lines_from(lines: pa.Array, first: int) -> Iterator[str]:
    for row in range(first, min(first + MOST_LINES_IN_A_CELL, len(lines))):
        yield lines[row].as_py() + "\n"
    raise csv.Error
