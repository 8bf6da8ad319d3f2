"""The one model of costs: the ledger charges with it, and an optimiser reads it in its window."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np


@dataclass(frozen=True, eq=False)
class Costs:
    """What trading and holding cost, in shares of the portfolio's value:

        trading(d) = Σ rates_i · |d_i| + impact_i · |d_i|^1.5            for a change of weights d
        holding(x) = borrow · Σ max(−x_i, 0) + financing · max(Σx − 1, 0)    a year, for weights x

    Attributes:
        rates: (n,) ``cost_bps`` as fractions.
        impact: (n,) the setting ``impact`` · σ · √(portfolio's value / V), as known on the day.
        borrow: The yearly fee on the value of short positions.
        financing: The yearly rate on borrowed cash, above the cash rate.
    """

    rates: np.ndarray
    impact: np.ndarray
    borrow: float = 0.0
    financing: float = 0.0

    @classmethod
    def free(cls, count: int) -> Costs:
        """No cost of any kind, on ``count`` assets."""
        return cls(np.zeros(count), np.zeros(count))

    def on(self, columns: np.ndarray) -> Costs:
        """The costs of some of the assets."""
        return Costs(self.rates[columns], self.impact[columns], self.borrow, self.financing)

    def commissions(self, change: np.ndarray) -> np.ndarray:
        """(n,) the part of each trade's cost that is in proportion to its size."""
        return self.rates * np.abs(change)

    def impacts(self, change: np.ndarray) -> np.ndarray:
        """(n,) the part that comes of moving the price."""
        size = np.abs(change)
        return self.impact * size * np.sqrt(size)

    def trading(self, change: np.ndarray) -> float:
        """What it costs to change the weights by this much."""
        return float((self.commissions(change) + self.impacts(change)).sum())

    def holding(self, weights: np.ndarray) -> float:
        """What it costs to hold these weights for a year."""
        short, borrowed = np.maximum(-weights, 0).sum(), max(weights.sum() - 1, 0)
        return float(self.borrow * short + self.financing * borrowed)
