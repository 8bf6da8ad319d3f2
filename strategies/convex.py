"""The general route for limits that a fast solver cannot take: cvxpy and Clarabel."""

import warnings
from typing import Any, Literal

import cvxpy as cp
import numpy as np

from ..engine.errors import Infeasible, SolverFailure
from ..engine.limits import Limits
from .solvers.conic import TIGHT


def allowed(x: Any, limits: Limits, scale: Any = 1.0) -> list[cp.Constraint]:
    """The limits on weights x, without Σx = 1.

    With a variable ``scale`` they bind x / scale, which is how a ratio is made convex.
    """
    constraints = []
    for sign, ends in ((-1, limits.lower), (1, limits.upper)):
        if len(finite := np.flatnonzero(np.isfinite(ends))):
            constraints.append(sign * x[finite] <= sign * ends[finite] * scale)
    if limits.labels:
        constraints.append(limits.rows @ x <= limits.caps * scale)
    if limits.caps_turnover:
        constraints.append(cp.norm1(x - limits.held * scale) <= limits.trade_budget * scale)
    return constraints


def earning(x: Any, goal: tuple[np.ndarray, float] | None) -> list[cp.Constraint]:
    """μ'x ≥ E, scaled to order 1, for a goal (μ, E)."""
    if goal is None:
        return []
    scale = np.abs(goal[0]).max() or 1.0
    return [goal[0] / scale @ x >= goal[1] / scale]


def solve(problem: cp.Problem) -> Literal["optimal", "feasible"]:
    """Solve a problem whose data are of order 1. ``"optimal"`` rests on Clarabel's duality gap."""
    status = _attempt(problem, TIGHT)
    if status not in (cp.OPTIMAL, cp.INFEASIBLE):
        status = _attempt(problem, {})
    if status == cp.OPTIMAL:
        return "optimal"
    if status == cp.OPTIMAL_INACCURATE and all(
        np.max(constraint.violation()) < 1e-8 for constraint in problem.constraints
    ):
        return "feasible"
    if status == cp.INFEASIBLE:
        raise Infeasible("No portfolio meets both the mandate and the strategy's terms. Relax one.")
    raise SolverFailure(f"Clarabel ended with the status {status}. Try looser limits.")


def _attempt(problem: cp.Problem, tolerances: dict[str, Any]) -> str:
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Solution may be inaccurate")  # The status says so.
        try:
            # A warm start would reuse the last attempt's solver, tolerances included.
            problem.solve(solver=cp.CLARABEL, warm_start=False, **tolerances)
        except cp.SolverError:
            return cp.SOLVER_ERROR
    return problem.status
