"""The best weights on a given set of names: the paper's SOCP (29), solved by Clarabel.

The closed form lets one cone do the work of the paper's three. The other assets' d is fixed at −ψ,
and the names' is cut into segments, on which the limits and the charges are linear:

    minimise    a² + d'Σd / (1 − η) + charges
    subject to  a ≥ r ± μ'd,   r ≥ κ‖G^−½ d‖,   and the limits
"""

import math

import numpy as np
from scipy.sparse import csc_array

from ...engine.constraints.limits import Limits
from ..solvers.conic import solve_conic
from ..solvers.problem import placed
from ..solvers.subsets.problem import NEGLIGIBLE, Fit, ReducedCosts
from .problem import TrackingProblem

# A series with this many times the typical variance can make the optimum so large that Clarabel
# calls the problem infeasible. It is then asked again, in that series' units.
WILD = 1e3
DUST = 1e-9  # An interior point leaves weights of about this size where it means 0.
BREACH = 1e-7  # By how much checked weights may pass a limit: a tenth of what the engine allows.


def solve_on(problem: TrackingProblem, names: np.ndarray, limits: Limits) -> Fit:
    """Solve with every asset but ``names`` at 0. The objective is recomputed from the weights."""
    found = _attempt(problem, names, limits)
    if found.weights is not None or (size := problem.covariance.diagonal().max()) < WILD:
        return found
    small = _attempt(problem.divided_by(size), names, limits)
    prices = small.prices and ReducedCosts(*(size * price for price in small.prices))
    bound = size * max(small.bound - NEGLIGIBLE, 0.0)
    return Fit(names, bound, size * small.objective, small.weights, prices)


def _attempt(problem: TrackingProblem, names: np.ndarray, limits: Limits) -> Fit:
    own, weights = limits.on(names), np.zeros(problem.size)
    if (own.lower > own.upper).any():
        return Fit(names, math.inf)
    segments = own.segments(problem.target[names], at_held=bool(problem.charge.any()))
    weights[names], assets, k = segments.start, names[segments.asset], len(segments.asset)
    d, unit = weights - problem.target, np.eye(k + 2)
    steps, a, r, pull = unit[:k], unit[k], unit[k + 1], problem.covariance @ d
    # An asset's first variable is the sum of its segments, so that Σ appears only once for it.
    first = np.searchsorted(segments.asset, segments.asset)
    is_sum = first == np.arange(k)
    steps[first[~is_sum], np.flatnonzero(~is_sum)] = -1
    hessian = 2 * np.outer(a, a)
    hessian[:k, :k] = np.triu(
        problem.covariance[np.ix_(assets, assets)] * np.outer(2 * is_sum, is_sum)
    )
    linear = (2 * pull[assets] + problem.charge[assets] * segments.sides(own.held)) @ steps
    mean, root = problem.mean[assets] @ steps, _doubt_root(problem, names, d)
    floored, capped = segments.low > -math.inf, segments.high < math.inf
    blocks = [
        (segments.rows @ steps, segments.room),
        (r - a + mean, -problem.mean @ d),
        (r - a - mean, problem.mean @ d),
        (-steps[floored], -segments.low[floored]),
        (steps[capped], segments.high[capped]),
        (-r, 0.0),
        (-root[:, segments.asset] @ steps, root[:, -1]),
    ]
    matrix, ends = np.vstack([left for left, _ in blocks]), np.hstack([end for _, end in blocks])
    # The variables are scaled first: a wild series is beyond Clarabel's own scaling.
    scale = np.maximum(hessian.diagonal(), 1.0) ** -0.5
    data = _sparse(hessian * np.outer(scale, scale)), linear * scale, _sparse(matrix * scale), ends
    result = solve_conic(*data, equalities=segments.equalities, cone=len(root) + 1)
    if str(result.status) == "PrimalInfeasible":
        return Fit(names, math.inf)
    # The dual objective is a bound only at a dual point that is feasible.
    constant = pull @ d + problem.charge @ np.abs(weights - limits.held)
    bound = max(result.obj_val_dual + constant, 0.0) if result.r_dual < 1e-8 else 0.0
    x = segments.weights(steps @ (scale * result.x))
    x[np.abs(x) < DUST] = 0
    if not np.isfinite(x).all() or (len(x) and own.breach(x, BREACH)):
        return Fit(names, bound)
    weights[names] = own.within_bounds(x)
    if limits.net == (1, 1):
        weights /= weights.sum()
    objective, m = problem.objective(weights), len(segments.room)
    gradient = _gradient(problem, weights - problem.target, *result.z[m : m + 2])
    prices = ReducedCosts.of(
        gradient, problem.charge, placed(np.array(result.z[:m]), segments, own), limits
    )
    return Fit(names, min(bound, objective), objective, weights, prices)


def _doubt_root(problem: TrackingProblem, names: np.ndarray, d: np.ndarray) -> np.ndarray:
    """A small R such that κ‖G^−½(d + change)‖ = ‖R(change, 1)‖, for a change on the names."""
    doubt = problem.doubt(d)
    if problem.radius.ndim == 2:
        return np.asarray(
            np.linalg.qr(np.column_stack([problem.radius[:, names], doubt]), mode="r")
        )
    root = np.diag(np.append(problem.radius[names], np.linalg.norm(np.delete(doubt, names))))
    root[:-1, -1] = doubt[names]
    return root


def _gradient(problem: TrackingProblem, d: np.ndarray, above: float, below: float) -> np.ndarray:
    """Of f. At its kink, the multipliers of a ≥ r ± μ'd say which one."""
    doubt = problem.doubt(d)
    on_doubt = (above + below) * problem.doubt(doubt) / (np.linalg.norm(doubt) or 1.0)
    return problem.covariance @ (2 * d) + (above - below) * problem.mean + on_doubt


def _sparse(matrix: np.ndarray) -> csc_array:
    """As ``csc_array(matrix)``, which takes as long as a small solve."""
    columns, rows = np.nonzero(matrix.T)
    starts = np.searchsorted(columns, np.arange(matrix.shape[1] + 1))
    return csc_array((matrix[rows, columns], rows, starts), shape=matrix.shape)
