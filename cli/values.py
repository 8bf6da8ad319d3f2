"""Values typed on the command line: TOML's, without the need for quotes.

0.08    true    weekly    [126, 252]    {AAPL=0.6, MSFT=0.4}    "a, b"    @weights.csv
"""

import re
from pathlib import Path
from typing import Any

from .. import data
from ..data.errors import InputError

NUMBER = re.compile(r"[+-]?(\d[\d_]*\.?\d*|\.\d+)([eE][+-]?\d+)?|[+-]?inf")
# A quotation opens only at the start of a name or value, so that O'Reilly needs none.
TOKEN = re.compile(r"""(?:^|(?<=[,=\[{]))\s*(?:"[^"]*"|'[^']*')|.""", re.DOTALL)


def parse(text: str) -> Any:
    """One value. At the top, a list or a table may go without its brackets."""
    text = text.strip()
    if len(split(text, "=")) > 1:
        return parse_pairs(text)
    if len(items := split(text, ",")) > 1:
        return [parse(item) for item in items if item]
    if text[:1] + text[-1:] == "[]":
        return [parse(item) for item in split(text[1:-1], ",") if item]
    if text[:1] + text[-1:] == "{}":
        return parse_pairs(text[1:-1])
    if NUMBER.fullmatch(text):
        digits = text.replace("_", "")
        return int(digits) if digits.lstrip("+-").isdigit() else float(digits)
    return {"true": True, "false": False}.get(text.lower(), unquoted(text))


def parse_pairs(text: str) -> dict[str, Any]:
    """``a=1,b=[2,3]`` as a dict. Its keys stay text, as the names of assets are."""
    pairs = {}
    for item in filter(None, split(text, ",")):
        key, *values = split(item, "=")
        if len(values) != 1 or not key or not values[0]:
            raise InputError(f"Cannot read {item!r} in {text!r}. Write name=value, or name=[a,b].")
        if unquoted(key) in pairs:
            raise InputError(f"{key} comes twice in {text!r}. Keep one.")
        pairs[unquoted(key)] = parse(values[0])
    return pairs


def split(text: str, mark: str) -> list[str]:
    """The parts between the marks that are outside brackets and quotations."""
    parts, depth = [""], 0
    for token in TOKEN.findall(text):
        depth += (token in "[{") - (token in "]}")
        if token == mark and depth == 0:
            parts.append("")
        else:
            parts[-1] += token
    if depth:
        raise InputError(f"The brackets in {text!r} do not match.")
    return [part.strip() for part in parts]


def unquoted(text: str) -> str:
    return text[1:-1] if len(text) > 1 and text[0] + text[-1] in ('""', "''") else text


def resolved(value: Any, base: Path) -> Any:
    """What TOML cannot say: ``"none"`` is None, and ``"@file"`` is the numbers by asset in it."""
    if isinstance(value, str) and value.lower() == "none":
        return None
    if isinstance(value, str) and value.startswith("@"):
        numbers = data.read_weights(base / Path(value[1:]).expanduser())
        return numbers.to_dict() if numbers.ndim == 1 else numbers
    return value
