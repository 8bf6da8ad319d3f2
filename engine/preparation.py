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
        market: Up to ``end``.
        settings: With the defaults filled in.
        history: The rows that must come before a decision.
        length: The returns in a window: ``history``, unless the strategy has no use for any.
        closed: (T,) flags of the rows on which all that the run can hold is shut.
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
        closed, periods = (
            closed_rows(market, needs.only_assets, settings.mandate),
            market.periods_per_year,
        )
        looks_back = needs.needs_history
        if settings.window is None and not looks_back:
            own = periods_without(market, closed)
            window = default_window(own) if needs.decision_dates is None else 0
            settings = replace(settings, window=window)
        settings = settings.for_market(market)
        length = max(settings.history(market), needs.rows_needed(periods))
        # With no window to fill, the wait for history goes by the run's own trading days.
        history = length if looks_back else open_row(closed, length)
        return cls(market, strategy, settings, history, length if looks_back else 0, closed, needs)

    def rows(self, at_start: bool = False, needed: bool = True) -> list[int]:
        """The rows of the decisions. Unless one is ``needed`` there may be none."""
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
    """The history that a run needs and the rows of its decisions, or why it cannot be run."""
    setup = Setup.of(market, strategy, settings)
    return setup.history, setup.rows()
