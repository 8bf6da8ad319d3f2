"""The exact optimum, which the paper does without.

The ratio does not change when x is scaled, so drop Σx = 1 and let y be any multiple of x:

    minimise  y'Cy + (1 − m'y)²   over y ≥ 0

The best multiple of a portfolio of ratio ρ > 0 scores 1 / (1 + ρ²), so the minimum has the highest
ratio. Without shrinkage this is the least-squares fit of the active returns to a constant. If it
is 0, some portfolio beats the benchmark by the same amount in every period: the ratio is unbounded.
"""

from __future__ import annotations

import math
from dataclasses import dataclass, replace

import numpy as np
from scipy.optimize import nnls

from .problem import UNBOUNDED, Problem

# At the optimum no asset's ascent exceeds this share of the terms that it is the difference of.
STATIONARY = 1e-8
# Far above rounding, and far too little to show in the optimality conditions.
DAMPING = 1e-14


@dataclass(frozen=True, eq=False)
class Optimum:
    """Weights, their ratio (infinite if unbounded), and whether none is proven higher."""

    x: np.ndarray
    ratio: float
    proven: bool

    @classmethod
    def along(cls, y: np.ndarray, problem: Problem, proven: bool) -> Optimum:
        """The portfolio of which y is a multiple."""
        x = np.maximum(y, 0)
        x /= x.sum()
        ratio = problem.ratio(x)
        return cls(x, math.inf, True) if ratio > UNBOUNDED else cls(x, ratio, proven)


def maximise(problem: Problem) -> Optimum:
    """The optimum on the simplex. Some mean must be positive."""
    best = _verified(best_multiple(problem), problem)
    if best.proven:
        return best
    # If a portfolio is the benchmark itself, any amount of it can be added to y, and rounding may
    # add so much that the rest is lost. A trace of risk on every asset prevents that.
    damped = replace(problem, specific=problem.specific + DAMPING * problem.variances)
    return _verified(best_multiple(damped), problem)


def _verified(y: np.ndarray, problem: Problem) -> Optimum:
    """Check the optimality conditions.

    If no ascent is positive at x, then m'z ≤ ratio(x) · z'Cx / √(x'Cx) for every z ≥ 0, and by
    Cauchy and Schwarz no z has a higher ratio.
    """
    best = Optimum.along(y, problem, proven=False)
    size = np.abs(problem.mean) + best.ratio * np.sqrt(problem.variances)
    stationary = (problem.ascent(best.x) <= STATIONARY * size).all()
    return replace(best, proven=best.proven or bool(stationary))


def best_multiple(problem: Problem) -> np.ndarray:
    """(n,) y, by non-negative least squares. It is 0 if no mean is positive."""
    system = np.vstack([problem.root().T, problem.mean])
    norms = np.sqrt(problem.variances + problem.mean**2)
    target = np.zeros(len(system))
    target[-1] = 1
    return nnls(system / norms, target, maxiter=50 * len(problem))[0] / norms
