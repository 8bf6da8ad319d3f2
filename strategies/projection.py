"""The allowed weights that lie nearest to some that are not."""

from typing import Any

import numpy as np

from ..engine.limits import Limits
from .solvers.goldfarb_idnani import solve_qp


def nearest_allowed(wanted: np.ndarray, limits: Limits) -> np.ndarray:
    """minimise ‖x − wanted‖  subject to the limits and Σx = Σ wanted.

    If the limits leave no room to invest that much, the nearest x with Σx ≤ 1 serves, and the
    rest is cash: a rule that optimises nothing has no reason to fail instead.
    """
    n, total = len(wanted), wanted.sum()
    if total > 1 - 1e-9:
        limits.require_feasible()
    rows = np.vstack([np.eye(n), limits.rows, np.ones(n)])
    floors = np.r_[limits.lower, np.full(len(limits.caps), -np.inf)]
    ceilings = np.r_[limits.upper, limits.caps]
    for least, most in ((total, total), (-np.inf, 1.0)):
        solution = solve_qp(np.eye(n), -wanted, rows, np.r_[floors, least], np.r_[ceilings, most])
        if solution.status == "optimal":
            if limits.breach(solution.x, slack=1e-9) is None:
                return solution.x
            return _within_turnover(wanted, limits, least, most)
    limits.require_feasible()
    return _within_turnover(wanted, limits, 1.0, 1.0)


def _within_turnover(wanted: np.ndarray, limits: Limits, least: float, most: float) -> np.ndarray:
    import cvxpy as cp

    from .convex import allowed, solve

    x = cp.Variable(len(wanted))
    invested: list[Any] = [cp.sum(x) == most] if least == most else [cp.sum(x) <= most]
    solve(cp.Problem(cp.Minimize(cp.sum_squares(x - wanted)), [*allowed(x, limits), *invested]))
    return np.asarray(x.value)
