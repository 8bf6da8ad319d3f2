"""Recognising one asset's open, high, low, close and volume by their numbers alone.

Under unknown names they would otherwise be read as several assets. Each test returns its evidence
as phrases for the message, and an empty list if it finds none.
"""

from itertools import combinations
from typing import NamedTuple

import numpy as np
import pandas as pd

from ...errors import option, some_of
from ..reading import Reading
from ..vocabulary import words

MOST_COLUMNS, FEW_COLUMNS = 24, 6
LAST_ROWS, MANY_ROWS = 100, 60  # In fewer rows, separate assets may form a bar by chance.
WIDEST_BAR = 0.3  # log(high / low), which even a month seldom passes
# A day's range is about twice its move. Separate assets that stay in order are much further apart.
RANGE_IN_MOVES = 8


class Bar(NamedTuple):
    """A high, a low, and the columns that always lie between them.

    Attributes:
        tight: Whether its range is no more than a few times the mean move from row to row.
        jumpy: Whether a column jumps about within the range, as a close does.
    """

    high: int
    low: int
    inside: list[int]
    tight: bool
    jumpy: bool

    @property
    def is_classic(self) -> bool:
        """Whether the high stands next to the low, with an open and a close nearby."""
        return abs(self.high - self.low) == 1 and 2 <= len(self.inside) <= 4


def check_shape(table: pd.DataFrame, reading: Reading) -> None:
    """Refuse columns that are clearly one asset's fields, and warn if they only may be."""
    if not 2 <= table.shape[1] <= MOST_COLUMNS:
        return
    values = table.to_numpy()[-LAST_ROWS:]
    names = np.array(table.columns.tolist(), object)
    evidence = _known_names(names.tolist()) or _changes(values, names)
    usable = (values > 0).mean(axis=0) > 0.8
    names, values = names[usable], values[:, usable]
    values = values[(values > 0).all(axis=1)]
    certain = False
    if len(values) > 2 and len(names) > 1:
        more, certain = _bar_and_volume(values, names)
        evidence += more or with_and_without_dividends(values, names) or _net_assets(values, names)
    message = (
        f"look like one asset's fields: {', and '.join(evidence)}. Set {option('field')} to the "
        f"close, or {option('wide')} if each column is a series of its own."
    )
    if certain:
        raise reading.error(f"its columns {message}")
    if evidence:
        reading.doubt(f"Took each column for a series, but they {message}")


def _known_names(names: list[str]) -> list[str]:
    """Evidence from names such as Bid and Ask, which the header took for series."""
    known = [name for name in names if len(names) <= 3 and words.says(name, words.FIELDS)]
    if len(known) < 2 or words.FIELDS_THAT_ARE_TICKERS.issuperset(known):
        return []
    return [f"they are called {some_of(known)}"]


def _bar_and_volume(values: np.ndarray, names: np.ndarray) -> tuple[list[str], bool]:
    """Evidence of a price bar or a volume, and whether it is conclusive."""
    logs, size = np.log(values), np.median(values, axis=0)
    moves, whole = np.abs(np.diff(logs, axis=0)).mean(axis=0), (values % 1 == 0).all(axis=0)
    bar = _bar(logs, moves)
    if bar and len(values) < MANY_ROWS and _count_unrelated(bar, logs, moves) > 2:
        bar = None
    price = bar.inside[0] if bar else moves.argmin()
    volatile = moves > max(0.05, 3 * moves[price])
    large = size > 200 * size[price]
    if bar:
        volume = names[volatile & (size >= 100) & (whole | large)]
        near = abs(bar.high - bar.low) == 1
        jumpy = bar.jumpy and (len(values) >= MANY_ROWS or (near and len(bar.inside) <= 4))
        counted = len(volume) > 0 or (whole & (size > 20 * size[price])).any()
        if (bar.tight and jumpy) or (bar.is_classic and (bar.tight or counted)):
            evidence = [
                f"{names[bar.high]} and {names[bar.low]} enclose {some_of(names[bar.inside])}"
            ]
            evidence += [f"{name} moves like a volume" for name in volume[:1]]
            return evidence, bar.is_classic and bar.tight and bool((volatile & large).any())
    very_volatile = (moves > 0.2) & (moves > 8 * moves[price]) & (size >= 1000) & (len(values) > 4)
    few = len(names) <= FEW_COLUMNS and moves[price] > 0
    volume = names[few & whole & volatile & (very_volatile | (large & (len(names) <= 3)))]
    return [f"{name} moves like a volume" for name in volume[:1]], False


def _bar(logs: np.ndarray, moves: np.ndarray) -> Bar | None:
    # Allow a few rows in which a vendor's high or low is wrong.
    above = (logs[:, :, None] >= logs[:, None, :]).sum(axis=0) >= 0.98 * len(logs)
    level, bars = logs.mean(axis=0), []
    ranges = level[:, None] - level
    enclosing = above.astype(int) @ above > 2  # The two themselves count.
    for high, low in np.argwhere(above & enclosing & (ranges > 0) & (ranges < WIDEST_BAR)).tolist():
        between = np.flatnonzero(above[high] & above[:, low]).tolist()
        inside = [at for at in between if at not in (high, low)]
        rebased = logs[0, high] == logs[0, low] and len(logs) < MANY_ROWS  # All begin at 100.
        if not rebased:
            heights = logs - logs[:, [low]]
            places = heights[:, inside] / np.maximum(heights[:, [high]], 1e-9)
            jumpy = np.abs(np.diff(places.clip(0, 1), axis=0)).mean(axis=0).max() > 0.15
            tight = ranges[high, low] < RANGE_IN_MOVES * moves[inside].min()
            bars.append(Bar(high, low, inside, bool(tight), bool(jumpy)))
    return max(bars, key=lambda bar: (bar.tight, bar.is_classic, len(bar.inside)), default=None)


def _count_unrelated(bar: Bar, logs: np.ndarray, moves: np.ndarray) -> int:
    """How many other columns move like prices, but not with the bar as an adjusted close does."""
    steps, move = np.diff(logs, axis=0), moves[bar.inside].max()
    apart = np.abs(steps[:, :, None] - steps[:, None, bar.inside]).mean(axis=0).min(axis=1)
    unrelated = (moves > 0) & (moves < 3 * move) & (apart > 0.3 * move)
    return int(np.delete(unrelated, [bar.high, bar.low]).sum())


def _changes(values: np.ndarray, names: np.ndarray) -> list[str]:
    """Evidence that a column is another's change from the row before, or its value there."""
    before, now = values[-10:][:-1], values[-10:][1:]
    if len(now) < 3:
        return []
    uneven = np.ptp(now - before, axis=0) > 1e-9 * np.abs(now[0])
    for what, made in (("change", now - before), ("previous value", before)):
        same = (np.abs(made[:, :, None] - now[:, None]) <= 1e-6 * np.abs(now[:, None])).all(axis=0)
        for level, other in np.argwhere(same & uneven[:, None])[:1]:
            return [f"{names[other]} is the {what} of {names[level]}"]
    return []


def _net_assets(values: np.ndarray, names: np.ndarray) -> list[str]:
    """Evidence of a fund's size: a huge column that is a price times its units, or that stands
    beside two prices for one thing, such as those of issue and redemption."""
    if not 3 <= len(names) <= FEW_COLUMNS:
        return []
    size = values[-1].argmax()
    returns = np.diff(np.log(values), axis=0)
    moving = [at for at in range(len(names)) if at != size and np.ptp(returns[:, at]) > 1e-3]
    for one, other in combinations(moving, 2):
        if values[-1, size] > 1e4 * values[-1, [one, other]].min():
            if np.abs(returns[:, one] + returns[:, other] - returns[:, size]).max() < 1e-4:
                return [f"{names[size]} is {names[one]} times {names[other]}"]
            if np.abs(returns[:, one] - returns[:, other]).max() < 0.05 * returns[:, one].std():
                return [f"{names[one]} and {names[other]} move alike, beside a huge {names[size]}"]
    return []


def with_and_without_dividends(values: np.ndarray, names: np.ndarray) -> list[str]:
    """Evidence of one price with and without dividends: equal returns, but for a few days."""
    if len(names) > FEW_COLUMNS:
        return []
    returns = np.diff(np.log(values), axis=0)
    # What rounding can do to a return.
    slack = np.where((values % 1 == 0).all(axis=0), 1, 0.01) / values.min(axis=0)
    for one, other in combinations(range(len(names)), 2):
        apart, rounding = np.abs(returns[:, one] - returns[:, other]), slack[[one, other]].sum()
        same = apart <= rounding
        if same.mean() > 0.7 and apart.max() > 10 * rounding:
            shared = returns[same, one]
            if np.median(np.abs(shared)) > 10 * rounding and np.ptp(shared) > 1e-6:
                return [f"{names[one]} and {names[other]} move alike but for a few days"]
    return []
