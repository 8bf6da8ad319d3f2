"""The market as it was known on one date."""

from collections.abc import Callable, Hashable
from dataclasses import dataclass
from typing import Any, TypeVar

import numpy as np
import pandas as pd

from ...data import by_asset
from ...data.benchmark_weights import BenchmarkPortfolio
from ...data.calendar import days_between, longest_gap
from ...data.market import benchmark_portfolio
from ..costs.convex import Costs
from ..settings import Settings
from ..tax import SellableLots
from ..timeline.universe import Universe
from .needs import Needs

Made = TypeVar("Made")
Columns = np.ndarray | None  # Positions among the market's assets, or None for all of them.
# The weights held in all of the market's assets, and the sum of the last targets. That sum is None
# before the first purchase.
Portfolio = tuple[np.ndarray, float | None]


@dataclass(frozen=True, slots=True)
class History:
    """The data behind a window. A method that takes ``count`` copies so many rows up to ``row``.

    Attributes:
        needs: Those of the run's whole strategy, whichever part of it is reading.
        memory: What ``once`` has made. All the decisions of a run share it.
        row: The position of the decision's date among the market's dates.
        model: The run's costs on this date, or a function that gives them.
        portfolio: The run's holdings, from which its limits were built.
        young: Over all assets, flags of those that are in the window only as members of the
            benchmark, although they lack its history. None if there are none.
        lots: The account's tax lots, if the strategy is tax-aware.
    """

    universe: Universe
    settings: Settings
    needs: Needs
    memory: dict[Hashable, Any]
    row: int
    model: Costs | Callable[[], Costs] | None
    portfolio: Portfolio
    young: np.ndarray | None = None
    lots: SellableLots | None = None

    def once(self, key: Hashable, make: Callable[[], Made]) -> Made:
        """The result of ``make``, which is called at most once in a run for each key."""
        if key not in self.memory:
            self.memory[key] = make()
        return self.memory[key]

    @property
    def feature_names(self) -> tuple[str, ...]:
        return tuple(self.universe.market.feature_tables)

    def dates(self, count: int) -> pd.DatetimeIndex:
        return pd.DatetimeIndex(self._last(self.universe.days, count), name="date")

    def prices(self, count: int, columns: Columns) -> np.ndarray:
        return self._last(self.universe.prices, count, columns)

    def volumes(self, count: int, columns: Columns) -> np.ndarray | None:
        volumes = self.universe.market.volumes
        return None if volumes is None else self._last(volumes.to_numpy(), count, columns)

    def feature(self, name: str, count: int, columns: Columns) -> np.ndarray:
        tables = self.universe.market.feature_tables
        if name not in tables:
            raise by_asset.NoFeature(by_asset.no_feature(name, tables))
        return self._known(tables[name], count, columns)

    def benchmark(self, count: int) -> np.ndarray | None:
        """Its returns. Once it has stood for longer than any holiday, those since are unknown."""
        market = self.universe.market
        level, quoted = market.benchmark, market.benchmark_quoted
        if level is None or quoted is None:
            return None
        returns = self._last(self.once("benchmark", lambda: level.pct_change().to_numpy()), count)
        fresh = np.flatnonzero(self._last(quoted.to_numpy(), count) | (returns != 0))
        since = int(fresh[-1]) + 1 if len(fresh) else 0
        if since < count:
            silence = days_between(self.dates(count - since + 1)).sum()
            if silence > longest_gap(market.periods_per_year):
                returns[since:] = np.nan
        return returns

    def benchmark_portfolio(self) -> BenchmarkPortfolio | None:
        market, marks = self.universe.market, self.universe.prices
        return self.once("benchmark portfolio", lambda: benchmark_portfolio(market, marks))

    def benchmark_weights(self) -> np.ndarray | None:
        """Today's weights over all of the market's assets, or None if they are not known."""
        portfolio = self.benchmark_portfolio()
        return None if portfolio is None else portfolio.on_row(self.row)

    def cash_returns(self, count: int) -> np.ndarray:
        return self._last(self.universe.market.cash_returns.to_numpy(), count)

    def indicators(self, count: int) -> pd.DataFrame | None:
        levels = self.universe.market.indicators
        if levels is None:
            return None
        return pd.DataFrame(self._last(levels.to_numpy(), count), self.dates(count), levels.columns)

    def classes(self, assets: pd.Index) -> pd.Series | None:
        classes = self.universe.market.classes
        return None if classes is None else classes.reindex(assets).copy()

    def costs(self, columns: Columns) -> Costs:
        count = len(self.universe.assets)
        costs = self.model() if callable(self.model) else self.model or Costs.free(count)
        return costs.on(np.arange(count) if columns is None else columns)

    def _last(self, values: np.ndarray, count: int, columns: Columns = None) -> np.ndarray:
        rows = values[self.row + 1 - count : self.row + 1]
        return rows.copy() if columns is None else rows.take(columns, axis=1)

    def _known(self, table: pd.DataFrame, count: int, columns: Columns) -> np.ndarray:
        return by_asset.known_on(table, self._last(self.universe.days, count), columns)
