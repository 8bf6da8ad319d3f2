"""The whole efficient frontier by the parametric Goldfarb-Idnani method.

    minimise ½x'Cx − λ μ'x  over a region,   for every λ ≥ 0

λ is the multiplier of μ'x ≥ E. Raising it is the step by which the method takes in a constraint,
so the walk starts from the active set of least variance and never solves anything again. Between
two changes of that set, x and the multipliers are linear in λ: the corners describe it all.
"""

import math
from dataclasses import dataclass
from typing import Literal

import numpy as np

from .active_set import (
    NEGLIGIBLE,
    ActiveSet,
    Constraints,
    add,
    along,
    drop,
    dual_limit,
    look_along,
    look_at,
    move,
    restore,
)
from .goldfarb_idnani import QuadraticProgram
from .jit import compiled, inner
from .least_variance import calmest, restricted
from .region import Region
from .risk import Risk

# A reduced cost this far below 0, relative to the gradient's terms, is rounding error.
NOISE = 1e-11
# The most by which a corner may miss the optimality conditions. It misses by about 1e-15, or by the
# ridge of 1e-9 if C is singular, and by more only if its variances also span many magnitudes.
PROOF = 1e-6


@dataclass(frozen=True, eq=False)
class Path:
    """K corners from the least variance upward, on the ``working`` assets.

    Attributes:
        corners: (K, k) weights.
        ray: (k,) the direction in which the path goes on for ever, or zeros if it ends.
        block: (k, k) C on those assets.
    """

    status: Literal["optimal", "unproven", "infeasible"]
    working: np.ndarray
    corners: np.ndarray
    ray: np.ndarray
    block: np.ndarray


def trace(risk: Risk, mean: np.ndarray, region: Region, start: np.ndarray | None = None) -> Path:
    """Walk on a working set, and again with more assets until no other would help anywhere.

    Reduced costs are linear between corners, so pricing the corners and the last ray proves it.
    """
    if start is None:
        start = np.union1d(calmest(risk), mean.argsort()[-10:])
    working, mean = region.working_set(start), mean / (np.abs(mean).max() or 1.0)
    while True:
        program, scale = restricted(risk, region, working)
        status, x, y, slopes = _walk(program, mean[working])
        reduced = -y[:, : len(region.floors)] @ region.rows
        if status != "infeasible":
            reduced += risk.times(working, x) / scale - np.outer(slopes, mean)
        size = (1 + slopes + (np.abs(x) @ np.abs(program.P)).max(axis=1))[:, None]
        reduced /= size
        entrants = region.entrants(working, reduced.min(axis=0), NOISE)
        if not len(entrants):
            break
        working = np.concatenate([working, entrants])

    corners = region.settled(x[:-1], working)
    if status == "optimal":
        bounds = y[:, len(region.floors) :] / size
        error = max(np.abs(reduced[:, working] - bounds).max(), np.abs(corners - x[:-1]).max())
        status = "optimal" if error <= PROOF * max(1.0, np.abs(x).max()) else "unproven"
    moved = np.r_[True, np.abs(np.diff(corners, axis=0)).max(axis=1) > 1e-12][: len(corners)]
    return Path(status, working, corners[moved], x[-1], program.P * scale)


def _walk(
    program: QuadraticProgram, mean: np.ndarray
) -> tuple[Literal["optimal", "unproven", "infeasible"], np.ndarray, np.ndarray, np.ndarray]:
    """x, the multipliers and λ at each corner. A last row holds their rates of change beyond."""
    s, status, _, duals = program.descend(np.zeros(len(mean)))
    points, slope = [(s.x.copy(), program.multipliers(duals), 0.0)], 0.0
    step = 0.0
    while status == "optimal" and step < math.inf and len(points) < program.most_iterations:
        duals = np.zeros(len(duals))
        step = _advance(s, program.constraints, mean, duals)
        slope += step
        x, at = (s.z, 1.0) if step == math.inf else (s.x, slope)
        points.append((x.copy(), program.multipliers(duals), at))
    x, y, slopes = map(np.array, zip(*points, strict=True))
    if status == "infeasible":
        return status, x, y, slopes
    return "optimal" if step == math.inf else "unproven", x, y, slopes


@compiled
def _advance(s: ActiveSet, constraints: Constraints, mean: np.ndarray, duals: np.ndarray) -> float:
    """Raise λ to the next corner and change the active set there. Returns by how much it rose.

    ``duals`` gets the multipliers at the corner, or their rates if there is no next corner.
    """
    look_along(s, mean)
    partial_step, leaving = dual_limit(s, constraints)
    full_step, entering = _primal_limit(s, constraints)
    step = min(partial_step, full_step)
    if step < math.inf:
        move(s, step)
        if partial_step <= full_step:
            drop(s, leaving)
        else:
            curvature = look_at(s, constraints, entering)
            s.is_implied[entering] = True  # If it depends on the members, that is all it needs.
            if curvature:
                add(s, entering, 0.0, curvature)
        restore(s, constraints)
    for k in range(s.size[0]):
        duals[s.members[k]] = s.u[k] if step < math.inf else -s.r[k]
    return step


@inner
def _primal_limit(s: ActiveSet, constraints: Constraints) -> tuple[float, int]:
    """The longest step along z that stays feasible, and the constraint that ends it."""
    x, z = s.x, s.z
    noise = 0.0
    for rate in z:
        noise = max(noise, 100 * NEGLIGIBLE * abs(rate))
    limit, entering = math.inf, -1
    for c in range(len(constraints.b)):
        rate = -along(constraints, c, z)
        if rate > noise and not s.is_implied[c]:
            step = max(along(constraints, c, x) - constraints.b[c], 0.0) / rate
            if step < limit:
                limit, entering = step, c
    return limit, entering
