"""The state of reading one file: the user's options, and the notes and warnings so far."""

from __future__ import annotations

import warnings
from collections.abc import Hashable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field, fields, replace
from pathlib import PurePath
from typing import TypeVar

import pandas as pd

from ..errors import DataWarning, InputError, option, some_of, suggest
from ..names import folded, respelled, respelling_note
from ..parameters import check_choice, check_count, check_number
from .vocabulary.publishers import Publisher

Table = TypeVar("Table", pd.Series, pd.DataFrame)
Hint = str | int | float | bool | Sequence[str | float] | None

SEPARATORS = {"tab": "\t", "semicolon": ";", "bar": "|", "comma": ",", "space": " "}
DECIMALS = {"point": ".", "comma": ","}
DATE_ORDERS = ("dmy", "mdy", "ymd")


@dataclass(frozen=True)
class Hints:
    """What is known of a file before it is read. ``read_table`` explains the user's options.

    Attributes:
        assets: The market's assets, by which the column that names them can be recognised.
        refuses_errors: Whether a spreadsheet's error, such as #REF!, stops the reading. It must
            where a cell without a value would count as 0.
    """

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
    total_return: bool = False
    wide: bool = False
    delay: int | None = None
    assets: Sequence[Hashable] = ()
    refuses_errors: bool = False

    @classmethod
    def of(
        cls,
        given: Mapping[str, Hint],
        assets: Iterable[Hashable] = (),
        refuses_errors: bool = False,
    ) -> Hints:
        """Check the user's options, and turn words such as "comma" into their characters."""
        known = [each.name for each in fields(cls) if each.name not in ("assets", "refuses_errors")]
        for name in given.keys() - known:
            raise InputError(f"There is no reading option {name!r}. {suggest(name, known)}")
        hints = replace(cls(assets=list(assets), refuses_errors=refuses_errors), **given)
        if hints.header_row is not None:
            check_count("header_row", hints.header_row, at_least=0)
        if hints.delay is not None:
            check_count("delay", hints.delay, at_least=0)
            check_number("delay", hints.delay, at_most=3650)
        if hints.date_order is not None:
            check_choice("date_order", hints.date_order, DATE_ORDERS)
        for name in ("returns", "percent", "total_return", "wide"):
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
        name: The file's name in messages.
        stem: The file's name without its suffix. It names a single series that has no name.
        how: The detected encoding, separator and so on, for ``rollfolio inspect``.
        notes: Choices made and things left out, which a reader of the results should know.
        doubts: The warnings, which say that the table may be wrong. They are among the notes too.
        date_orders: The orders of day, month and year that fit all its dates so far.
    """

    name: str
    stem: str
    hints: Hints
    how: dict[str, str] = field(default_factory=dict)
    notes: list[str] = field(default_factory=list)
    doubts: list[str] = field(default_factory=list)
    publisher: Publisher = field(default_factory=Publisher)
    date_orders: set[str] = field(default_factory=lambda: set(DATE_ORDERS))

    def error(self, message: str, place: str = "") -> InputError:
        return InputError(
            f"{self.name}, {place}: {message}" if place else f"{self.name}: {message}"
        )

    def doubt(self, message: str) -> None:
        """Record a warning. ``account_for`` issues it when the reading is done."""
        self.notes.append(message)
        self.doubts.append(message)

    def muted(self) -> Reading:
        """A copy whose notes and warnings are discarded, for a trial reading."""
        return replace(self, how={}, notes=[], doubts=[])

    def recognise(self, publisher: Publisher | None) -> None:
        """From here on, apply this publisher's conventions, such as its marks for no value."""
        if publisher:
            self.publisher, self.how["publisher"] = publisher, publisher.name

    def respelled(self, names: pd.Index, assets: Iterable[Hashable]) -> pd.Index:
        """The names as the market spells them, with a note where more than case differs."""
        matched = respelled(names, assets)
        self.notes += respelling_note("To match the prices", names, matched)
        return pd.Index(matched, name="asset")

    def account_for(self, table: Table) -> Table:
        """Put the format, the notes and the warnings in the table's ``attrs``, and warn."""
        name = PurePath(self.name).name
        notes, doubts = (
            tuple(f"{name}: {line}" for line in dict.fromkeys(lines))
            for lines in (self.notes, self.doubts)
        )
        table.attrs = {"how": self.how, "notes": notes}
        if doubts:
            table.attrs["warnings"] = doubts
            warnings.warn(" ".join(doubts), DataWarning, stacklevel=3)
        return table

    def pick(self, hint: str, names: Sequence[str]) -> int:
        """The position among ``names`` that an option selects, by name or by number from 1."""
        wanted = str(getattr(self.hints, hint))
        for position, name in enumerate(names):
            if folded(name) == folded(wanted):
                return position
        if wanted.isdecimal() and 1 <= int(wanted) <= len(names):
            return int(wanted) - 1
        choices = some_of(filter(None, names), 12)
        raise self.error(f"{option(hint)} cannot be {wanted!r}. Choose from {choices}.")
