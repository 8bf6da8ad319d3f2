"""Making a run's windows."""

from collections.abc import Callable

import numpy as np
import pandas as pd

from ...data.calendar import recent_periods
from ...data.market import Market
from ..constraints.limits import Limits
from ..costs.convex import Costs
from ..settings import Settings
from ..timeline.universe import Universe
from .history import History
from .window import Window


class Feed:
    """Makes a run's windows, in order of date.

    Returns are written into a buffer only as the clock reaches them. So a window is a view that
    costs no copy, and yet not even the array beneath it holds a later row. All else is copied
    out of the market when a strategy asks for it.
    """

    def __init__(self, universe: Universe, length: int, settings: Settings) -> None:
        market = universe.market
        self._universe, self._length = universe, length
        self._expanding = settings.window == "expanding" and length > 0
        self._source = universe, settings, {}
        self._returns = np.zeros(universe.prices.shape)
        self._shown = self._returns.view()
        self._shown.flags.writeable = False
        self._revealed = 0
        self._dates = universe.dates.to_numpy()
        self._cash_rate = market.cash_rate.tolist()
        self._periods = _periods(market, length)

    def length(self, row: int) -> int:
        """The returns in the window that ends on ``row``."""
        return row if self._expanding else self._length

    def window(
        self,
        row: int,
        eligible: np.ndarray,
        limits: Limits,
        state: object,
        costs: Costs | Callable[[], Costs] | None = None,
    ) -> Window:
        """The window that ends on ``row``. The flags and the costs are over all assets."""
        values, columns = self._reveal(row + 1 - self.length(row), row + 1), None
        if len(limits.held) < len(eligible):
            columns = np.flatnonzero(eligible)
            values = values.take(columns, axis=1)
            values.flags.writeable = False
        source = self._source
        return Window(
            date=pd.Timestamp(self._dates[row]),  # pyright: ignore[reportArgumentType]
            assets=limits.assets,
            values=values,
            limits=limits,
            periods_per_year=self._periods[row],
            cash_rate=self._cash_rate[row],
            state=state,
            _past=lambda: History(*source, row, costs),
            _columns=columns,
        )

    def _reveal(self, start: int, stop: int) -> np.ndarray:
        """The returns of these rows. Those that no window has had yet are worked out."""
        first, prices = max(start, self._revealed), self._universe.prices
        if first < stop:
            fresh = self._returns[first:stop]
            before = prices[first - 1 : stop - 1]
            # Nothing is eligible while its window holds a price of 0.
            np.divide(
                prices[first:stop], before, out=fresh, where=self._universe.whole or before > 0
            )
            fresh -= 1
            self._revealed = stop
        return self._shown[start:stop]


def _periods(market: Market, length: int) -> list[float]:
    """By row, the rows in a year that a decision goes by."""
    nominal = market.periods_per_year
    if market.periods_given:
        return [nominal] * len(market.dates)
    recent = recent_periods(market.dates, nominal, length)
    return [nominal] * len(recent) if (recent == nominal).all() else recent.tolist()
