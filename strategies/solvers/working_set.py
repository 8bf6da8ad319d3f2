"""Goldfarb-Idnani on a few moves at a time: the route for optima at which most assets rest.

An optimum leaves most assets on a kink: unheld, capped, or not traded. So each round solves the
problem on the moves under way and the most promising others, and then prices them all. The n × n
matrix is never formed.
"""

import numpy as np

from ...engine.risk.covariance import Risk, typical
from .certificate import FEASIBLE
from .goldfarb_idnani import QuadraticProgram
from .iterate import Iterate
from .problem import Solution
from .reduced_costs import shortlist

# So many purchases, and so many sales, may begin in a round: twice as many as did in the last.
FEWEST_ENTRANTS, MOST_ENTRANTS = 12, 64
# The price of passing a limit, beside the slopes. It starts low, since its rounding error reaches
# the multipliers, and rises only if some limit is worth more.
PENALTIES = (1e4, 1e7, 1e10)


def by_working_set(point: Iterate, most_free: int, most_rounds: int) -> Solution | Iterate | None:
    """The solution; or the point at which it became too much work; or None for a failure."""
    segments, penalties = point.segments, list(PENALTIES)
    chosen, entrants = np.zeros(len(point.d), bool), 2 * FEWEST_ENTRANTS
    if len(segments.start) > 3 * FEWEST_ENTRANTS:  # Fewer assets all fit in one round.
        entrants = FEWEST_ENTRANTS
    for _ in range(most_rounds):
        is_free = segments.is_free(point.d)
        if np.count_nonzero(is_free) > most_free:
            return point
        ranking = point.residuals.reduced_costs
        if not np.count_nonzero(point.x):  # No risk has a slope yet, so the calmest go first.
            ranking = ranking + point.problem.risk.variances()[segments.asset] / (2 * entrants)
        shortlist(segments, point.d, ranking, entrants, chosen)
        last, (point, variance) = point, _step(point, chosen.nonzero()[0], penalties[0])
        stationary = point.is_stationary(variance)
        # Proximal steps on a nearly singular matrix can creep for long after they are proven.
        creeping = point.residuals.dual > last.residuals.dual / 2
        if (stationary or creeping) and (solution := point.proven("rounds")):
            return solution
        moved = np.abs(point.d - last.d) > 1e-12
        if stationary and (point.residuals.primal > FEASIBLE or not moved.any()):
            del penalties[0]
        if not penalties or not np.abs(point.x).max() < 1e6:
            return None
        if moved.any():  # If not, the multipliers are ambiguous until more moves pin them down.
            chosen[:] = False
        began = int(np.count_nonzero((point.d != last.d) & ~is_free))
        entrants = min(max(2 * began, FEWEST_ENTRANTS), MOST_ENTRANTS)
    return point


def _step(point: Iterate, working: np.ndarray, penalty: float) -> tuple[Iterate, float]:
    """The best point on these moves, and their assets' usual variance.

    If the limits are passed, one more variable s lets them stay so in part, at a high price.
    If the Hessian is singular, its ridge is centred on the point, so the next round removes it.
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
    passed = np.maximum(residuals.excess, 0)
    passed[: segments.equalities] = residuals.excess[: segments.equalities]
    if residuals.primal > 1e-13 or not k:
        dear = penalty * (variance + residuals.slope) or 1.0
        P, block, q = np.zeros((k + 1, k + 1)), P, np.append(q, dear)
        P[:k, :k], P[k, k] = block, dear
        rows = np.column_stack([rows, -passed / (residuals.primal or 1.0)])
        least, most = np.append(least, 0.0), np.append(most, np.inf)
    else:
        room = room + passed
    program = QuadraticProgram(
        P,
        np.concatenate([rows, np.eye(len(q))]),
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
    distances[working] = np.where(
        (ends > 0) | (d < low + 1e-15), low, np.where((ends < 0) | (d > high - 1e-15), high, d)
    )
    return point.at(distances, -multipliers[:m]), variance


def hessian(risk: Risk, assets: np.ndarray) -> np.ndarray:
    """(k, k) C on some moves, given their assets in order. Several may be one asset's."""
    if (assets[1:] > assets[:-1]).all():
        return risk.block(assets)
    distinct, positions = np.unique(assets, return_inverse=True)
    return risk.block(distinct)[np.ix_(positions, positions)]
