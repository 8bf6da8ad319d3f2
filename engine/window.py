"""What a strategy sees: the past, and nothing that leads to the future."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, cast

import numpy as np
import pandas as pd

from .limits import Limits
from .mandate import Mandate
from .tape import Tape


@dataclass(frozen=True, eq=False, repr=False)
class Window:
    """The last T rows up to a decision, for the n assets that are eligible. The engine makes it.

    Attributes:
        date: The day of the decision, and of the last row.
        assets: (n,) their names.
        values: (T, n) ``returns`` as a read-only array, for strategies that need no labels.
        limits: The mandate as arrays over ``assets``.
        periods_per_year: Rows in a year.
        cash_rate: The yearly interest on cash today.
        state: What the last ``Allocation`` passed on, and None at first.
    """

    date: pd.Timestamp
    assets: pd.Index
    values: np.ndarray
    limits: Limits
    periods_per_year: float
    cash_rate: float
    state: Any
    _past: Companions

    @cached_property
    def returns(self) -> pd.DataFrame:
        """Simple returns, dates × assets. A gap in prices gives 0, then the whole move."""
        return pd.DataFrame(self.values, self.dates, self.assets, copy=True)

    @cached_property
    def benchmark(self) -> pd.Series | None:
        """The benchmark's returns on the same dates."""
        returns = self._past.benchmark
        return None if returns is None else pd.Series(returns, self.dates, name="benchmark")

    @cached_property
    def cash_returns(self) -> pd.Series:
        """What cash earned on the same dates."""
        return pd.Series(self._past.cash_returns, self.dates, name="cash")

    @cached_property
    def indicators(self) -> pd.DataFrame | None:
        """The indicators' levels as known on the same dates."""
        levels = self._past.indicators
        return None if levels is None else pd.DataFrame(levels, self.dates, self._past.names)

    @cached_property
    def classes(self) -> pd.Series | None:
        """Each asset's class."""
        return None if self._past.classes is None else self._past.classes.reindex(self.assets)

    @cached_property
    def holdings(self) -> pd.Series:
        """The weights held now, after drift."""
        return pd.Series(self.limits.held, self.assets, copy=True)

    @cached_property
    def dates(self) -> pd.DatetimeIndex:
        """(T,) the rows' dates."""
        return pd.DatetimeIndex(self._past.dates, name="date")

    def __repr__(self) -> str:
        return f"<Window of {len(self.values)} rows × {len(self.assets)} to {self.date:%Y-%m-%d}>"


@dataclass(frozen=True, slots=True)
class Companions:
    """Copies of the small series beside a window's returns. They get labels only when asked for."""

    dates: np.ndarray
    cash_returns: np.ndarray
    benchmark: np.ndarray | None
    indicators: np.ndarray | None
    names: pd.Index | None
    classes: pd.Series | None


class Feed:
    """Makes a run's windows, in order of date.

    Returns are written into a buffer only as the clock reaches them. So a window is a view that
    costs no copy, and yet not even the array beneath it holds a later row.
    """

    def __init__(self, tape: Tape, length: int, mandate: Mandate) -> None:
        market = tape.market
        self._tape, self._length = tape, length
        self._limits = limits = Limits.of(mandate, market)
        for shared in (limits.lower, limits.upper, limits.rows, limits.caps):
            shared.flags.writeable = False
        self._returns = np.zeros(tape.prices.shape)
        self._revealed = 0
        self._dates = tape.dates.to_numpy()
        self._cash_rate = market.cash_rate.to_numpy()
        self._cash_returns = market.cash_returns.to_numpy()
        level, indicators = market.benchmark, market.indicators
        self._benchmark = None if level is None else (level / level.shift(1) - 1).to_numpy()
        self._indicators = None if indicators is None else indicators.to_numpy()
        self._names = None if indicators is None else indicators.columns

    def window(
        self, row: int, eligible: np.ndarray, held: np.ndarray, budget: float, state: Any
    ) -> Window:
        """The window that ends on ``row``, given (n,) flags and weights over all assets."""
        rows = slice(row + 1 - self._length, row + 1)
        self._reveal(rows)
        limits = replace(self._limits, held=held, trade_budget=budget)
        values = self._returns[rows]
        if not eligible.all():
            columns = np.flatnonzero(eligible)
            limits, values = limits.on(columns), values.take(columns, axis=1)
        values.flags.writeable = False
        market = self._tape.market
        past = Companions(
            self._dates[rows].copy(),
            self._cash_returns[rows].copy(),
            None if self._benchmark is None else self._benchmark[rows].copy(),
            None if self._indicators is None else self._indicators[rows].copy(),
            self._names,
            market.classes,
        )
        date = cast(pd.Timestamp, pd.Timestamp(self._dates[row]))
        rate = float(self._cash_rate[row])
        return Window(
            date, limits.assets, values, limits, market.periods_per_year, rate, state, past
        )

    def _reveal(self, rows: slice) -> None:
        start, stop, prices = max(rows.start, self._revealed), rows.stop, self._tape.prices
        fresh = self._returns[start:stop]
        np.divide(prices[start:stop], prices[start - 1 : stop - 1], out=fresh)
        fresh -= 1
        self._revealed = stop
