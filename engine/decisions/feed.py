"""Making a run's windows."""

from collections.abc import Callable

import numpy as np
import pandas as pd

from ...data.calendar import recent_periods
from ...data.market import Market
from ..constraints.limits import Limits
from ..costs.convex import Costs
from ..settings import Settings
from ..tax import SellableLots
from ..timeline.universe import Universe
from .history import History, Portfolio
from .needs import Needs
from .short_history import completed_returns
from .window import Window


class Feed:
    """Makes a run's windows, in order of date.

    A window's returns are a view of the universe's ``ReturnBuffer``. Everything else is copied out
    of the market when the strategy asks for it.

    Args:
        length: The number of returns in a window. An expanding window starts at this length.
    """

    def __init__(self, universe: Universe, length: int, settings: Settings, needs: Needs) -> None:
        market = universe.market
        self._universe, self._returns, self._length = universe, universe.returns, length
        self._expanding = settings.window == "expanding" and length > 0
        self._source = universe, settings, needs, {}
        self._dates = universe.days
        self._cash_rate = market.cash_rate.tolist()
        self._periods = _periods(market, length)

    def length(self, row: int) -> int:
        """The number of returns in the window that ends on ``row``."""
        return row if self._expanding else self._length

    def window(
        self,
        row: int,
        eligible: np.ndarray,
        limits: Limits,
        state: object,
        costs: Costs | Callable[[], Costs] | None,
        portfolio: Portfolio,
        young: np.ndarray | None = None,
        lots: SellableLots | None = None,
    ) -> Window:
        """The window that ends on ``row``. The flags and the costs cover all assets."""
        values, columns = self._returns.rows(row + 1 - self.length(row), row + 1), None
        if len(limits.held) < len(eligible):
            columns = np.flatnonzero(eligible)
            values = values.take(columns, axis=1)
            values.flags.writeable = False
        if young is not None:
            completed = completed_returns(self._universe, row, len(values), np.flatnonzero(young))
            values = values.copy()
            values[:, young[eligible]] = completed.returns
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
            _past=lambda: History(*source, row, costs, portfolio, young, lots),
            _columns=columns,
        )


def _periods(market: Market, length: int) -> list[float]:
    """For each date, the number of periods in a year that a decision annualises with."""
    nominal = market.periods_per_year
    if market.periods_given:
        return [nominal] * len(market.dates)
    recent = recent_periods(market.dates, nominal, length)
    return [nominal] * len(recent) if (recent == nominal).all() else recent.tolist()
