"""Membership that is written by date: who the members were, or who joined and left."""

import re
from dataclasses import dataclass
from datetime import date
from itertools import zip_longest
from typing import NamedTuple

import numpy as np
import pyarrow as pa

from ...errors import quoted
from ...names import tidy
from .. import limits
from ..asset_column import matching_the_market
from ..cells.dates import parse_dates
from ..cells.numbers import is_missing
from ..cells.spellings import is_date
from ..dated.blocks import are_dates, find_date_column, note_left_out, rows_from_header
from ..dated.header import spread
from ..dated.layout import dates_run_across
from ..dated.long_tables import first_spellings
from ..grids.grid import Grid, distinct, matches, pc
from ..reading import Reading
from ..vocabulary import list_words, words
from ..vocabulary.list_words import JOINS, LEAVES, NO, YES
from ..vocabulary.words import Words
from .remarks import without_remarks

SAMPLE_ROWS = 50
BETWEEN_NAMES, AROUND_NAMES = r"[,;|、\n]", " []{}'\""  # A list may be printed as Python does.
MEANT_AS_DATE = r"^\d+[-/.]\w+[-/.]\w+$"
SIGNS = {"+": "add", "1": "add", "+1": "add", "-": "remove", "-1": "remove"}
TICKERS_AND_SPACES = r"^([A-Z0-9.^/-]+( +|$))*$"


class Change(NamedTuple):
    asset: str
    day: date
    joins: bool


class Mentions(NamedTuple):
    """The assets named in some cells. For each mention: its row, and its place in ``names``."""

    names: list[str]
    rows: np.ndarray
    assets: np.ndarray


@dataclass(frozen=True)
class Roster:
    """Dated rows that name assets.

    Attributes:
        labels: The header of each column, blank for the dates and where there is none.
        days: (rows,) their dates.
    """

    grid: Grid
    reading: Reading
    rows: np.ndarray
    days: np.ndarray
    labels: list[str]
    columns: list[int]

    @classmethod
    def within(cls, grid: Grid, reading: Reading) -> "Roster | None":
        """None if the grid has a row for each spell instead."""
        if dates_run_across(grid):
            grid = grid.transposed()
        column, rows = find_date_column(grid, reading), rows_from_header(grid, reading)
        if column is None or grid.widths.max() < 2:
            return None
        cells = grid.cells(rows, [column])
        dated = rows[(are_dates(cells) | matches(cells, MEANT_AS_DATE)) & (grid.widths[rows] > 1)]
        if not len(dated):
            return None
        labels = _labels(grid, rows[rows < dated[0]], int(grid.widths[dated].max()))
        if _has_spells([grid.row(row) for row in dated[:SAMPLE_ROWS]], labels, column):
            return None
        note_left_out(grid, rows[rows > dated[-1]], reading)
        rows = rows[(rows >= dated[0]) & (rows <= dated[-1])]
        days = parse_dates(grid.cells(rows, [column]), reading, lambda at: grid.place(rows[at]))
        labels[column] = ""
        counts = column > 0 and words.says(labels[0], words.ROW_NUMBER)
        columns = [at for at in range(counts, len(labels)) if at != column]
        filled = set(grid.filled_columns(rows, columns))
        columns = [at for at in columns if labels[at] or at in filled]
        return cls(grid, reading, rows, days, labels, columns) if columns else None

    def changes(self) -> list[Change]:
        reading, labels = self.reading, self.labels
        named = words.best(labels, (*list_words.MEMBERS, *words.ASSET))[:1]
        if reading.hints.asset_column is not None:
            named = [reading.pick("asset_column", labels)]
        elif named and all(labels[at] for at in self.columns):
            every = range(len(labels))
            named = [matching_the_market(self.grid, self.rows, every, labels, named[0], reading)]
        if words.best(labels, (*JOINS, *LEAVES)):
            sides = ((words.best(labels, kind)[:1], kind is JOINS) for kind in (JOINS, LEAVES))
            return self._changes_in_log(
                [(self._mentions(side, lists=True), joins) for side, joins in sides]
            )
        if (action := self._action_column()) is not None:
            joins = self._flags([action], JOINS, LEAVES, "an addition nor a removal")
            found = self._mentions(named or [at for at in self.columns if at != action][:1], True)
            return self._changes_in_log(
                [(_in_rows(found, joins == side), side) for side in (True, False)]
            )
        if self._has_flags():
            return self._changes_between_lists(self._flagged())
        rows_per_date = len(self.days) / len(np.unique(self.days))
        ragged = rows_per_date == 1 and not any(
            labels[at] for at in self.columns if at not in named
        )
        taken = named if named and not ragged else self.columns
        found = self._mentions(taken, lists=rows_per_date < 2)  # A few dates may come twice.
        for flag in words.best(labels, list_words.IS_MEMBER)[:1]:
            return self._changes_between_lists(_in_rows(found, self._flags([flag])))
        return self._changes_between_lists(found, self._may_be_a_log(taken))

    def _may_be_a_log(self, taken: list[int]) -> bool:
        """Whether it may be a log in unknown words: two columns of names, or one of two actions."""
        if len(taken) == 2:
            return all(re.fullmatch(r"\D+", self.labels[at]) for at in taken)
        others = [at for at in self.columns[:20] if at not in taken]
        return any(len(self._words([at])[0]) == 2 < len(self.rows) for at in others)

    def _changes_in_log(self, sides: list[tuple[Mentions, bool]]) -> list[Change]:
        self.reading.how["layout"] = "a log of changes"
        self.reading.notes.append(
            "A log does not name the members that never changed. Add them, with an early date."
        )
        names = first_spellings([name for found, _ in sides for name in found.names])
        return [
            Change(names[found.names[asset]], self.days[row].item(), joins)
            for found, joins in sides
            for asset, row in zip(found.assets.tolist(), found.rows.tolist(), strict=True)
        ]

    def _changes_between_lists(self, found: Mentions, may_be_a_log: bool = False) -> list[Change]:
        """The additions and removals between each date's list of members and the next."""
        self.reading.how["layout"] = "the members on each date"
        days, day_of = np.unique(self.days, return_inverse=True)
        limits.check_cells(self.reading.name, len(days), len(found.names))
        members = np.zeros((len(days), len(found.names)), bool)
        members[day_of[found.rows], found.assets] = True
        staying, listed = (members[1:] & members[:-1]).sum(), members[1:].sum()
        if staying < (0.6 if may_be_a_log else 0.1) * listed:
            self.reading.doubt(
                "Took each date's assets for all the members, but few of them stay. If they are "
                "changes, put them in columns named added and removed."
            )
        changed = np.argwhere(np.diff(members, axis=0, prepend=False))
        dates = days.tolist()
        return [Change(found.names[at], dates[day], bool(members[day, at])) for day, at in changed]

    def _mentions(self, columns: list[int], lists: bool) -> Mentions:
        """The assets that these columns name. ``lists`` says whether a cell may name several."""
        if not columns:
            return Mentions([], *np.zeros((2, 0), int))
        cells = without_remarks(self.grid.cells(self.rows, columns), self.reading)
        rows = np.arange(len(cells)) // len(columns)
        if lists:
            split = pc.split_pattern_regex(cells, _between_names(cells))
            cells = pc.utf8_trim(split.values, AROUND_NAMES)
            rows = np.repeat(rows, np.diff(split.offsets))
        texts, which = distinct(cells)
        for text in filter(re.compile(r"-?\d+[.,]\d+%?").fullmatch, texts):
            place = self.grid.place(self.rows[rows[(which == texts.index(text)).argmax()]])
            raise self.reading.error(f"{quoted(text)} is no asset's name, nor 1 or 0.", place)
        spellings = first_spellings([tidy(text) for text in texts])
        names = {name: at for at, name in enumerate(dict.fromkeys(spellings.values()))}
        assets = np.array([names[spellings[tidy(text)]] for text in texts])[which]
        given = np.array([text.upper() == "NA" or not is_missing(text) for text in texts])[which]
        return Mentions(list(names), rows[given], assets[given])

    def _action_column(self) -> int | None:
        def says_action(column: int) -> bool:
            texts, which = self._words([column])
            actions = np.array([words.says(text, JOINS, LEAVES) for text in texts])
            return bool(actions[which].mean() > 0.5)

        return next(filter(says_action, self.columns[:20]), None)

    def _flags(
        self, columns: list[int], yes: Words = YES, no: Words = NO, either: str = "1 nor 0"
    ) -> np.ndarray:
        """(rows × columns,) True where a cell is a word of ``yes``, and False for ``no``."""
        texts, which = self._words(columns)
        for at, text in enumerate(texts):
            if not words.says(text, yes, no):
                place = self.grid.place(self.rows[(which == at).argmax() // len(columns)])
                raise self.reading.error(f"{quoted(text)} is neither {either}.", place)
        return np.array([words.says(text, yes) for text in texts])[which]

    def _words(self, columns: list[int]) -> tuple[list[str], np.ndarray]:
        """Like ``distinct``, but a column of + and − is read as add and remove."""
        texts, which = distinct(self.grid.cells(self.rows, columns))
        signed = set(texts) <= set(SIGNS) and set(texts) & {"+", "+1", "-1"}
        return [SIGNS[text] for text in texts] if signed else texts, which

    def _has_flags(self) -> bool:
        """Whether there is a column for each asset, which says if it is a member."""
        cells: pa.Array = self.grid.cells(self.rows[:SAMPLE_ROWS], self.columns).unique()
        flags = (words.says(cell, YES, NO) for cell in cells.to_pylist())
        return all(self.labels[at] for at in self.columns) and all(flags)

    def _flagged(self) -> Mentions:
        flags = self._flags(self.columns).reshape(len(self.rows), -1)
        return Mentions([self.labels[at] for at in self.columns], *np.nonzero(flags))


def _between_names(cells: pa.Array) -> str:
    """The pattern that separates the names in a cell. Spaces do so only between tickers."""
    spaced = cells.filter(matches(cells, " "))
    by_spaces = matches(spaced, " .* ").any() and matches(spaced, TICKERS_AND_SPACES).mean() > 0.5
    return rf"{BETWEEN_NAMES}| +" if by_spaces else BETWEEN_NAMES


def _labels(grid: Grid, above: np.ndarray, width: int) -> list[str]:
    """The row over the dates, joined with one over it that says Added and Removed."""
    *upper, labels = [[tidy(cell) for cell in grid.row(row)] for row in above[-2:]] or [[]]
    if upper and words.best(upper[0], JOINS) and words.best(upper[0], LEAVES):
        pairs = zip_longest(spread(upper[0]), labels, fillvalue="")
        labels = [" ".join(dict.fromkeys(pair)) for pair in pairs]
    return labels + [""] * (width - len(labels))


def _has_spells(table: list[list[str]], labels: list[str], column: int) -> bool:
    """Whether each row is a spell of membership, with its start or end in this column."""
    dated = {column} | {at for row in table for at, cell in enumerate(row) if is_date(cell)}
    texts = [cell for row in (labels, *table) for at, cell in enumerate(row) if at not in dated]
    if words.says(labels[column], list_words.START, list_words.END):
        both = len(dated) > 1 or words.best(labels, list_words.END)
        single = not any(re.search(BETWEEN_NAMES, text) for text in texts)
        return bool(both and single) or not words.best(labels, list_words.MEMBERS)
    if len(dated) > 1:  # A log may also tell when a change was announced.
        return not words.best(texts, LEAVES)
    return (
        column > 0 and not words.says(labels[column], words.DATE) and any(row[0] for row in table)
    )


def _in_rows(found: Mentions, rows: np.ndarray) -> Mentions:
    kept = rows[found.rows]
    return Mentions(found.names, found.rows[kept], found.assets[kept])
