"""Goldfarb-Idnani on a working set of segments: the route for optima with few free variables.

At an optimum most assets sit on a kink: they are not held, at a cap, or not traded. So each round
solves the problem on the free variables and on the segments with the best reduced costs, and then
computes all the reduced costs again. The n × n matrix is never formed.
"""

import numpy as np

from ...engine.risk.covariance import Risk, typical
from .certificate import FEASIBLE
from .goldfarb_idnani import QuadraticProgram
from .iterate import Iterate
from .problem import Solution
from .reduced_costs import shortlist

# The number of purchases, and of sales, that join the working set in a round is twice the number
# that were used in the last round, within these ends.
FEWEST_ENTRANTS, MOST_ENTRANTS = 12, 64
# The price of violating a limit, as a multiple of the slopes. It starts low, since its rounding
# error reaches the multipliers, and rises only if some limit is worth more.
PENALTIES = (1e4, 1e7, 1e10)


def by_working_set(point: Iterate, most_free: int, most_rounds: int) -> Solution | Iterate | None:
    """The proven solution, or None if the method fails.

    If the free variables or the rounds exceed the given limits, it returns the iterate that it has
    reached, for another route to continue from.
    """
    segments, penalties = point.segments, list(PENALTIES)
    chosen, entrants = np.zeros(len(point.d), bool), 2 * FEWEST_ENTRANTS
    if len(segments.start) > 3 * FEWEST_ENTRANTS:  # Fewer assets all fit in one round.
        entrants = FEWEST_ENTRANTS
    for _ in range(most_rounds):
        is_free = segments.is_free(point.d)
        if np.count_nonzero(is_free) > most_free:
            return point
        ranking = point.residuals.reduced_costs
        if not np.count_nonzero(point.x):  # Risk has no slope at 0, so prefer low variances.
            ranking = ranking + point.problem.risk.variances()[segments.asset] / (2 * entrants)
        shortlist(segments, point.d, ranking, entrants, chosen)
        last, (point, variance) = point, _step(point, chosen.nonzero()[0], penalties[0])
        stationary = point.is_stationary(variance)
        # On a nearly singular matrix, proximal steps go on long after the answer can be proven.
        stalled = point.residuals.dual > last.residuals.dual / 2
        if (stationary or stalled) and (solution := point.proven("rounds")):
            return solution
        moved = np.count_nonzero(np.abs(point.d - last.d) > 1e-12)
        if stationary and (point.residuals.primal > FEASIBLE or not moved):
            del penalties[0]
        if not penalties or not np.abs(point.x).max() < 1e6:
            return None
        if moved:  # If not, the multipliers are ambiguous until more segments join.
            chosen[:] = False
        entered = int(np.count_nonzero((point.d != last.d) & ~is_free))
        entrants = min(max(2 * entered, FEWEST_ENTRANTS), MOST_ENTRANTS)
    return point


def _step(point: Iterate, working: np.ndarray, penalty: float) -> tuple[Iterate, float]:
    """The optimum over the working set's segments, and the typical variance of their assets.

    If the point violates the limits, an elastic variable lets part of the violation remain, at a
    high price. If the Hessian is singular, a ridge centred on the point is added. That is a
    proximal step, so it leaves no bias once the rounds converge.
    """
    segments, residuals, k = point.segments, point.residuals, len(working)
    P, q = hessian(point.problem.risk, segments.asset[working]), point.slopes[working]
    variance = typical(P.diagonal()) if k else 0.0
    d, low, high = point.d[working], segments.low[working], segments.high[working]
    rows, room, least, most = (
        segments.rows.take(working, axis=1),
        -residuals.excess,
        low - d,
        high - d,
    )
    violations = np.maximum(residuals.excess, 0)
    violations[: segments.equalities] = residuals.excess[: segments.equalities]
    if residuals.primal > 1e-13 or not k:
        price = penalty * (variance + residuals.slope) or 1.0
        P, block, q = np.zeros((k + 1, k + 1)), P, np.append(q, price)
        P[:k, :k], P[k, k] = block, price
        rows = np.column_stack([rows, -violations / (residuals.primal or 1.0)])
        least, most = np.append(least, 0.0), np.append(most, np.inf)
    else:
        room = room + violations
    program = QuadraticProgram(
        P,
        _above_identity(rows),
        np.concatenate([segments.floors(room), least]),
        np.concatenate([room, most]),
    )
    active, status, _, duals = program.descend(q)
    if status != "optimal":
        raise np.linalg.LinAlgError(f"Goldfarb-Idnani ended as {status}.")
    multipliers, m = program.multipliers(duals), len(room)
    d += active.x[:k]
    ends = multipliers[m : m + k]
    distances = point.d.copy()
    np.copyto(d, high, where=(ends < 0) | (d > high - 1e-15))
    np.copyto(d, low, where=(ends > 0) | (d < low + 1e-15))
    distances[working] = d
    return point.at(distances, -multipliers[:m]), variance


def _above_identity(rows: np.ndarray) -> np.ndarray:
    """The (m, k) rows, with a k × k identity below them for the variables' bounds."""
    m, k = rows.shape
    matrix = np.zeros((m + k, k))
    matrix[:m] = rows
    matrix.ravel()[m * k :: k + 1] = 1.0
    return matrix


def hessian(risk: Risk, assets: np.ndarray) -> np.ndarray:
    """(k, k) C on some segments, given their assets in order. An asset may occur twice or more."""
    if not np.count_nonzero(assets[1:] <= assets[:-1]):
        return risk.block(assets)
    distinct, positions = np.unique(assets, return_inverse=True)
    return risk.block(distinct)[np.ix_(positions, positions)]
