"""Reruns on scrambled signals, which show what a strategy earns from signals with no information.

A scrambled signal keeps its persistence and its trend, so it leads to as much trading and as
many chance fits as the real one. Only its link to the returns is cut.
"""

from __future__ import annotations

import copy
from collections.abc import Collection, Hashable, Sequence
from dataclasses import KW_ONLY, dataclass

import numpy as np
import pandas as pd

from ...data import by_asset
from ...data.errors import InputError, suggest
from ...data.market import Market
from ...data.parameters import check_count
from ..constraints.mandate import Mandate, features_used
from .grid import check_size

# A feature is shuffled among the assets only if at least this many have it. With fewer, too many
# shuffles would leave the best asset with its own signal.
ENOUGH_ASSETS = 20

# A signal trends if it reverts to its mean fewer times than this over its whole length, as most
# random walks do, or if it is this closely correlated with time.
FEW_REVERSIONS, CLOSE_TO_TIME = 9, 0.6
FEW_STATES = 5  # A signal with no more values than this is a flag or a regime, and keeps them.


@dataclass(frozen=True)
class Placebos:
    """Run each strategy again on scrambled indicators and features.

    Attributes:
        count: How many times. With 19, a real run that beats them all has a p-value of 0.05.
        signals: The indicators and features to scramble. By default all, but for the features that
            the mandate's limits, the costs or a ``FactorModel`` read.
        strategies: The names of the strategies to run again. By default all.
        seed: The same seed scrambles in the same way.
    """

    count: int = 19
    _: KW_ONLY
    signals: Sequence[Hashable] | None = None
    strategies: Sequence[Hashable] | None = None
    seed: int = 0

    def __post_init__(self) -> None:
        check_count("count", self.count)
        check_count("seed", self.seed, at_least=0)
        check_size(self.count, "Ask for fewer placebos.")
        for name in ("signals", "strategies"):
            if (given := getattr(self, name)) is not None:
                several = isinstance(given, Collection) and not isinstance(given, str)
                object.__setattr__(self, name, tuple(given) if several else (given,))

    def each(
        self, market: Market, mandate: Mandate, costs: Collection[Hashable] = ()
    ) -> list[Placebo]:
        """The placebos for a market. By default, features used in limits or ``costs`` stay real."""
        known = [*market.features, *(() if market.indicators is None else market.indicators)]
        if not known:
            raise InputError("Placebos scramble indicators or features. Give the market some.")
        terms = [*features_used(mandate), *costs]
        signals = self.signals or tuple(name for name in known if name not in terms)
        if not signals:
            raise InputError(
                "Every feature serves a limit or a cost, or a risk model. "
                "Name the signals to scramble."
            )
        check_known("indicator or feature", signals, known)
        return [
            Placebo(tuple(signals), number / (self.count + 1), (self.seed, number))
            for number in range(1, self.count + 1)
        ]


def check_known(what: str, names: Sequence[Hashable], known: Sequence[Hashable]) -> None:
    for name in names:
        if name not in known:
            raise InputError(f"placebos: there is no {what} {name!r}. {suggest(name, known)}")


@dataclass(frozen=True)
class Placebo:
    """One way to scramble some signals.

    Attributes:
        turn: How far a signal is shifted in time, as a share of a full turn.
        seed: The seed of the permutation by which assets take each other's features.
    """

    signals: tuple[Hashable, ...]
    turn: float
    seed: tuple[int, int]

    def scrambled(self, market: Market) -> Market:
        other = copy.copy(market)
        if market.indicators is not None:
            chosen = [name for name in market.indicators if name in self.signals]
            other.indicators = market.indicators.copy()
            other.indicators[chosen] = _moved(market.indicators.loc[:, chosen], self.turn)
        order = np.random.default_rng(self.seed).permutation(len(market.assets))
        other.feature_tables = {
            name: self._feature(table, market, order) if name in self.signals else table
            for name, table in market.feature_tables.items()
        }
        return other

    def _feature(self, table: pd.DataFrame, market: Market, order: np.ndarray) -> pd.DataFrame:
        """Shuffle a feature among the assets if it differs across many. Else shift it in time."""
        if len(table) < 2:  # A feature without dates also covers the assets that are listed later.
            return _swapped(table, np.ones(table.shape, bool), order)
        differs = (table.max(axis=1) > table.min(axis=1)).any()
        if differs and table.count(axis=1).max() >= ENOUGH_ASSETS:
            listed = market.prices.ffill(limit=5).notna().reindex(table.index, method="bfill")
            return _swapped(table, listed.to_numpy(dtype=bool), order)
        return _moved(by_asset.on_rows(table, market.dates), self.turn)


def _moved(table: pd.DataFrame, turn: float) -> pd.DataFrame:
    """Shift each column in time. Its blanks stay where they are."""
    values = table.to_numpy(dtype=float, copy=True)
    for column in values.T:
        known = ~np.isnan(column)
        column[known] = shifted(column[known], turn)
    return pd.DataFrame(values, table.index, table.columns)


def shifted(path: np.ndarray, turn: float) -> np.ndarray:
    """A signal's path, shifted in time by a share of a full turn, with no jump where it wraps.

    A signal that reverts to its mean moves along a loop that runs through it forwards and then
    backwards. That would reverse a trend, and a rule that follows a rising signal would beat its
    placebos just by being invested more often. So a signal that trends has its changes rotated and
    added up again, around the same mean. For a positive signal, this is done in logarithms.
    """
    if not _trends(path):
        loop = np.r_[path, path[::-1]]
        return np.roll(loop, round(turn * len(loop)))[: len(path)]
    positive = path.min() > 0
    level = np.log(path) if positive else path
    changes = np.diff(level)
    rebuilt = np.r_[0, np.roll(changes, round(turn * len(changes))).cumsum()]
    rebuilt += level.mean() - rebuilt.mean()
    return np.exp(rebuilt) if positive else rebuilt


def _trends(path: np.ndarray) -> bool:
    """Whether a signal drifts or wanders, rather than reverting to its mean."""
    if len(np.unique(path)) <= FEW_STATES:
        return False
    # This is n (1 − ρ) for a first-order autocorrelation ρ, as in Dickey and Fuller's test.
    reversions = np.square(np.diff(path)).sum() / (2 * path.var())
    with_time = np.corrcoef(path, np.arange(len(path)))[0, 1]
    return bool(reversions < FEW_REVERSIONS or abs(with_time) > CLOSE_TO_TIME)


def _swapped(table: pd.DataFrame, listed: np.ndarray, order: np.ndarray) -> pd.DataFrame:
    """Give asset i the values of asset ``order[i]``.

    Where that asset is not listed or has no value, follow the permutation on to the next that has.
    So every row keeps the same set of values, and its blanks stay where they are.
    """
    values = table.to_numpy(dtype=float, copy=True)
    for row, present in zip(values, listed & ~np.isnan(values), strict=True):
        takers = np.flatnonzero(present)
        givers = order[takers]
        while (absent := ~present[givers]).any():
            givers[absent] = order[givers[absent]]
        row[takers] = row[givers]
    return pd.DataFrame(values, table.index, table.columns)
