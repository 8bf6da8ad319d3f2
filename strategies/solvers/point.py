"""A point on the way to a problem's solution, priced."""

from __future__ import annotations

import numpy as np

from ...engine.constraints.segments import Moves
from .pricing import FEASIBLE, price
from .problem import Problem, Route, Solution, placed, tidied

# A reduced cost below this share of its terms is rounding error.
NOISE = 1e-13
# "Optimal" means within this share of the bound, give or take the noise of a thousand assets.
PROOF = 1e-9


class Point:
    """The distances d and multipliers y, with the weights x, Cx, the slopes and the prices."""

    def __init__(
        self, problem: Problem, moves: Moves, costs: np.ndarray, d: np.ndarray, y: np.ndarray
    ) -> None:
        self.problem, self.moves, self.costs, self.d, self.y = problem, moves, costs, d, y
        self.x = moves.weights(d)
        self.product = problem.risk @ self.x
        self.slopes = problem.gradient(self.x, self.product)[moves.asset] + costs
        self.prices = price(moves, d, y, self.slopes)

    def at(self, d: np.ndarray, y: np.ndarray) -> Point:
        return Point(self.problem, self.moves, self.costs, d, y)

    def is_settled(self, variance: float) -> bool:
        """Whether no move would help but for rounding, given an asset's usual variance."""
        return self.prices.pull <= NOISE * (
            variance * max(1.0, self.prices.gross) + self.prices.terms
        )

    def proven(self, variance: float, route: Route) -> Solution | None:
        """The solution, if this is it."""
        limits, regret = self.problem.limits, self.prices.regret
        terms = self.problem.terms(self.x, self.product)
        # The variance of huge long and short weights is itself known only to its second term.
        noise = NOISE * (1000 * (variance + self.prices.size) + variance * self.prices.gross**2)
        allowed = PROOF * sum(map(abs, terms)) + noise
        if self.prices.breach > FEASIBLE or not regret <= allowed:
            return None
        x, multipliers = tidied(self.x, limits), placed(self.y, self.moves, limits)
        objective, free = sum(terms), int(np.count_nonzero(self.moves.under_way(self.d)))
        return Solution("optimal", x, objective, objective - regret, multipliers, route, free)
