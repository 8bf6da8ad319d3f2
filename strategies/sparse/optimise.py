"""Step 4 of §3: the least variance within a mandate, without V itself."""

from typing import Literal, NamedTuple

import numpy as np

from ...engine.limits import Limits
from ..solvers.goldfarb_idnani import VIOLATION
from ..solvers.sparse.completion import Completion
from ..solvers.sparse.program import Program
from ..solvers.sparse.routes import block_pivoting, goldfarb_idnani

ROUTES = {"block-pivoting": block_pivoting, "goldfarb-idnani": goldfarb_idnani}


class Optimum(NamedTuple):
    weights: np.ndarray
    variance: float
    status: Literal["optimal", "feasible"]
    solver: str
    warning: str = ""


def least_variance(
    V: Completion, mean: np.ndarray, target: float, limits: Limits, solver: str
) -> Optimum:
    """Solve on the fast route without the cap on turnover, and by Clarabel if that cap binds."""
    # With Σx = 1, μ'x ≥ E is (μ − E)'x ≥ 0, and this row stands well apart from the budget's.
    excess = (mean - target) / (np.abs(mean).max() or 1.0) if target > -np.inf else None
    found = ROUTES[solver](_program(V, excess, limits))
    if found.status == "optimal" and not limits.breach(found.x, slack=VIOLATION * len(mean)):
        return Optimum(found.x, 2 * found.objective, "optimal", solver)
    x, status = _interior_point(V, excess, limits)
    fell_back = f"The {solver} solver ended as {found.status!r}, so Clarabel was used."
    warning = "" if found.status == "optimal" else fell_back
    return Optimum(x, float(x @ (V @ x)), status, "clarabel", warning)


def _program(V: Completion, excess: np.ndarray | None, limits: Limits) -> Program:
    rows = np.vstack(
        [np.ones(len(limits.lower)), limits.rows, *([] if excess is None else [-excess])]
    )
    caps = np.concatenate([[1.0], limits.caps, [0.0]])[: len(rows)]
    lower = np.concatenate([limits.lower, [1.0], np.full(len(rows) - 1, -np.inf)])
    return Program(V, rows, lower, np.concatenate([limits.upper, caps]))


def _interior_point(
    V: Completion, excess: np.ndarray | None, limits: Limits
) -> tuple[np.ndarray, Literal["optimal", "feasible"]]:
    """With V⁻¹ = F'F, the weights x = F'y have variance y'y, so the problem stays sparse."""
    import cvxpy as cp

    from ..convex import allowed, solve

    n = len(limits.lower)
    x, y = cp.Variable(n), cp.Variable(n)
    # In these units the median asset's residual variance is 1.
    root = V.root / np.median(np.sqrt(V.precision.diagonal()))
    constraints = [x == root.T @ y, cp.sum(x) == 1, *allowed(x, limits)]
    if excess is not None:
        constraints.append(excess @ x >= 0)
    status = solve(cp.Problem(cp.Minimize(n * cp.sum_squares(y)), constraints))
    return np.clip(np.asarray(x.value), limits.lower, limits.upper), status
