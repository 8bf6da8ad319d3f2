"""Step 4 of §3: the least variance within a mandate, without V itself."""

import numpy as np

from ...engine.allocation import Allocation, Status
from ...engine.limits import Limits
from ..requirements import FALLBACK
from ..solvers.goldfarb_idnani import ACCURACY
from ..warm_start import region_of
from .completion import Completion
from .program import Program
from .routes import block_pivoting, goldfarb_idnani

ROUTES = {"block-pivoting": block_pivoting, "goldfarb-idnani": goldfarb_idnani}

Goal = tuple[np.ndarray, float] | None  # μ and E, for μ'x ≥ E.


def least_variance(V: Completion, goal: Goal, limits: Limits, solver: str) -> Allocation:
    """Solve on the fast route without the cap on turnover, and by Clarabel if that cap binds."""
    region = region_of(limits)
    if goal is not None:
        region = region.with_rows(goal[0][None], np.array(goal[1:]))
    found = ROUTES[solver](Program(V, region))
    if found.status == "optimal" and not limits.breach(found.x, slack=ACCURACY):
        variance = 2 * found.objective
        bound = variance * (1 - found.residual)
        return Allocation(found.x, "optimal", variance, bound, {"solver": solver})
    status, x = _least_variance_by_cvxpy(V, goal, limits)
    warning = "" if found.status == "optimal" else FALLBACK
    return Allocation(x, status, float(x @ (V @ x)), None, {"solver": "clarabel"}, warning=warning)


def _least_variance_by_cvxpy(
    V: Completion, goal: Goal, limits: Limits
) -> tuple[Status, np.ndarray]:
    """With V⁻¹ = F'F, the weights x = F'y have variance y'y, so the problem stays sparse."""
    import cvxpy as cp
    from scipy.sparse import csr_array

    from ..convex import allowed, earning, solve

    n = len(limits.assets)
    x, y = cp.Variable(n), cp.Variable(n)
    # In these units a typical residual variance is 1, and a spread portfolio's is about 1 / n.
    starts, columns = V.graph.pattern
    root = csr_array((V.factor.copy(), V.graph.order[columns], starts.astype(int)))
    root = root / np.median(np.sqrt(V.precision.diagonal()))
    constraints = [x == root.T @ y, cp.sum(x) == 1, *allowed(x, limits), *earning(x, goal)]
    return solve(cp.Problem(cp.Minimize(n * cp.sum_squares(y)), constraints)), np.asarray(x.value)
