"""The convex part of a run's costs, in the form that an optimiser needs."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np


@dataclass(frozen=True, eq=False)
class Costs:
    """What trading and holding cost, as fractions of the portfolio's value:

        trading(d) = Σ rates_i · |d_i| + skew_i · d_i + impact_i · |d_i|^1.5   for weight changes d
        holding(x) = Σ borrow_i · max(−x_i, 0) + financing · max(Σx − 1, 0)    a year, for weights x

    So a purchase pays ``rates + skew`` and a sale ``rates − skew``. Fixed fees and ``extra_cost``
    need not be convex, and are left out.

    Attributes:
        rates: (n,) the mean of the commission rates on purchases and on sales.
        impact: (n,) the setting ``impact`` · σ · √(portfolio's value / V), as known on the day.
        borrow: The yearly fee on the value of short positions: a number, or (n,) if it differs.
        financing: The yearly rate on borrowed cash, above the cash rate.
        skew: Half of what a purchase pays more than a sale: (n,), or 0 if they pay the same.
    """

    rates: np.ndarray
    impact: np.ndarray
    borrow: float | np.ndarray = 0.0
    financing: float = 0.0
    skew: float | np.ndarray = 0.0

    @classmethod
    def free(cls, count: int) -> Costs:
        """No cost of any kind, on ``count`` assets."""
        return cls(np.zeros(count), np.zeros(count))

    def on(self, columns: np.ndarray) -> Costs:
        """The costs of some of the assets."""
        arrays = {name: it for name, it in vars(self).items() if isinstance(it, np.ndarray)}
        return replace(self, **{name: array[columns] for name, array in arrays.items()})

    def commissions(self, change: np.ndarray) -> np.ndarray:
        """(n,) the part of each trade's cost that is in proportion to its size."""
        return self.rates * np.abs(change) + self.skew * change

    def impacts(self, change: np.ndarray) -> np.ndarray:
        """(n,) the part of each trade's cost that comes of moving the price."""
        size = np.abs(change)
        return self.impact * size * np.sqrt(size)

    def trading(self, change: np.ndarray) -> float:
        """What it costs to change the weights by this much."""
        return float((self.commissions(change) + self.impacts(change)).sum())

    def holding(self, weights: np.ndarray) -> float:
        """What it costs to hold these weights for a year."""
        shorts, borrowed = np.maximum(-weights, 0), max(weights.sum() - 1, 0)
        return float((self.borrow * shorts).sum() + self.financing * borrowed)
