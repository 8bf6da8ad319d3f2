"""Clarabel through cvxpy: the fallback for a window whose optimum the fast routes cannot prove.

Its weights and multipliers go through ``certify`` like those of any other route.
"""

from __future__ import annotations

import math
import warnings
from collections.abc import Callable
from typing import TYPE_CHECKING

import numpy as np

from ...engine.constraints.polytope import Polytope
from ...engine.constraints.segments import GROSS, LEAST_NET, MOST_NET, ROWS, TURNOVER
from ...engine.errors import SolverFailure
from ...engine.risk.covariance import Factored, typical
from .certificate import certify
from .conic import TIGHT
from .problem import ConvexProblem, QuadraticProblem, Solution, tidied

if TYPE_CHECKING:
    import cvxpy as cp

    # From the weights to an objective, and the constraints that define its own variables.
    Model = Callable[[cp.Variable], tuple[cp.Expression, list[cp.Constraint]]]

# Clarabel is asked for each of these in turn, until an answer is proven.
TOLERANCES = (TIGHT["tol_gap_abs"], 1e-13, 1e-8)


def by_clarabel(problem: QuadraticProblem) -> Solution:
    return minimised(problem, *quadratic_model(problem))


def quadratic_model(problem: QuadraticProblem) -> tuple[Model, float]:
    """A model of the objective divided by a scale that makes it of order 1, and that scale."""
    risk, limits = problem.risk, problem.limits
    largest_gain = 0.0 if problem.gain is None else float(np.abs(problem.gain).max())
    variance = typical(risk.variances()) if risk.variances().any() else 0.0
    scale = max(variance, largest_gain / 100) or 1.0

    def model(x: cp.Variable) -> tuple[cp.Expression, list[cp.Constraint]]:
        import cvxpy as cp

        if isinstance(risk, Factored) and len(risk.root) < x.size:
            total = cp.sum_squares(cp.multiply(np.sqrt(risk.specific / scale / 2), x))
            if len(risk.root):
                total += cp.sum_squares(risk.root / math.sqrt(2 * scale) @ x)
        else:
            total = cp.quad_form(x, risk.block(np.arange(x.size)) / scale / 2, assume_PSD=True)
        if problem.gain is not None:
            total -= problem.gain / scale @ x
        for prices, power in ((problem.rates, 1), (problem.impact, 1.5)):
            if prices is not None:
                total += prices / scale @ cp.power(cp.abs(x - limits.held), power)
        if problem.charges_shorts:
            total += np.broadcast_to(problem.borrow, x.size) / scale @ cp.neg(x)
        if len((kinks := problem.kinks).at):
            total += kinks.jump / scale @ cp.pos(x[kinks.asset] - kinks.at)
        return total, []

    return model, scale


def minimised(problem: ConvexProblem, model: Model, scale: float) -> Solution:
    """Solve the problem, given a model of its objective divided by ``scale`` to be of order 1."""
    limits = problem.limits
    if not limits.feasible():  # Known without cvxpy, which takes a second to import.
        return Solution.none("infeasible", limits, "clarabel")
    import cvxpy as cp

    x = cp.Variable(len(limits.held))
    (objective, own), priced = model(x), priced_limits(x, limits)
    program = cp.Problem(cp.Minimize(objective), [*own, *bounds_on(x, limits), *priced.values()])
    status, unproven = "", list[Solution]()
    for tolerance in TOLERANCES:
        status = attempt(program, tolerance)
        if status == cp.INFEASIBLE and not unproven:
            return Solution.none("infeasible", limits, "clarabel")
        if status == cp.UNBOUNDED and limits.diameter == math.inf:
            return Solution.none("unbounded", limits, "clarabel")
        if status not in (cp.OPTIMAL, cp.OPTIMAL_INACCURATE):
            continue
        weights = tidied(np.asarray(x.value), limits)
        y = multipliers_of(limits, priced, own, scale)
        proof = certify(problem, weights, y)
        if proof.optimal:
            return Solution("optimal", weights, proof.objective, proof.bound, y, "clarabel")
        if math.isfinite(proof.bound):
            unproven.append(
                Solution("feasible", weights, proof.objective, proof.bound, y, "clarabel")
            )
    if unproven:
        return min(unproven, key=lambda found: found.objective - (found.bound or 0.0))
    advice = "Try looser limits."
    if limits.diameter == math.inf:
        advice = "The weights may be growing without end: give max_gross or a finite min_weight."
    raise SolverFailure(f"Clarabel found no usable weights, and ended as {status}. {advice}")


def bounds_on(x: cp.Variable, limits: Polytope) -> list[cp.Constraint]:
    return [
        signed[finite] <= ends[finite]
        for signed, ends in ((-x, -limits.lower), (x, limits.upper))
        if len(finite := np.flatnonzero(ends < math.inf))
    ]


def priced_limits(x: cp.Variable, limits: Polytope) -> dict[int, cp.Constraint]:
    """The limits other than the bounds, by the place of each one's multiplier."""
    import cvxpy as cp

    least, most = limits.net
    capped = {
        MOST_NET: (cp.sum(x), most),
        LEAST_NET: (-cp.sum(x), -least if least < most else math.inf),
        GROSS: (cp.norm1(x), limits.max_gross),
        TURNOVER: (cp.norm1(x - limits.held), limits.trade_budget),
    }
    capped |= {ROWS + i: (row @ x, limits.caps[i]) for i, row in enumerate(limits.rows)}
    constraints = {place: total <= cap for place, (total, cap) in capped.items() if cap < math.inf}
    if least == most:
        constraints[MOST_NET] = cp.sum(x) == most
    return constraints


def multipliers_of(
    limits: Polytope, priced: dict[int, cp.Constraint], own: list[cp.Constraint], scale: float
) -> np.ndarray:
    """Clarabel's dual values, laid out as in ``Solution``. Those of ``own`` need no scaling."""
    y = np.zeros(ROWS + len(limits.caps))
    for place, constraint in priced.items():
        y[place] = scale * np.asarray(constraint.dual_value).item()
    return np.concatenate([y, *(np.ravel(np.asarray(each.dual_value)) for each in own)])


def attempt(program: cp.Problem, tolerance: float) -> str:
    """Solve to this tolerance, and return cvxpy's status."""
    import cvxpy as cp

    options = dict.fromkeys(TIGHT, tolerance)
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Solution may be inaccurate")  # The proof judges that.
        try:
            # A warm start would reuse the last attempt's solver, tolerances included.
            program.solve(solver=cp.CLARABEL, warm_start=False, max_threads=1, **options)
        except cp.SolverError:
            return cp.SOLVER_ERROR
    return program.status
