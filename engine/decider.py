"""One strategy's decisions in order of date: what it is shown, and what it remembers."""

from functools import partial

import numpy as np

from .answers import Answer, ask
from .feed import Feed
from .rulebook import Rulebook
from .settings import Settings
from .strategy import Strategy
from .tape import Tape
from .terms import Tariff
from .window import Window


class Decider:
    """Backtests and today's decision both go through this, so that they cannot differ.

    Args:
        length: The returns in a window, and so the history that makes an asset eligible.
    """

    def __init__(
        self, tape: Tape, settings: Settings, strategy: Strategy, name: str, length: int
    ) -> None:
        self._tape, self._strategy, self.name, self._length = tape, strategy, name, length
        self._feed = Feed(tape, length, settings)
        self._rulebook = Rulebook(settings.mandate, tape.market)
        self.tariff = Tariff(tape, settings)
        self._state: object = None
        self._running = False

    def eligible(self, row: int) -> np.ndarray:
        """(n,) flags of the assets that the strategy may choose from."""
        return self._tape.eligible(row, self._feed.length(row))

    def passed_over(self, row: int, eligible: np.ndarray) -> np.ndarray:
        """(n,) the assets that are old enough to be eligible, but lack too much of the window."""
        return self._tape.seasoned(row, self._length) & ~eligible

    def window(
        self, row: int, eligible: np.ndarray, held: np.ndarray, value: float, last_net: float | None
    ) -> Window:
        """What a portfolio of these weights and this value sees. ``Rulebook`` has ``last_net``."""
        limits = self._rulebook.limits(row, eligible, held, last_net)
        costs = partial(self.tariff.costs, row, value)
        return self._feed.window(row, eligible, limits, self._state, costs)

    def answer(self, window: Window, eligible: np.ndarray) -> Answer:
        answer = ask(self._strategy, self.name, window, self._tape, eligible, self._running)
        self._state, self._running = answer.allocation.state, True
        return answer
