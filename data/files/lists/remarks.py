"""Remarks that people add to a name in a list of members, as in ``DDD (previously ZZZ)``."""

import re

import pyarrow as pa

from ...errors import quoted, some_of
from ..grids.grid import TEXT, matches, pc
from ..reading import Reading

RENAMED = r"(?i:previously|formerly|f/?k/?a|renamed)\b"
REMARK = re.compile(
    rf"""(?<![^\s,;|、'"\[{{])(?P<ticker>[A-Z0-9][A-Z0-9.^/&-]*)
            (\ *[(\[（](?P<remark>[^()\[\]（）]*)[)\]）] | [*†‡]+(?![A-Z]))
        | \ *\({RENAMED}[^()]*\)
        | \ +(-\ )?{RENAMED}\ [\w.-]+""",
    re.VERBOSE,
)
# An exchange or a class of shares may be what tells two assets apart: RIO (LSE) and RIO (ASX).
QUALIFIER = re.compile(r"[A-Z]{1,6}|(?i:(class|series) \w)")


def without_remarks(cells: pa.Array, reading: Reading) -> pa.Array:
    """The cells, each with one name or several, without remarks and footnote marks."""
    marked = matches(cells, rf"[(（*†‡]|\w ?\[|{RENAMED}")
    if not marked.any():
        return cells
    dropped: dict[str, None] = {}
    stands_alone: dict[str, bool] = {}

    def bare(found: re.Match[str]) -> str:
        ticker = found["ticker"] or ""
        if QUALIFIER.fullmatch(found["remark"] or ""):
            if ticker not in stands_alone:
                alone = rf"(^|[^\w.-]){re.escape(ticker)}( *($|[,;|'\"])| +\w)"
                stands_alone[ticker] = bool(matches(cells, alone).any())
            if not stands_alone[ticker]:
                return found[0]
        dropped[quoted(found[0].strip())] = None
        return ticker

    texts = [REMARK.sub(bare, text) for text in cells.filter(marked).to_pylist()]
    if dropped:
        reading.notes.append(f"Left out the remarks in {some_of(dropped)}.")
    return pc.replace_with_mask(cells, pa.array(marked), pa.array(texts, TEXT))
