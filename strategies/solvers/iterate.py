"""A point on the way to a problem's solution, priced."""

from __future__ import annotations

import numpy as np

from ...engine.constraints.segments import Segments
from .problem import QuadraticProblem, Route, Solution, placed, tidied
from .reduced_costs import FEASIBLE, price

# A reduced cost below this share of its terms is rounding error.
NOISE = 1e-13
# "Optimal" means within this share of the bound, give or take the noise of a thousand assets.
PROOF = 1e-9


class Point:
    """The distances d and multipliers y, with the weights x, Cx, the slopes and the prices."""

    def __init__(
        self,
        problem: QuadraticProblem,
        segments: Segments,
        costs: np.ndarray,
        d: np.ndarray,
        y: np.ndarray,
    ) -> None:
        self.problem, self.segments, self.costs, self.d, self.y = problem, segments, costs, d, y
        self.x = segments.weights(d)
        self.product = problem.risk @ self.x
        self.slopes = problem.gradient(self.x, self.product)[segments.asset] + costs
        self.residuals = price(segments, d, y, self.slopes)

    def at(self, d: np.ndarray, y: np.ndarray) -> Point:
        return Point(self.problem, self.segments, self.costs, d, y)

    def is_settled(self, variance: float) -> bool:
        """Whether no move would help but for rounding, given an asset's usual variance."""
        return self.residuals.pull <= NOISE * (
            variance * max(1.0, self.residuals.gross) + self.residuals.terms
        )

    def proven(self, variance: float, route: Route) -> Solution | None:
        """The solution, if this is it."""
        limits, duality_gap = self.problem.limits, self.residuals.duality_gap
        terms = self.problem.terms(self.x, self.product)
        # The variance of huge long and short weights is itself known only to its second term.
        noise = NOISE * (
            1000 * (variance + self.residuals.size) + variance * self.residuals.gross**2
        )
        allowed = PROOF * sum(map(abs, terms)) + noise
        if self.residuals.breach > FEASIBLE or not duality_gap <= allowed:
            return None
        x, multipliers = tidied(self.x, limits), placed(self.y, self.segments, limits)
        objective, free = sum(terms), int(np.count_nonzero(self.segments.is_free(self.d)))
        return Solution("optimal", x, objective, objective - duality_gap, multipliers, route, free)
