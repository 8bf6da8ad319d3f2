"""A quadratic problem under ``max_names`` and ``min_position``."""

import math
from dataclasses import replace

import numpy as np

from ....engine.constraints.limits import Limits
from ....engine.constraints.nonlinear import RiskCap
from ....engine.risk.covariance import typical
from ..problem import ConvexProblem, QuadraticProblem, Solution
from .choice import Model, NameSearch, Solver, split


class LeastQuadratic(NameSearch):
    """Variance against a gain and costs. q leaves out impact and borrowing, which only add to it.

    A user's penalty may be negative, so with one the only bound is that of all names.
    """

    def __init__(self, problem: QuadraticProblem, solve: Solver, proves: bool = True) -> None:
        super().__init__(problem.limits, solve, proves and problem.penalty is None)
        self._problem = problem

    def solve_within(
        self, limits: Limits, guess: Solution | None
    ) -> tuple[ConvexProblem, Solution]:
        problem = replace(self._problem, limits=limits)
        return problem, self.solve(problem, guess, nearby=self._guess is not None)

    def set_scale(self, relaxed: Solution) -> None:
        problem, x = self._problem, relaxed.x
        variances = problem.risk.variances() + np.zeros(len(x))
        for weight, cap in self._cap_weights(relaxed):
            variances += 2 * weight * cap.risk.variances()
        if not variances.any() and problem.gain is not None:
            variances = np.abs(problem.gain)
        self.factor = 2 / typical(variances)
        # The terms may cancel, so a proof is measured against their sizes and not their sum.
        size = sum(map(abs, problem.terms(x, problem.product(x)))) + abs(relaxed.penalty)
        self.offset = self.factor * (size - relaxed.objective)

    def model(self, relaxed: Solution, near: Solution) -> Model:
        """Each cap on risk adds its multiplier times the variance less the cap, which is ≤ 0."""
        problem, centre = self._problem, relaxed.x
        matrix, diagonal = split(problem.risk, 0.5)
        slope = 0 * centre if problem.gain is None else -problem.gain
        tangent = problem.kinks.slopes(near.x)  # Being convex, the kinks lie above their tangent.
        slope, constant = slope + tangent, problem.kinks.cost(near.x) - float(tangent @ near.x)
        for weight, cap in self._cap_weights(near):
            more, specific = split(cap.risk, weight)
            matrix, diagonal, slope = (
                matrix + more,
                diagonal + specific,
                slope - 2 * weight * cap.pull,
            )
            constant += weight * (cap.centre_variance - cap.most**2 / cap.fitted.periods_per_year)
        pull, factor = matrix @ centre, self.factor
        return Model(
            factor * matrix,
            factor * diagonal,
            centre,
            factor * (slope + 2 * pull),
            0 * centre if problem.rates is None else factor * problem.rates,
            self.scaled(constant - float(centre @ pull)),
        )

    def _cap_weights(self, solution: Solution) -> list[tuple[float, RiskCap]]:
        """Each cap that binds, after its multiplier for a unit of variance per period."""
        return [
            (price * cap.fitted.periods_per_year / (2 * cap.most), cap)
            for cap, price in zip(self.limits.risk_caps, solution.risk_prices, strict=False)
            if 0 < price < math.inf and cap.most > 0
        ]
