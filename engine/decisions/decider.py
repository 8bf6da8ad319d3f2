"""One strategy's decisions in order of date: what it is shown, and what it remembers."""

from functools import partial

import numpy as np

from ..constraints.builder import LimitBuilder
from ..costs.model import Tariff
from ..settings import Settings
from ..timeline.universe import Universe
from .answers import Answer, ask
from .feed import Feed
from .strategy import Strategy
from .window import Window


class Decider:
    """Backtests and today's decision both go through this, so that they cannot differ.

    Args:
        length: The returns in a window, and so the history that makes an asset eligible.
    """

    def __init__(
        self, universe: Universe, settings: Settings, strategy: Strategy, name: str, length: int
    ) -> None:
        self._universe, self._strategy, self.name, self._length = universe, strategy, name, length
        self._feed = Feed(universe, length, settings)
        self._builder = LimitBuilder(settings.mandate, universe.market)
        self.tariff = Tariff(universe, settings)
        self._state: object = None
        self._running = False

    def eligible(self, row: int) -> np.ndarray:
        """(n,) flags of the assets that the strategy may choose from."""
        return self._universe.eligible(row, self._feed.length(row))

    def passed_over(self, row: int, eligible: np.ndarray) -> np.ndarray:
        """(n,) the assets that are old enough to be eligible, but lack too much of the window."""
        return self._universe.seasoned(row, self._length) & ~eligible

    def window(
        self, row: int, eligible: np.ndarray, held: np.ndarray, value: float, last_net: float | None
    ) -> Window:
        """What a portfolio of these weights and this value sees."""
        limits = self._builder.limits(row, eligible, held, last_net)
        costs = partial(self.tariff.costs, row, value)
        return self._feed.window(row, eligible, limits, self._state, costs)

    def answer(self, window: Window, eligible: np.ndarray) -> Answer:
        answer = ask(self._strategy, self.name, window, self._universe, eligible, self._running)
        self._state, self._running = answer.allocation.state, True
        return answer
