"""The tracking problem, and what is known when a route stops.

With benchmark weights ψ and d = φ − ψ, the worst squared tracking error over the paper's
uncertainty sets (12) and (18) has a closed form:

    f(d) = (|μ'd| + κ‖σ∘d‖)² + d'Σd / (1 − η)

    minimise    f(φ − ψ) + charge · Σ|φ − held|
    subject to  Σφ = 1,  0 ≤ lower ≤ φ ≤ upper,  rows @ φ ≤ caps,  Σ|φ − held| ≤ trade_budget,
                at most max_names of φ above 0
"""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from functools import cached_property
from time import perf_counter
from typing import Literal, NamedTuple

import numpy as np

# An answer is proven once no other can be better by this share. Clarabel, which solves for the
# weights of each set of names, is good to a hundredth of it.
PROOF_GAP = 1e-6
# An objective this small beside one asset's variance is zero, as far as Clarabel can tell.
NEGLIGIBLE = 1e-9
# The weight of (Σd)² where it stands in for Σd = 0: far above Q's other entries, yet not
# so far that they are lost in rounding.
BUDGET_WEIGHT = 100.0


class Constraints(NamedTuple):
    """(n,) lower, upper and held, (m, n) rows and (m,) caps, as in the module's problem."""

    lower: np.ndarray
    upper: np.ndarray
    rows: np.ndarray
    caps: np.ndarray
    held: np.ndarray
    trade_budget: float = math.inf

    @classmethod
    def none(cls, n: int) -> Constraints:
        return cls(np.zeros(n), np.ones(n), np.zeros((0, n)), np.zeros(0), np.zeros(n))


@dataclass(frozen=True, eq=False)
class Problem:
    """The data, scaled so that a typical asset's variance is 1.

    Attributes:
        target: (n,) ψ, which sums to 1.
        mean: (n,) μ.
        radius: (n,) κσ, the half-axes of the ellipsoid of means.
        factor: (T, n) F, with F'F = Σ / (1 − η).
        unit: Turns an objective back into squared returns.
    """

    target: np.ndarray
    mean: np.ndarray
    radius: np.ndarray
    factor: np.ndarray
    max_names: int
    constraints: Constraints
    charge: float
    unit: float

    @classmethod
    def of(
        cls,
        returns: np.ndarray,
        target: np.ndarray,
        max_names: int | None,
        eta: float = 0.5,
        mean_radius: float = 1.0,
        constraints: Constraints | None = None,
        charge: float = 0.0,
    ) -> Problem:
        """The problem for (T, n) returns. ``charge`` is in squared returns."""
        rows, n = returns.shape
        unit = typical_variance(returns)
        scaled = returns / math.sqrt(unit)
        mean = scaled.mean(axis=0)
        constraints = constraints or Constraints.none(n)
        return cls(
            np.array(target, dtype=float),
            mean,
            mean_radius * scaled.std(axis=0),
            (scaled - mean) / math.sqrt(rows * (1 - eta)),
            min(max_names or n, n),
            constraints._replace(upper=np.minimum(constraints.upper, 1.0)),
            charge / unit,
            unit,
        )

    def divided_by(self, size: float) -> Problem:
        """The same problem with an objective so many times smaller."""
        root = math.sqrt(size)
        arrays = {name: getattr(self, name) / root for name in ("mean", "radius", "factor")}
        return replace(self, **arrays, charge=self.charge / size, unit=self.unit * size)

    @property
    def size(self) -> int:
        return len(self.target)

    @cached_property
    def covariance(self) -> np.ndarray:
        """(n, n) the worst covariance, Σ / (1 − η)."""
        return self.factor.T @ self.factor

    @cached_property
    def quadratic(self) -> np.ndarray:
        """(n, n) Q, such that f(d) = d'Qd + 2|μ'd| κ‖σ∘d‖ wherever Σd = 0."""
        matrix = self.covariance + np.outer(self.mean, self.mean) + BUDGET_WEIGHT
        matrix[np.diag_indices(self.size)] += self.radius**2
        return matrix

    @cached_property
    def required(self) -> np.ndarray:
        """The names that every answer holds."""
        return np.flatnonzero(self.constraints.lower > 0)

    @property
    def prices_trades(self) -> bool:
        return self.charge > 0 or self.constraints.trade_budget < math.inf

    def sold(self, names: np.ndarray) -> float:
        """What is traded in closing every position outside these names."""
        held = np.abs(self.constraints.held)
        held[names] = 0
        return float(held.sum())

    def worst_case(self, weights: np.ndarray) -> float:
        """f(φ − ψ)."""
        d = weights - self.target
        worst_mean = abs(self.mean @ d) + np.linalg.norm(self.radius * d)
        return float(worst_mean**2 + np.sum((self.factor @ d) ** 2))

    def objective(self, weights: np.ndarray) -> float:
        traded = np.abs(weights - self.constraints.held).sum()
        return self.worst_case(weights) + self.charge * float(traded)


@dataclass(frozen=True, eq=False)
class Solution:
    """The best weights that a route found, and a lower bound on the objective of all others.

    Without weights, the status tells a proof that there are none from a search that found none.
    """

    status: Literal["optimal", "feasible", "infeasible", "nothing found"]
    weights: np.ndarray | None = None
    objective: float = math.inf
    bound: float = 0.0
    nodes: int = 0


@dataclass(frozen=True)
class Effort:
    """The nodes that a route may visit, and the ``perf_counter`` time by which it must stop."""

    nodes: float = math.inf
    deadline: float = math.inf

    @property
    def seconds_left(self) -> float:
        return max(self.deadline - perf_counter(), 0.0)

    def spent(self, nodes: int) -> bool:
        return nodes >= self.nodes or self.seconds_left == 0


def typical_variance(returns: np.ndarray) -> float:
    """The median over the assets that move, so that one wild series does not set the scale."""
    variances = returns.var(axis=0)
    moving = variances[variances > 1e-24]  # Below that is the rounding error of a constant return.
    return float(np.median(moving)) if len(moving) else float(np.mean(returns**2)) or 1.0


def cutoff(objective: float, gap: float = PROOF_GAP) -> float:
    """The bound that proves an answer with this objective."""
    return min(objective * (1 - gap), objective - NEGLIGIBLE)
