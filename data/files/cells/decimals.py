"""Whether a table's decimal mark is a point or a comma."""

from collections.abc import Sequence

import numpy as np

from ...errors import option, quoted
from ..grids.grid import Grid, matches, pc
from ..reading import DECIMALS, Reading

OTHER_MARK = {".": ",", ",": "."}
MARK_WORDS = {mark: word for word, mark in DECIMALS.items()}


def decimal_mark(grid: Grid, rows: np.ndarray, columns: Sequence[int], reading: Reading) -> str:
    """The decimal mark, from the first cells that prove it, as ``1,5`` does and ``1,234`` not."""
    if reading.hints.decimal:
        return reading.hints.decimal
    if "decimal" in reading.how:  # Another column has shown it.
        return DECIMALS[reading.how["decimal"]]
    if grid.separator == ",":  # Then no cell has quotes, and so none has a comma.
        return "."
    unclear: dict[str, tuple[str, int]] = {}
    for part in grid.parts(rows):
        cells = grid.text(rows[part], columns)
        if not pc.max(pc.binary_length(cells)).as_py():  # The file stores numbers, not text.
            continue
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
    """A pattern that a number matches only if ``mark`` is its decimal mark."""
    this, other = f"[{mark}]", f"[{OTHER_MARK[mark]}]"
    not_three_after = rf"\d{this}(\d\d?|\d{{4,}}|\d+[eE][-+]?\d+)([^\d.,]|$)"
    not_thousands_before = rf"(^[-+ ]*0?|\d{{4}}|\d[^\d{mark}]\d{{3}}){this}\d+([^\d.,]|$)"
    other_twice = rf"^[^.,]*{other}\d{{3}}{other}\d{{3}}"
    return f"^[^{mark}]*{not_three_after}|{not_thousands_before}|{other_twice}"
