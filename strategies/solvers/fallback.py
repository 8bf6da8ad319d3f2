"""The one translation to cvxpy: for a window that the fast routes fail on, and for comparison."""

from __future__ import annotations

import math
import warnings
from collections.abc import Callable
from typing import TYPE_CHECKING, Literal

import numpy as np

from ...engine.constraints.polytope import Polytope
from ...engine.constraints.segments import ROWS
from ...engine.errors import SolverFailure
from ...engine.risk.covariance import Factored, typical
from .conic import TIGHT
from .problem import QuadraticProblem, Solution, tidied

if TYPE_CHECKING:
    import cvxpy as cp

Outcome = Literal["optimal", "feasible", "infeasible", "unbounded"]


def by_clarabel(problem: QuadraticProblem) -> Solution:
    risk, limits = problem.risk, problem.limits
    scale = typical(risk.variances())

    def objective(x: cp.Variable) -> cp.Expression:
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
        return total

    return minimised(objective, lambda x: sum(problem.terms(x, risk @ x)), scale, limits)


def minimised(
    objective: Callable[[cp.Variable], cp.Expression],
    value: Callable[[np.ndarray], float],
    scale: float,
    limits: Polytope,
) -> Solution:
    """For an objective of order 1, which is ``value`` divided by ``scale``."""
    unknown = np.zeros(ROWS + len(limits.caps))
    if not limits.feasible():  # Known without cvxpy, which takes a second to import.
        return Solution("infeasible", limits.held, math.inf, None, unknown, "clarabel")
    import cvxpy as cp

    x = cp.Variable(len(limits.held))
    status, gap = solve_convex(cp.Problem(cp.Minimize(objective(x)), allowed(x, limits)))
    if status in ("infeasible", "unbounded"):
        worth = math.inf if status == "infeasible" else -math.inf
        return Solution(status, limits.held, worth, None, unknown, "clarabel")
    weights = tidied(np.asarray(x.value), limits)
    bound = value(weights) - gap * scale if status == "optimal" else None
    return Solution(status, weights, value(weights), bound, unknown, "clarabel")


def allowed(x: cp.Expression, limits: Polytope) -> list[cp.Constraint]:
    """The limits on the weights x."""
    import cvxpy as cp

    (least, most), constraints = limits.net, []
    for terms, caps in (
        (-x, -limits.lower),
        (x, limits.upper),
        (limits.rows @ x if len(limits.caps) else x, limits.caps),
    ):
        if len(finite := np.flatnonzero(caps < math.inf)):
            constraints.append(terms[finite] <= caps[finite])
    if least == most:
        constraints.append(cp.sum(x) == most)
    for total, cap in (
        (cp.sum(x), most if least < most else math.inf),
        (-cp.sum(x), -least if least < most else math.inf),
        (cp.norm1(x), limits.max_gross),
        (cp.norm1(x - limits.held), limits.trade_budget),
    ):
        if cap < math.inf:
            constraints.append(total <= cap)
    return constraints


def solve_convex(problem: cp.Problem) -> tuple[Outcome, float]:
    """The status of a problem whose data are of order 1, and the duality gap that it rests on."""
    import cvxpy as cp

    status = ""
    for tolerance in (TIGHT["tol_gap_abs"], 1e-8):
        status = _attempt(problem, dict.fromkeys(TIGHT, tolerance))
        if status == cp.OPTIMAL:
            return "optimal", tolerance * max(1.0, abs(float(np.asarray(problem.value))))
        if status in (cp.INFEASIBLE, cp.UNBOUNDED):
            return "infeasible" if status == cp.INFEASIBLE else "unbounded", math.inf
    if status == cp.OPTIMAL_INACCURATE and all(
        np.max(constraint.violation()) < 1e-8 for constraint in problem.constraints
    ):
        return "feasible", math.inf
    raise SolverFailure(f"Clarabel ended with the status {status}. Try looser limits.")


def _attempt(problem: cp.Problem, tolerances: dict[str, float]) -> str:
    import cvxpy as cp

    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Solution may be inaccurate")  # The status says so.
        try:
            # A warm start would reuse the last attempt's solver, tolerances included.
            problem.solve(solver=cp.CLARABEL, warm_start=False, max_threads=1, **tolerances)
        except cp.SolverError:
            return cp.SOLVER_ERROR
    return problem.status
