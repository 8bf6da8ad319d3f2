"""The ratio within a mandate: its exact optimum, and the corners that selection mixes.

With y a multiple of the weights, each limit a'x ≤ b becomes a'y ≤ b Σy, which is still linear, and
so does the turnover cap. Fixing the multiple by m'y = 1 leaves (Charnes and Cooper's device):

    minimise  y'Cy   subject to   m'y = 1,   y / Σy within the limits
"""

from typing import Any

import numpy as np
from scipy import sparse
from scipy.optimize import Bounds, LinearConstraint, milp

from ...engine.errors import Infeasible, SolverFailure
from ...engine.limits import Limits
from ..requirements import FALLBACK, too_few_names
from .exact import Optimum
from .problem import Problem


def maximise_within(problem: Problem, limits: Limits, warnings: set[str]) -> Optimum | None:
    """The optimum, or None if no portfolio within the limits has a positive mean.

    Goldfarb and Idnani's method takes bounds and class limits, and Clarabel a turnover cap too.
    A fallback from one to the other is added to ``warnings``.
    """
    if problem.mean.max() <= 0:
        return None
    mean = problem.mean / problem.mean.max()
    root = problem.root() / (np.sqrt(problem.variances).mean() or 1.0)
    if not limits.caps_turnover:
        from ..solvers.goldfarb_idnani import solve_qp

        cone = _cone(limits)
        ends = np.r_[1.0, np.zeros(len(cone))], np.r_[1.0, np.full(len(cone), np.inf)]
        solution = solve_qp(root @ root.T, np.zeros(len(mean)), np.vstack([mean, cone]), *ends)
        if solution.status == "infeasible":
            return None
        if solution.status == "optimal":
            return Optimum.along(solution.x, problem, proven=True)
        warnings.add(FALLBACK)
    y, proven = _by_clarabel(mean, root, limits)
    return None if y is None else Optimum.along(y, problem, proven)


def _by_clarabel(mean: np.ndarray, root: np.ndarray, limits: Limits) -> tuple[Any, bool]:
    """y, or None if there is none, and whether it is proven optimal."""
    import cvxpy as cp

    from ..convex import allowed, solve

    # The norm, not its square: a tracking error of 0 then comes out as 1e-10 rather than 1e-5.
    y, total = cp.Variable(len(mean)), cp.Variable()
    constraints = [mean @ y == 1, cp.sum(y) == total, *allowed(y, limits, total)]
    try:
        status = solve(cp.Problem(cp.Minimize(cp.norm2(root.T @ y)), constraints))
    except Infeasible:
        return None, True
    return y.value, status == "optimal"


def _cone(limits: Limits) -> np.ndarray:
    """G such that Gy ≥ 0 says that y / Σy is within the bounds and the class limits."""
    identity = np.eye(len(limits.lower))
    under_caps = (limits.upper[:, None] - identity)[limits.upper < 1]
    above_floors = identity - limits.lower[:, None]
    return np.vstack([above_floors, under_caps, limits.caps[:, None] - limits.rows])


class Corners:
    """Called with g, gives the allowed weights that maximise g'x. HiGHS keeps its basis."""

    def __init__(self, limits: Limits) -> None:
        import highspy

        n = len(limits.lower)
        self._highs = highs = highspy.Highs()
        highs.silent()
        highs.addVars(n, limits.lower, limits.upper)
        self._add(np.ones((1, n)), np.ones(1), np.ones(1))
        self._add(limits.rows, np.full(len(limits.caps), -np.inf), limits.caps)
        if limits.caps_turnover:  # x − bought + sold = held
            highs.addVars(2 * n, np.zeros(2 * n), np.full(2 * n, np.inf))
            self._add(sparse.kron([[1, -1, 1]], sparse.eye_array(n)), limits.held, limits.held)
            traded = np.repeat([[0.0, 1.0, 1.0]], n, axis=1)
            self._add(traded, np.zeros(1), np.array([limits.trade_budget]))
        self._optimal = highspy.HighsModelStatus.kOptimal

    def _add(self, rows: Any, least: np.ndarray, most: np.ndarray) -> None:
        rows = sparse.csr_array(rows, dtype=float)
        self._highs.addRows(len(least), least, most, rows.nnz, rows.indptr, rows.indices, rows.data)

    def __call__(self, gains: np.ndarray) -> np.ndarray:
        highs, n = self._highs, len(gains)
        highs.changeColsCost(n, np.arange(n), -gains / (np.abs(gains).max() or 1.0))
        highs.run()
        if (status := highs.getModelStatus()) != self._optimal:
            words = highs.modelStatusToString(status)
            raise SolverFailure(f"HiGHS found no corner of the mandate ({words}). Relax it.")
        return np.array(highs.getSolution().col_value[:n])


def feasible_names(mean: np.ndarray, limits: Limits, names: int) -> np.ndarray:
    """(n,) allowed weights on at most so many names with a positive mean, or Infeasible."""
    n = len(mean)
    identity, caps = sparse.eye_array(n), sparse.diags_array(np.minimum(limits.upper, 1))
    on_weights = np.vstack([np.ones(n), limits.rows])
    # The variables are the weights, then a flag for each asset held.
    rows = sparse.block_array([[on_weights, None], [identity, -caps], [None, np.ones((1, n))]])
    most = np.r_[1.0, limits.caps, np.zeros(n), names]
    result = milp(
        np.r_[-mean / np.abs(mean).max(), np.zeros(n)],
        constraints=LinearConstraint(rows, np.r_[1.0, np.full(len(most) - 1, -np.inf)], most),
        integrality=np.repeat([0, 1], n),
        bounds=Bounds(np.r_[limits.lower, np.zeros(n)], 1),
    )
    if result.status not in (0, 2):
        raise SolverFailure(f"HiGHS could not fit the mandate to max_names: {result.message}")
    if result.status == 2:
        raise too_few_names(limits, names)
    if mean @ result.x[:n] <= 0:
        raise Infeasible(
            f"No portfolio of at most {names} names beats the benchmark. "
            "Raise max_names or relax the mandate."
        )
    return result.x[:n] * result.x[n:].round()
