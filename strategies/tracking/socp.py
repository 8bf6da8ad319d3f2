"""The best weights on a given set of names: the paper's SOCP (29), solved by Clarabel.

The closed form lets one cone do the work of the paper's three. Over the names' d, with the
other assets' fixed at −ψ:

    minimise    a² + d'Σd / (1 − η) + charge't
    subject to  a ≥ r ± μ'd,   r ≥ κ‖G^−½ d‖,   t ≥ ±(φ − held),   s ≥ ±φ,   and the linear limits

t is there only if trades matter, and s only if the gross exposure is capped.
"""

import math

import numpy as np
from scipy.sparse import csc_array

from ...engine.limits import Limits
from ..solvers.conic import solve_conic
from ..solvers.subsets.problem import NEGLIGIBLE, Fit, Prices
from .problem import Problem

# A series with this many times the typical variance can make the optimum so large that Clarabel
# calls the problem infeasible. It is then asked again, in that series' units.
WILD = 1e3
DUST = 1e-9  # An interior point leaves weights of about this size where it means 0.
BREACH = 1e-7  # By how much checked weights may pass a limit: a tenth of what the engine allows.

Blocks = dict[str, tuple[np.ndarray, np.ndarray | float]]  # Rows of A and of b, by name.


def weigh(problem: Problem, names: np.ndarray, limits: Limits) -> Fit:
    """Solve with every asset but ``names`` at 0. The objective is recomputed from the weights."""
    found = _attempt(problem, names, limits)
    if found.weights is not None or (size := problem.covariance.diagonal().max()) < WILD:
        return found
    small = _attempt(problem.divided_by(size), names, limits)
    prices = small.prices and Prices(*(size * price for price in small.prices))
    bound = size * max(small.bound - NEGLIGIBLE, 0.0)
    return Fit(names, bound, size * small.objective, small.weights, prices)


def _attempt(problem: Problem, names: np.ndarray, limits: Limits) -> Fit:
    k, dropped, sold = len(names), problem.target.copy(), np.abs(limits.held)
    dropped[names] = sold[names] = 0
    trades = k if limits.caps_turnover or problem.charge.any() else 0
    width = k + 2 + trades + (k if limits.max_gross < math.inf else 0)
    hessian, linear, missed = (
        np.zeros((width, width)),
        np.zeros(width),
        problem.covariance @ dropped,
    )
    hessian[:k, :k], hessian[k, k] = 2 * np.triu(problem.covariance[np.ix_(names, names)]), 2
    linear[:k], linear[k + 2 : k + 2 + trades] = -2 * missed[names], problem.charge[names[:trades]]
    blocks = _limits(limits, names, problem.target[names], np.eye(width), trades, sold.sum())
    blocks |= _worst_mean(problem, names, dropped, np.eye(width))
    matrix = np.vstack([left for left, _ in blocks.values()])
    ends = [np.atleast_1d(end) for _, end in blocks.values()]
    # The variables are scaled first: a wild series is beyond Clarabel's own scaling.
    scale = np.maximum(hessian.diagonal(), 1.0) ** -0.5
    data = _sparse(hessian * np.outer(scale, scale)), linear * scale, _sparse(matrix * scale)
    fixed = limits.net[0] == limits.net[1]
    result = solve_conic(*data, np.concatenate(ends), equalities=int(fixed), cone=len(ends[-1]))
    if str(result.status) == "PrimalInfeasible":
        return Fit(names, math.inf)
    # The dual objective is a bound only at a dual point that is feasible.
    constant = missed @ dropped + problem.charge @ sold
    bound = max(result.obj_val_dual + constant, 0.0) if result.r_dual < 1e-8 else 0.0
    weights = np.zeros(problem.size)
    weights[names] = problem.target[names] + (scale * result.x)[:k]
    weights[np.abs(weights) < DUST] = 0
    if not np.isfinite(weights).all() or (k and limits.on(names).breach(weights[names], BREACH)):
        return Fit(names, bound)
    weights[names] = np.clip(weights[names], limits.lower[names], limits.upper[names])
    if limits.net == (1, 1):
        weights /= weights.sum()
    objective, parts = problem.objective(weights), np.cumsum([len(end) for end in ends])
    multipliers = dict(zip(blocks, np.split(np.array(result.z), parts), strict=False))
    return Fit(
        names, min(bound, objective), objective, weights, _prices(problem, weights, multipliers)
    )


def _limits(
    limits: Limits,
    names: np.ndarray,
    target: np.ndarray,
    unit: np.ndarray,
    trades: int,
    sold: float,
) -> Blocks:
    """Over the variables (d, a, r, t, s), which are the rows of ``unit``."""
    k, (least, most) = len(names), limits.net
    d, t, s = unit[:k], unit[k + 2 : k + 2 + trades], unit[k + 2 + trades :]
    lower, upper, held = limits.lower[names], limits.upper[names], limits.held[names]
    blocks: Blocks = {}
    if most < math.inf:
        blocks["most"] = d.sum(axis=0), most - target.sum()
    if -math.inf < least < most:
        blocks["least"] = -d.sum(axis=0), target.sum() - least
    blocks["rows"] = limits.rows[:, names] @ d, limits.caps - limits.rows[:, names] @ target
    if limits.caps_turnover:
        blocks["budget"] = t.sum(axis=0), limits.trade_budget - sold
    if len(t):
        blocks["trades"] = np.vstack([d - t, -d - t]), np.append(held - target, target - held)
    if len(s):
        blocks["gross"] = s.sum(axis=0), limits.max_gross
        blocks["sizes"] = np.vstack([d - s, -d - s]), np.append(-target, target)
    floored, capped = lower > -math.inf, upper < most - np.minimum(lower, 0).sum()
    blocks["floors"] = -d[floored], (target - lower)[floored]
    blocks["caps"] = d[capped], (upper - target)[capped]
    return blocks


def _worst_mean(
    problem: Problem, names: np.ndarray, dropped: np.ndarray, unit: np.ndarray
) -> Blocks:
    k = len(names)
    d, a, r = unit[:k], unit[k], unit[k + 1]
    mean, missed = problem.mean[names] @ d, problem.mean @ dropped
    # The cone in k + 1 rows: a triangular factor of the names' columns and of all that is dropped.
    if problem.radius.ndim == 1:
        root = np.diag(np.append(problem.radius[names], np.linalg.norm(problem.doubt(dropped))))
    else:
        columns = np.column_stack([problem.radius[:, names], problem.doubt(dropped)])
        root = np.asarray(np.linalg.qr(columns, mode="r"))
    return {
        "above": (r - a + mean, missed),
        "below": (r - a - mean, -missed),
        "cone": (np.vstack([-r, root[:, :k] @ d]), np.append(0.0, root[:, k])),
    }


def _sparse(matrix: np.ndarray) -> csc_array:
    """As ``csc_array(matrix)``, which takes as long as a small solve."""
    columns, rows = np.nonzero(matrix.T)
    starts = np.searchsorted(columns, np.arange(matrix.shape[1] + 1))
    return csc_array((matrix[rows, columns], rows, starts), shape=matrix.shape)


def _prices(problem: Problem, weights: np.ndarray, multipliers: dict[str, np.ndarray]) -> Prices:
    most, least, above, below, budget, gross = (
        float(multipliers[name][0]) if name in multipliers else 0.0
        for name in ("most", "least", "above", "below", "budget", "gross")
    )
    d = weights - problem.target
    doubt = problem.doubt(d)
    slopes = problem.covariance @ (2 * d) + (above - below) * problem.mean + (most - least)
    slopes += multipliers["rows"] @ problem.limits.rows
    slopes += (above + below) * problem.doubt(doubt) / (np.linalg.norm(doubt) or 1.0)
    return Prices(slopes, problem.charge + budget, gross)
