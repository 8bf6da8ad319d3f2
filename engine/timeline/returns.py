"""The assets' returns, computed only as far as a run has got."""

import numpy as np


class ReturnBuffer:
    """A (T, n) array of returns that is filled as the decisions reach its rows.

    A window is a view of it, which costs no copy. Even so, a strategy that reaches for the array
    beneath its window finds no later return there.

    Args:
        prices: (T, n) the last known prices.
        all_positive: Whether every price is above 0.
    """

    def __init__(self, prices: np.ndarray, all_positive: bool) -> None:
        self._prices, self._all_positive = prices, all_positive
        self._returns = np.zeros(prices.shape)
        self._read_only = self._returns.view()
        self._read_only.flags.writeable = False
        self._first = self._stop = 0  # The rows from ``_first`` up to ``_stop`` are filled.

    def rows(self, start: int, stop: int) -> np.ndarray:
        """A read-only view of the returns from row ``start`` up to, but not including, ``stop``."""
        if start < stop:
            if start > self._stop:  # No window has needed the rows between, so they stay empty.
                self._first = self._stop = start
            if start < self._first:
                self._fill(start, self._first)
                self._first = start
            if stop > self._stop:
                self._fill(self._stop, stop)
                self._stop = stop
        return self._read_only[start:stop]

    def _fill(self, start: int, stop: int) -> None:
        returns, before = self._returns[start:stop], self._prices[start - 1 : stop - 1]
        # A return from a missing price or from 0 has no meaning. No window shows it, because the
        # asset is not eligible.
        known = self._all_positive or before > 0
        np.divide(self._prices[start:stop], before, out=returns, where=known)
        returns -= 1
