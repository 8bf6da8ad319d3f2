"""Goldfarb and Idnani's dual active-set method for convex quadratic programs.

    minimise ½x'Px + q'x   subject to   lower ≤ Ax ≤ upper

It starts at the unconstrained minimum and takes in one violated constraint after another, dropping
those whose multipliers would turn negative. Each iterate is optimal for the constraints taken in so
far, so the first feasible one is the answer.
"""

import math
from dataclasses import dataclass
from typing import Any, Literal

import numpy as np
import scipy.linalg.lapack

from ...engine.jit import compiled, inner
from .active_set import (
    ActiveSet,
    Constraints,
    add,
    along,
    directions_for,
    drop,
    dual_limit,
    empty_set,
    move,
    refine,
)

lapack: Any = scipy.linalg.lapack  # Its functions are made at run time.

QPStatus = Literal["optimal", "infeasible", "inaccurate", "iteration limit"]
OUTCOMES: tuple[QPStatus, ...] = ("optimal", "infeasible", "iteration limit")

# A constraint counts as violated when x is this far from it, times its largest entry if above 1.
VIOLATION = 1e-12
# The optimality conditions, checked on the problem as given, must hold to this relative error.
ACCURACY = 1e-9
# A Cholesky pivot below this share of its diagonal entry makes P singular, and as much is added
# to the diagonal. More would slow the proximal steps; less would let rounding steer them.
SINGULAR = 1e-9
PROXIMAL_STEPS = 100


@dataclass(frozen=True, eq=False)
class QPSolution:
    """The last iterate, with its multipliers and its status.

    Attributes:
        multipliers: y with Px + q = A'y, positive at a lower end and negative at an upper one.
            If the status is ``"infeasible"``, the proof: A'y = 0, yet the ends force y'Ax > 0.
        residual: The largest relative error in the optimality conditions.
    """

    x: np.ndarray
    multipliers: np.ndarray
    objective: float
    status: QPStatus
    iterations: int
    residual: float


def solve_qp(P: Any, q: Any, A: Any, lower: Any, upper: Any) -> QPSolution:
    """Minimise ½x'Px + q'x subject to lower ≤ Ax ≤ upper, for a positive semidefinite P.

    The matrices may be dense or sparse, and an end that is absent is infinite. A singular P is
    solved by proximal steps; if its objective is unbounded, they end in ``"iteration limit"``.
    """
    P, q, A, lower, upper = (
        np.array(part.toarray() if hasattr(part, "toarray") else part, dtype=float, order="C")
        for part in (P, q, A, lower, upper)
    )
    q, lower, upper = q.ravel(), lower.ravel(), upper.ravel()
    A = A if A.size else A.reshape(0, len(q))
    if P.shape != (len(q), len(q)) or A.shape != (len(lower), len(q)) or len(upper) != len(A):
        raise ValueError("P must be n × n and A m × n, for n entries in q and m in each end.")
    if not all(np.isfinite(part).all() for part in (P, q, A)) or np.isnan([lower, upper]).any():
        raise ValueError("P, q and A must be finite, and the ends must not be NaN.")
    if (lower > upper).any():
        raise ValueError(f"lower is above upper in row {(lower > upper).argmax()}.")
    return QuadraticProgram((P + P.T) / 2, A, lower, upper).solve(q)


class QuadraticProgram:
    """P factorised and the constraints made one-sided, ready for any q.

    Attributes:
        ridge: (n,) what was added to a singular P's diagonal to give ``definite``, else zeros.
    """

    def __init__(self, P: np.ndarray, A: np.ndarray, lower: np.ndarray, upper: np.ndarray) -> None:
        self.P, self.A, self.lower, self.upper = P, A, lower, upper
        self.definite, self.ridge, self._inverse_factor = _factorise(P)
        parts, self._rows, self._scales, self._norms = _one_sided(
            np.ascontiguousarray(A), np.ascontiguousarray(lower), np.ascontiguousarray(upper)
        )
        self.constraints = Constraints(*parts)
        self.most_iterations = 50 * (len(P) + len(A))

    def solve(self, q: np.ndarray) -> QPSolution:
        """Solve for this q. A singular P takes proximal steps, so that its ridge leaves no bias."""
        x, y, iterations, residual = np.zeros(len(q)), np.zeros(len(self.A)), 0, math.inf
        for _ in range(PROXIMAL_STEPS):
            s, status, count, duals = self.descend(q - self.ridge * x)
            x, y, iterations = s.x, self.multipliers(duals), iterations + count
            before, residual = residual, self._residual(q, x, y)
            settled = residual < 1e-14 or before / 2 < residual < ACCURACY / 100
            if settled or status != "optimal" or not self.ridge.any():
                break
        else:
            status = "optimal" if residual <= ACCURACY else "iteration limit"
        if status == "optimal" and not residual <= ACCURACY:
            status = "inaccurate"
        return QPSolution(x, y, float(x @ self.P @ x / 2 + q @ x), status, iterations, residual)

    def descend(self, q: np.ndarray) -> tuple[ActiveSet, QPStatus, int, np.ndarray]:
        """Solve with ``definite`` for P: the active set, status, iterations and duals."""
        s = empty_set(self._inverse_factor, q, len(self._rows))
        duals = np.zeros(len(self._rows))
        outcome, count = _descend(
            s, self.constraints, self.definite, q, duals, self.most_iterations
        )
        return s, OUTCOMES[outcome], count, duals

    def multipliers(self, duals: np.ndarray) -> np.ndarray:
        """(..., m) the multipliers of A's rows, from those of the one-sided constraints."""
        signed = np.where(self.constraints.fixed, duals, np.maximum(duals, 0)) * self._scales
        if duals.ndim > 1:
            return signed @ (self._rows[:, None] == np.arange(len(self.A)))
        return np.bincount(self._rows, signed, len(self.A)).astype(float, copy=False)

    def _residual(self, q: np.ndarray, x: np.ndarray, y: np.ndarray) -> float:
        """The largest relative error in the optimality conditions of the problem as given."""
        size = max(1.0, np.abs(x).max())
        terms = np.abs(self.P) @ np.abs(x) + np.abs(q) + np.abs(y) @ np.abs(self.A)
        scale = terms + self.P.diagonal() + self.ridge / SINGULAR
        stationarity = (np.abs(self.P @ x + q - y @ self.A) / scale).max()
        at = self.A @ x
        # A row with a multiplier must lie on that end, and any other between its ends.
        wanted = np.where(y > 0, self.lower, np.where(y < 0, self.upper, at))
        off = np.abs(at - np.minimum(np.maximum(wanted, self.lower), self.upper)) / self._norms
        return float(max(stationarity, off.max(initial=0) / size))


def _factorise(P: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """P, with a ridge added if it is singular; that ridge; and the inverse Cholesky factor L⁻¹."""
    factor, failed = lapack.dpotrf(P, lower=1)
    diagonal, pivots = np.abs(P.diagonal()), factor.diagonal()
    if not failed and pivots[pivots.argmin()] ** 2 > SINGULAR * diagonal[diagonal.argmax()]:
        return P, np.zeros(len(P)), lapack.dtrtri(factor, lower=1)[0]
    # The floor gives a variable with no curvature at all, such as a riskless asset, a scale.
    least = SINGULAR * np.maximum(diagonal, 1e-3 * np.sort(diagonal)[len(P) * 3 // 4])
    least[least <= 1e-30 * diagonal.max()] = SINGULAR * (diagonal.max() or 1.0)
    ridge = least if failed or (pivots**2 <= least).any() else np.zeros(len(P))
    definite = P + np.diag(ridge)
    factor, failed = lapack.dpotrf(definite, lower=1)
    if failed:
        raise ValueError("P is not positive semidefinite, so the problem is not convex.")
    return definite, ridge, lapack.dtrtri(factor, lower=1)[0]


@compiled
def _one_sided(
    A: np.ndarray, lower: np.ndarray, upper: np.ndarray
) -> tuple[tuple[np.ndarray, ...], np.ndarray, np.ndarray, np.ndarray]:
    """Turn each finite end of a row into a constraint a'x ≥ b whose normal has length 1.

    Returns the fields of ``Constraints``; each constraint's row of A and the factor that scaled it;
    and the lengths of A's rows.
    """
    m, n = A.shape
    norms, entries, count = np.empty(m), 0, 0
    for i in range(m):
        total, ends = 0.0, int(lower[i] > -math.inf) + int(upper[i] < math.inf)
        for j in range(n):
            total += A[i, j] * A[i, j]
            entries += ends * (A[i, j] != 0)
        norms[i], count = math.sqrt(total) if total else 1.0, count + ends
    starts, columns = np.empty(count + 1, np.int64), np.empty(entries, np.int64)
    values, b, fixed = np.empty(entries), np.empty(count), np.empty(count, np.int64)
    rows, scales = np.empty(count, np.int64), np.empty(count)
    starts[0] = c = k = 0
    for sign in (1.0, -1.0):
        for i in range(m):
            end = lower[i] if sign > 0 else -upper[i]
            if end > -math.inf:
                rows[c], scales[c] = i, sign / norms[i]
                b[c], fixed[c] = end / norms[i], lower[i] == upper[i]
                for j in range(n):
                    if A[i, j] != 0:
                        columns[k], values[k] = j, A[i, j] * scales[c]
                        k += 1
                c += 1
                starts[c] = k
    return (starts, columns, values, b, fixed), rows, scales, norms


@compiled
def _descend(
    s: ActiveSet,
    constraints: Constraints,
    P: np.ndarray,
    q: np.ndarray,
    duals: np.ndarray,
    most_iterations: int,
) -> tuple[int, int]:
    """The method itself. Fills ``duals``; returns an index into OUTCOMES and the iterations."""
    entering, multiplier, refined = -1, 0.0, False
    for iteration in range(most_iterations):
        if entering < 0:
            entering, multiplier = _most_violated(s, constraints), 0.0
        curvature = 0.0 if entering < 0 else directions_for(s, constraints, entering)
        # Refine x before concluding that it is optimal, or that the constraints conflict.
        if not (curvature or multiplier or refined):
            refine(s, constraints, P, q)
            entering, refined = -1, True
            continue
        if entering < 0:
            for k in range(s.size[0]):
                duals[s.members[k]] = s.u[k]
            return 0, iteration

        shortfall = constraints.b[entering] - along(constraints, entering, s.x)
        full_step = shortfall / curvature if curvature else math.inf
        partial_step, leaving = dual_limit(s, constraints)
        step = min(full_step, partial_step)
        if step == math.inf:  # Infeasible: the active constraints rule out the entering one.
            duals[entering] = 1.0
            for k in range(s.size[0]):
                duals[s.members[k]] = -s.r[k]
            return 1, iteration

        move(s, step)
        multiplier, refined = multiplier + step, False
        if full_step <= partial_step:
            add(s, entering, multiplier, curvature)
            entering = -1
        else:
            drop(s, leaving)
    return 2, most_iterations


@inner
def _most_violated(s: ActiveSet, constraints: Constraints) -> int:
    x, is_implied = s.x, s.is_implied
    starts, columns, values, b, _ = constraints
    worst, entering = VIOLATION, -1
    for value in x:
        worst = max(worst, VIOLATION * abs(value))
    for c in range(len(b)):
        shortfall = b[c]
        for k in range(starts[c], starts[c + 1]):
            shortfall -= values[k] * x[columns[k]]
        if shortfall > worst and not is_implied[c]:
            worst, entering = shortfall, c
    return entering
