"""One reading of one file: what the user said about it, and what we have to say."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, fields, replace
from typing import Any

from ..errors import InputError, option, some_of, suggest
from ..names import folded
from ..parameters import check_choice, check_count

SEPARATORS = {"tab": "\t", "semicolon": ";", "bar": "|", "comma": ",", "space": " "}
DECIMALS = {"point": ".", "comma": ","}
DATE_ORDERS = ("dmy", "mdy", "ymd")


@dataclass(frozen=True)
class Hints:
    """What a file may leave open. ``read_table`` explains each."""

    sheet: str | int | None = None
    block: str | int | None = None
    encoding: str | None = None
    separator: str | None = None
    header_row: int | None = None
    decimal: str | None = None
    date_order: str | None = None
    date_column: str | int | None = None
    asset_column: str | int | None = None
    field: str | int | None = None
    missing: Sequence[str] = ()
    returns: bool = False
    percent: bool = False

    @classmethod
    def of(cls, given: Mapping[str, Any]) -> Hints:
        """Checked hints, with characters in place of the words for them."""
        known = [each.name for each in fields(cls)]
        for name in given.keys() - known:
            raise InputError(f"There is no reading option {name!r}. {suggest(name, known)}")
        hints = cls(**given)
        if hints.header_row is not None:
            check_count("header_row", hints.header_row, at_least=0)
        if hints.date_order is not None:
            check_choice("date_order", hints.date_order, DATE_ORDERS)
        for name in ("returns", "percent"):
            if getattr(hints, name) not in (True, False):
                raise InputError(f"{name} must be true or false, not {getattr(hints, name)!r}.")
        marks = [hints.missing] if isinstance(hints.missing, str | float | int) else hints.missing
        return replace(
            hints,
            separator=_character("separator", hints.separator, SEPARATORS),
            decimal=_character("decimal", hints.decimal, DECIMALS),
            missing=tuple(str(mark) for mark in marks or ()),
        )


def _character(name: str, given: str | None, words: Mapping[str, str]) -> str | None:
    if given is None or given in words.values():
        return given
    check_choice(name, given, words)
    return words[given]


@dataclass
class Reading:
    """A file being read.

    Attributes:
        name: What messages call it.
        stem: What its series is called, if it has only one and gives that no name.
        how: The plain facts of its format, for ``rollfolio inspect``.
        notes: Choices made and things left out, which a reader of the results should know.
    """

    name: str
    stem: str
    hints: Hints
    how: dict[str, str] = field(default_factory=dict)
    notes: list[str] = field(default_factory=list)

    def error(self, message: str, place: str = "") -> InputError:
        return InputError(
            f"{self.name}, {place}: {message}" if place else f"{self.name}: {message}"
        )

    def heed_percent(self, label: str) -> None:
        """Take the values as percent if their column says so, as ``Weight (%)`` does."""
        if "%" in folded(label):
            self.hints = replace(self.hints, percent=True)

    def pick(self, hint: str, names: Sequence[str]) -> int:
        """The position of the name that a hint gives, by that name or by its number from 1."""
        wanted = str(getattr(self.hints, hint))
        for position, name in enumerate(names):
            if folded(name) == folded(wanted):
                return position
        if wanted.isdecimal() and 1 <= int(wanted) <= len(names):
            return int(wanted) - 1
        choices = some_of(filter(None, names), 12)
        raise self.error(f"{option(hint)} cannot be {wanted!r}. Choose from {choices}.")
