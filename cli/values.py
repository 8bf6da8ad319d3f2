"""Values typed on the command line: TOML's, without the need for quotes.

0.08    8%    true    weekly    [126, 252]    {AAPL=0.6, MSFT=0.4}    "a, b"    @weights.csv
"""

import re
from collections.abc import Collection, Iterable, Mapping
from typing import Any, TypeAlias, TypeVar

from ..data.errors import InputError
from .file_options import HINTS

Value: TypeAlias = "bool | int | float | str | list[Value] | dict[str, Value]"
Item = TypeVar("Item")

NUMBER = re.compile(r"[+-]?(\d[\d_]*\.?\d*|\.\d+)([eE][+-]?\d+)?|[+-]?inf")
PERCENT = re.compile(r"[+-]?(\d+\.?\d*|\.\d+)%")
# A quotation opens only at the start of a name or value, so that O'Reilly needs none.
QUOTATION = r""""[^"]*"|'[^']*'"""
# A file keeps the reading options that follow it: @weights.csv:sheet=2,percent=true.
OPTION = "|".join((*HINTS, "percent", "delay")).replace("_", "[-_]")
FILE = rf"@[^,=]*:[a-z_-]+=[^,\]}}]*(?:,(?:{OPTION})=[^,\]}}]*)*"
TOKEN = re.compile(rf"(?:^|(?<=[,=\[{{]))\s*(?:{QUOTATION}|{FILE})|.", re.DOTALL)
MOST_DEPTH = 32
TOO_DEEP = f"Lists and tables may be nested at most {MOST_DEPTH} deep."


def parse(text: str) -> Value:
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
    if PERCENT.fullmatch(text):
        return float(f"{text[:-1]}e-2")
    if NUMBER.fullmatch(text) and not re.fullmatch(r"0\d{3,}", text):  # 0005 is a ticker.
        digits = text.replace("_", "")
        return int(digits) if re.fullmatch(r"[+-]?\d{1,18}", digits) else float(digits)
    return {"true": True, "false": False}.get(text.lower(), unquoted(text))


def parse_for(name: str, text: str) -> Value:
    """The value of a setting or parameter. Only a fraction may be written in percent."""
    if re.search(r"\d%", text) and "@" not in text and not _names_share(name, text):
        check_takes_percent(name)
    return parse(text)


def _names_share(name: str, text: str) -> bool:
    """Whether these are flows whose only percentages are shares, as in ``share=-4%``."""
    return name.endswith("flows") and "%" not in re.sub(r"share *= *[^%,]*%|% */", "", text)


def check_takes_percent(name: str) -> None:
    if name.removeprefix("grid.") == "flows":
        raise InputError("flows is not a fraction. A share of the value needs a period: -4%/year.")
    if re.fullmatch(r"(grid\.)?(\w+_bps|(min_)?fee|capital|lot)", name):
        raise InputError(
            f"{name} is not a fraction, so write it without a % sign. "
            "A cost of 0.1% is 10 basis points: --cost-bps 10."
        )


def parse_pairs(text: str) -> dict[str, Any]:
    """``a=1,b=[2,3]`` as a dict. Its keys stay text, as the names of assets are."""
    pairs = {}
    for item in filter(None, split(text, ",")):
        key, *values = split(item, "=")
        if len(values) != 1 or not key or not values[0]:
            raise InputError(f"Cannot read {item!r} in {text!r}. Write name=value, or name=[a,b].")
        if unquoted(key) in pairs:
            raise InputError(f"{key} comes twice in {text!r}. Keep one.")
        pairs[unquoted(key)] = parse_for(key, values[0])
    return pairs


def split(text: str, mark: str) -> list[str]:
    """The parts between the marks that are outside brackets and quotations."""
    parts, depth = [""], 0
    for token in TOKEN.findall(text):
        depth += (token in "[{") - (token in "]}")
        if depth > MOST_DEPTH:
            raise InputError(TOO_DEEP)
        if token == mark and depth == 0:
            parts.append("")
        else:
            parts[-1] += token
    if depth:
        raise InputError(f"The brackets in {text!r} do not match.")
    return [part.strip() for part in parts]


def known_as(key: str, known: Iterable[str]) -> str:
    """The known name that differs from a key only in case, hyphens or underscores, else the key."""

    def plain(name: str) -> str:
        return re.sub("[-_]", "", name).casefold()

    alike = [name for name in known if plain(name) == plain(key)]
    return alike[0] if alike and key not in alike else key


def known_keys(table: Mapping[str, Item], known: Collection[str]) -> dict[str, Item]:
    """The table, with each key spelled as it is known."""
    spelled: dict[str, Item] = {}
    for key, value in table.items():
        if (name := known_as(key, known)) in spelled:
            raise InputError(f"{name} comes twice, once as {key!r}. Keep one.")
        spelled[name] = value
    return spelled


def unquoted(text: str) -> str:
    return text[1:-1] if len(text) > 1 and text[0] + text[-1] in ('""', "''") else text
