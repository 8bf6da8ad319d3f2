"""The portfolios that a problem may choose from, and the proof that one of them is best.

Optimal portfolios hold few names. So the solvers work on a small set of assets, price the others
with the multipliers, and admit those that would help. The same prices bound the optimum.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np


@dataclass(frozen=True, eq=False)
class Region:
    """lower ≤ x ≤ upper  and  rows @ x ≥ floors,  of which the first is Σx = 1, an equality."""

    lower: np.ndarray
    upper: np.ndarray
    rows: np.ndarray
    floors: np.ndarray

    @classmethod
    def invested(cls, lower: np.ndarray, upper: np.ndarray) -> Region:
        return cls(lower, upper, np.ones((1, len(lower))), np.ones(1))

    def with_rows(self, rows: np.ndarray, floors: np.ndarray) -> Region:
        """The part in which ``rows @ x ≥ floors`` too. Each row is scaled to order 1."""
        if not len(floors):
            return self
        scale = np.abs(rows).max(axis=1)
        scale[scale == 0] = 1
        rows, floors = rows / scale[:, None], floors / scale
        return Region(self.lower, self.upper, np.r_[self.rows, rows], np.r_[self.floors, floors])

    @property
    def ceilings(self) -> np.ndarray:
        ceilings = np.full(len(self.floors), np.inf)
        ceilings[0] = 1
        return ceilings

    def working_set(self, start: np.ndarray) -> np.ndarray:
        """The assets of ``start``, and all that do not rest at 0 when left out."""
        chosen = self.lower != 0
        chosen[start] = True
        return np.flatnonzero(chosen)

    def stacked(self, working: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """(A, lower, upper) on the working set: the rows first, then the bounds."""
        return (
            np.concatenate([self.rows[:, working], np.eye(len(working))]),
            np.concatenate([self.floors, self.lower[working]]),
            np.concatenate([self.ceilings, self.upper[working]]),
        )

    def settled(self, x: np.ndarray, working: np.ndarray) -> np.ndarray:
        """The working set's weights inside their bounds, and 0 where only rounding is left."""
        x = np.minimum(np.maximum(x, self.lower[working]), self.upper[working])
        return np.where(np.abs(x) < 1e-14, 0.0, x)

    @cached_property
    def box(self) -> tuple[np.ndarray, np.ndarray]:
        """The bounds, tightened by what Σx = 1 implies."""
        lower, upper = self.lower, self.upper
        if np.isfinite(least := lower.sum()):
            upper = np.minimum(upper, 1 - least + lower)
        elif np.isfinite(most := upper.sum()):
            lower = np.maximum(lower, 1 - most + upper)
        return lower, upper

    @cached_property
    def bounded(self) -> bool:
        return bool(np.isfinite(self.box).all())

    def regret(self, x: np.ndarray, reduced: np.ndarray, multipliers: np.ndarray) -> float:
        """By how much at most a convex function can fall from x within the region.

        ``reduced`` is its gradient at x less ``multipliers @ rows``, for any multipliers of the
        right sign. Where a weight has no bound, the claim covers a change of 1 in it.
        """
        lower, upper = self.box
        room = np.where(reduced > 0, x - lower, x - upper)
        gains = np.where(np.isinf(room), np.sign(room), room) @ reduced
        return max(0.0, float(gains + multipliers @ (self.rows @ x - self.floors)))

    def entrants(self, working: np.ndarray, reduced: np.ndarray, noise: float) -> np.ndarray:
        """The assets outside the working set that would help, the most promising first.

        Too many at once would swell the set, so it grows by half at most.
        """
        helps = (reduced < -noise) & (self.upper > 0)
        helps[working] = False
        found = np.flatnonzero(helps)
        return found[reduced[found].argsort()[: max(20, len(working) // 2)]]


def shortlist(x: np.ndarray, reduced: np.ndarray, reserves: int) -> np.ndarray:
    """A start for the next window: the assets held, and those nearest to being held."""
    held = x != 0
    return np.where(held, -np.inf, reduced).argsort()[: np.count_nonzero(held) + reserves]
