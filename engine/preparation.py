"""Before a run: checking that its parts suit each other, and finding its decision dates."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ..data.errors import InputError
from ..data.market import Market
from .costs.liquidity import require_volumes
from .decisions.needs import Needs, needs_of
from .decisions.strategy import Strategy
from .settings import Settings, default_window
from .timeline.holidays import closed_rows, open_row, periods_without
from .timeline.schedule import decision_rows, first_row, why_no_decision


class Setup(NamedTuple):
    """A strategy and settings that suit a market.

    Attributes:
        market: The market, cut off at the ``end`` setting.
        settings: With the defaults filled in.
        history: The number of periods that must come before the first decision.
        length: The number of returns in a window: ``history``, or 0 if the strategy reads none.
        closed: (T,) flags of the dates on which none of the assets that the run can hold trades.
        needs: What the strategy needs of the run.
    """

    market: Market
    strategy: Strategy
    settings: Settings
    history: int
    length: int
    closed: np.ndarray
    needs: Needs

    @classmethod
    def of(cls, market: Market, strategy: Strategy, settings: Settings) -> "Setup":
        require_volumes(checked(market), settings)
        settings.mandate.check(market)
        needs = needs_of(strategy)
        needs.check(market, settings.mandate)
        market = market if settings.end is None else market.subset(end=settings.end)
        closed = closed_rows(market, needs.only_assets, settings.mandate)
        looks_back = needs.needs_history
        if settings.window is None and not looks_back:
            own = periods_without(market, closed)
            window = default_window(own) if needs.decision_dates is None else 0
            settings = replace(settings, window=window)
        settings = settings.for_market(market)
        length = max(settings.history(market), needs.rows_needed(market.periods_per_year))
        # A strategy that reads no returns still waits for ``window`` periods, so that it starts
        # with those that do. It counts only the days on which its own assets trade.
        history = length if looks_back else open_row(closed, length)
        return cls(market, strategy, settings, history, length if looks_back else 0, closed, needs)

    def rows(self, at_start: bool = False, needed: bool = True) -> list[int]:
        """The positions of the decision dates. With ``needed``, finding none is an error."""
        dates = self.market.dates
        first = first_row(dates, self.settings, self.history)
        signals = self.needs.decision_dates
        rows = decision_rows(dates, self.settings, first, self.closed, signals, at_start)
        if needed and not rows:
            raise InputError(why_no_decision(dates, self.history, first))
        if rows and np.isnan(self.market.cash_rate.to_numpy()[rows[0]]):
            raise InputError(
                f"cash_rate has no value by {dates[rows[0]]:%Y-%m-%d}, the first decision. "
                "Extend it or set a later start."
            )
        return rows


def checked(market: object) -> Market:
    if not isinstance(market, Market):
        raise InputError(f"Pass Market(prices), not a {type(market).__name__}.")
    return market


def schedule(market: Market, strategy: Strategy, settings: Settings) -> tuple[int, list[int]]:
    """A run's ``Setup.history`` and ``Setup.rows``. Raises InputError if it cannot be run."""
    setup = Setup.of(market, strategy, settings)
    return setup.history, setup.rows()
