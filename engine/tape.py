"""A market as the arrays that a run reads, a row a date."""

from functools import cached_property

import numpy as np

from ..data.market import Market


class Tape:
    """Prices with their gaps, and who is eligible when. Nothing on a row depends on a later one.

    Attributes:
        priced: (T, n) whether an asset has a price of its own on a row.
        prices: (T, n) the last known price, and NaN before the first.
    """

    def __init__(self, market: Market) -> None:
        self.market = market
        self.dates, self.assets = market.dates, market.assets
        self.prices = np.ascontiguousarray(market.prices.to_numpy())
        self.priced = ~np.isnan(self.prices)
        self._gappy = np.flatnonzero(~self.priced.all(axis=0))
        self._members = None if market.membership is None else market.membership.to_numpy()
        if len(self._gappy):
            self.prices = self.prices.copy()
            self.prices[:, self._gappy] = market.prices.iloc[:, self._gappy].ffill().to_numpy()

    def eligible(self, row: int, window: int) -> np.ndarray:
        """(n,) members with a price now, listed when the window began, and nine tenths priced."""
        eligible = self.priced[row].copy()
        if len(self._gappy):
            first = row - window
            listed = self._seen[first + 1] > 0
            missing = window + 1 - (self._seen[row + 1] - self._seen[first])
            eligible[self._gappy] &= listed & (10 * missing <= window + 1)
        if self._members is not None:
            eligible &= self._members[row]
        return eligible

    def delistings(self, stale_after: int) -> dict[int, np.ndarray]:
        """By row, the assets that have just gone more than ``stale_after`` rows unpriced."""
        gap = stale_after + 1
        unpriced_since = self._seen[1:-gap] == self._seen[1 + gap :]
        stopped = self.priced[:-gap, self._gappy] & unpriced_since
        rows = np.flatnonzero(stopped.any(axis=1)).tolist()
        return {row + gap: self._gappy[stopped[row]] for row in rows}

    @cached_property
    def _seen(self) -> np.ndarray:
        """(T + 1, assets with gaps): how many prices each had before each row."""
        counts = np.zeros((len(self.dates) + 1, len(self._gappy)), np.int32)
        np.cumsum(self.priced[:, self._gappy], axis=0, out=counts[1:])
        return counts
