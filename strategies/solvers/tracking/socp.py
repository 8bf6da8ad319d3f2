"""The best weights on a given set of names: the paper's SOCP (29), solved by Clarabel.

The closed form lets one cone do the work of the paper's three. Over the names' d, with the
other assets' fixed at −ψ:

    minimise    a² + d'Σd / (1 − η) + charge · Σt
    subject to  a ≥ r ± μ'd,   r ≥ κ‖σ∘d‖,   t ≥ ±(φ − held),   and the linear limits
"""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.sparse import csc_array

from ..conic import solve_conic
from .problem import NEGLIGIBLE, PROOF_GAP, Problem, Solution, cutoff

# A series with this many times the typical variance can make the optimum so large that Clarabel
# calls the problem infeasible. It is then asked again, in that series' units.
WILD = 1e3
DUST = 1e-9  # An interior point leaves weights of about this size where it means 0.
BREACH = 1e-7  # By how much checked weights may pass a limit: a tenth of what the engine allows.


@dataclass(frozen=True, eq=False)
class Fit:
    """The answer on one set of names. It has no weights if none passed the check.

    Attributes:
        bound: No weights on these names do better. Infinite if there are none.
        slopes: (n,) the gradient of the Lagrangian, without the terms for bounds and trades.
        trade_price: The charge on trading, plus the multiplier of the trade budget.
    """

    names: np.ndarray
    bound: float
    objective: float = math.inf
    weights: np.ndarray | None = None
    slopes: np.ndarray | None = None
    trade_price: float = 0.0

    def solution(self, bound: float, nodes: int = 0, gap: float = PROOF_GAP) -> Solution:
        """These weights as a route's answer, given its bound on all others."""
        if self.weights is None:
            return Solution("infeasible" if bound == math.inf else "nothing found", nodes=nodes)
        status = "optimal" if max(bound, 0.0) >= cutoff(self.objective, gap) else "feasible"
        bound = float(np.clip(bound, 0.0, self.objective))
        return Solution(status, self.weights, self.objective, bound, nodes)


def fit(problem: Problem, names: np.ndarray) -> Fit:
    """Solve with every asset but ``names`` at 0. The objective is recomputed from the weights."""
    if np.count_nonzero(problem.constraints.lower[names]) < len(problem.required):
        return Fit(names, math.inf)
    found = _attempt(problem, names)
    if found.weights is not None or (size := problem.covariance.diagonal().max()) < WILD:
        return found
    small = _attempt(problem.divided_by(size), names)
    slopes = None if small.slopes is None else size * small.slopes
    bound = size * max(small.bound - NEGLIGIBLE, 0.0)
    return Fit(
        names, bound, size * small.objective, small.weights, slopes, size * small.trade_price
    )


def _attempt(problem: Problem, names: np.ndarray) -> Fit:
    dropped = problem.target.copy()
    dropped[names] = 0
    hessian, linear, constant = _objective(problem, names, dropped)
    matrix, ends = _constraints(problem, names, dropped, len(linear))
    result, x = _clarabel(hessian, linear, matrix, ends, cone=len(names) + 2)
    if str(result.status) == "PrimalInfeasible":
        return Fit(names, math.inf)
    # The dual objective is a bound only at a dual point that is feasible.
    bound = max(result.obj_val_dual + constant, 0.0) if result.r_dual < 1e-8 else 0.0
    weights = np.zeros(problem.size)
    weights[names] = problem.target[names] + x[: len(names)]
    weights[weights < DUST] = 0
    if not allowed(problem, weights):
        return Fit(names, bound)
    weights /= weights.sum()
    objective = problem.objective(weights)
    prices = _prices(problem, weights, np.array(result.z))
    return Fit(names, min(bound, objective), objective, weights, *prices)


def _objective(
    problem: Problem, names: np.ndarray, dropped: np.ndarray
) -> tuple[np.ndarray, np.ndarray, float]:
    """½x'Hx + q'x + constant, over x = (d, a, r) and then t if trades matter."""
    k = len(names)
    width = k + 2 + (k if problem.prices_trades else 0)
    hessian, linear = np.zeros((width, width)), np.full(width, problem.charge)
    hessian[:k, :k] = 2 * np.triu(problem.covariance[np.ix_(names, names)])
    hessian[k, k] = 2
    missed = problem.factor @ dropped
    linear[:k], linear[k : k + 2] = -2 * missed @ problem.factor[:, names], 0
    return hessian, linear, float(missed @ missed + problem.charge * problem.sold(names))


def _constraints(
    problem: Problem, names: np.ndarray, dropped: np.ndarray, width: int
) -> tuple[np.ndarray, np.ndarray]:
    """A and b: the budget, the inequalities, then the cone. ``_prices`` relies on their order."""
    lower, upper, rows, caps, held, trade_budget = problem.constraints
    k, target, unit = len(names), problem.target[names], np.eye(width)
    d, a, r, t = unit[:k], unit[k], unit[k + 1], unit[k + 2 :]
    mean, missed_mean = problem.mean[names] @ d, problem.mean @ dropped
    capped = upper[names] < 1
    blocks = [
        (d.sum(axis=0), dropped.sum()),
        (r - a + mean, missed_mean),
        (r - a - mean, -missed_mean),
        (rows[:, names] @ d, caps - rows[:, names] @ target),
    ]
    if trade_budget < math.inf:
        blocks.append((t.sum(axis=0), trade_budget - problem.sold(names)))
    if problem.prices_trades:
        blocks += [(d - t, held[names] - target), (-d - t, target - held[names])]
    blocks += [
        (-d, target - lower[names]),
        (d[capped], (upper[names] - target)[capped]),
        (-r, 0.0),
        (problem.radius[names, None] * d, np.zeros(k)),
        (np.zeros(width), np.linalg.norm(problem.radius * dropped)),
    ]
    return np.vstack([left for left, _ in blocks]), np.hstack([end for _, end in blocks])


def _clarabel(
    hessian: np.ndarray, linear: np.ndarray, matrix: np.ndarray, ends: np.ndarray, cone: int
) -> tuple[Any, np.ndarray]:
    """Clarabel's result and x. x is scaled first: a wild series is beyond Clarabel's scaling."""
    scale = np.maximum(hessian.diagonal(), 1.0) ** -0.5
    data = _sparse(hessian * np.outer(scale, scale)), linear * scale, _sparse(matrix * scale), ends
    result = solve_conic(*data, equalities=1, cone=cone)
    return result, scale * result.x


def _sparse(matrix: np.ndarray) -> csc_array:
    """As ``csc_array(matrix)``, which takes as long as a small solve."""
    columns, rows = np.nonzero(matrix.T)
    starts = np.searchsorted(columns, np.arange(matrix.shape[1] + 1))
    return csc_array((matrix[rows, columns], rows, starts), shape=matrix.shape)


def allowed(problem: Problem, weights: np.ndarray) -> bool:
    lower, upper, rows, caps, held, trade_budget = problem.constraints
    traded = np.abs(weights - held).sum()
    excess = [abs(weights.sum() - 1), traded - trade_budget]
    return (
        np.hstack([excess, lower - weights, weights - upper, rows @ weights - caps]).max() < BREACH
    )


def _prices(
    problem: Problem, weights: np.ndarray, multipliers: np.ndarray
) -> tuple[np.ndarray, float]:
    rows, d = problem.constraints.rows, weights - problem.target
    budget, above, below = multipliers[:3]
    on_rows, rest = np.split(multipliers[3:], [len(rows)])
    spread = float(np.linalg.norm(problem.radius * d)) or 1.0
    slopes = 2 * problem.covariance @ d + (above - below) * problem.mean + budget + on_rows @ rows
    slopes += (above + below) * problem.radius**2 * d / spread
    return slopes, problem.charge + (rest[0] if problem.constraints.trade_budget < math.inf else 0)
