"""The tracking problem.

With benchmark weights ψ and d = φ − ψ, the worst squared tracking error over the paper's
uncertainty sets (12) and (18) has a closed form:

    f(d) = (|μ'd| + κ‖G^−½ d‖)² + d'Σd / (1 − η)

    minimise    f(φ − ψ) + Σ charge_i |φ_i − held_i|
    subject to  the limits,  at most max_names positions,  each at least min_position in size

The paper's experiments take G = diag(1/σ²), for which the norm is ‖σ∘d‖.
"""

from __future__ import annotations

import math
from dataclasses import dataclass, replace

import numpy as np

from ...engine.constraints.limits import Limits
from ...engine.constraints.shadow_prices import ShadowPrices
from ...engine.risk.covariance import Risk, Sampled


@dataclass(frozen=True, eq=False)
class TrackingProblem:
    """The data, scaled so that a typical asset's variance is 1.

    Attributes:
        target: (n,) ψ, which sums to 1.
        mean: (n,) μ.
        radius: κG^−½, the half-axes of the ellipsoid of means: (n,) if G is diagonal, else (n, n).
        covariance: (n, n) the worst covariance, Σ / (1 − η).
        specific: (n,) the part of its diagonal that the model sets apart.
        unit: Turns an objective back into squared returns.
        rows: The number of returns behind the estimates.
    """

    target: np.ndarray
    mean: np.ndarray
    radius: np.ndarray
    covariance: np.ndarray
    specific: np.ndarray
    charge: np.ndarray
    limits: Limits
    max_names: int
    min_position: np.ndarray | float
    unit: float
    rows: int
    tries_both_sides: bool = True  # As in ``Subsets``.

    @classmethod
    def of(
        cls,
        returns: np.ndarray,
        target: np.ndarray,
        limits: Limits,
        max_names: int | None,
        eta: float = 0.5,
        mean_radius: float = 1.0,
        *,
        charge: np.ndarray | float = 0.0,
        min_position: np.ndarray | float = 0.0,
        risk: Risk | None = None,
        axes: np.ndarray | None = None,
    ) -> TrackingProblem:
        """The problem for (T, n) returns. ``charge`` is in squared returns, and ``axes`` G^−½."""
        (rows, n), risk = returns.shape, risk or Sampled(returns)
        covariance = risk.block(np.arange(n))
        axes = np.sqrt(covariance.diagonal()) if axes is None else axes
        unscaled = cls(
            np.array(target, dtype=float),
            returns.mean(axis=0),
            mean_radius * axes,
            covariance / (1 - eta),
            np.broadcast_to(risk.specific_variances(), n) / (1 - eta),
            np.broadcast_to(charge, n),
            limits,
            min(max_names or n, n),
            min_position,
            1.0,
            rows,
        )
        return unscaled.divided_by(unit_of(returns))

    def divided_by(self, size: float) -> TrackingProblem:
        """The same problem with an objective so many times smaller."""
        roots = {name: getattr(self, name) / math.sqrt(size) for name in ("mean", "radius")}
        squares = {
            name: getattr(self, name) / size for name in ("covariance", "specific", "charge")
        }
        return replace(self, **roots, **squares, unit=self.unit * size)

    @property
    def size(self) -> int:
        return len(self.target)

    def doubt(self, d: np.ndarray) -> np.ndarray:
        """(n,) κG^−½ d, whose length is the most by which the mean of d can be wrong."""
        return self.radius * d if self.radius.ndim == 1 else self.radius @ d

    def worst_case(self, weights: np.ndarray) -> float:
        """f(φ − ψ)."""
        d = weights - self.target
        worst_mean = abs(self.mean @ d) + np.linalg.norm(self.doubt(d))
        return float(worst_mean**2 + max(d @ self.covariance @ d, 0.0))

    def objective(self, weights: np.ndarray) -> float:
        return self.worst_case(weights) + float(self.charge @ np.abs(weights - self.limits.held))

    def shadow_prices(
        self, weights: np.ndarray, gradient: np.ndarray, multipliers: np.ndarray
    ) -> ShadowPrices:
        """The prices at an optimum, for changes too small to alter which names it holds."""
        lower, upper = self.limits.lower, self.limits.upper
        if np.any(self.min_position) or np.count_nonzero(weights) >= self.max_names < self.size:
            lower = np.maximum(lower, np.where(weights < 0, lower, self.min_position))
            upper = np.minimum(upper, np.where(weights > 0, upper, -self.min_position))
            lower, upper = (np.where(weights == 0, 0.0, ends) for ends in (lower, upper))
            gradient = np.where(weights == 0, math.nan, gradient)
        limits = replace(self.limits, lower=lower, upper=upper)
        return ShadowPrices(limits, weights, multipliers, gradient, self.charge, unit=self.unit)


def unit_of(returns: np.ndarray) -> float:
    """The median variance of the assets that move, so that no wild series sets the scale."""
    variances = returns.var(axis=0)
    moving = variances[variances > 1e-24]  # Below that is the rounding error of a constant return.
    return float(np.median(moving) if len(moving) else np.mean(returns**2)) or 1.0
