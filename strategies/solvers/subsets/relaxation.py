"""Lower bounds from the perspective relaxation.

Split Q = D + N + P, with D diagonal, x'Nx ≥ 0 for all allowed x, and P ⪰ 0. Leaving out N,

    objective ≥ d'Pd + Σ D_i d_i² + linear terms + charges + 2r|row'd|

Write e = Ed = (d, rows @ d, row'd). Any tangent plane p'e − c of d'Pd, with prices θ on each name
held, τ on each unit traded and γ on each unit of gross exposure, leaves a problem that separates by
asset and is solved exactly. Its value is a bound whatever p, θ, τ and γ ≥ 0 are, so none depends on
an iteration converging. The best of them is that of the perspective relaxation, x_i² → x_i² / z_i.

Douglas-Rachford splitting looks for it. One half is a product with a fixed matrix, and yields the
tangent plane. The other half, by asset, is the only one that knows which names are fixed.
"""

import math
from typing import NamedTuple

import numpy as np

from ....engine.jit import inner
from .problem import Subsets

OUT, FREE, IN = 0, 1, 2  # What a node has fixed about a name.
GROSS, NAME, TRADE = -3, -2, -1  # Where γ, θ and τ follow v in the splitting's state.
# Added to Q's diagonal, so that copies of an asset leave it positive definite. The most that it
# can add is taken off each bound.
RIDGE = 1e-10
OVERRELAXATION = 1.6  # The usual choice; anything below 2 converges.


class Relaxation(NamedTuple):
    """What all nodes share. k counts the coordinates of e: n assets, m rows and the kink's.

    Attributes:
        step: (k, k) the matrix half of the splitting.
        stiffness: (k,) ρ, the weight of each coordinate in it.
        diagonal, slope, constant: Apart from d'Pd, q is Σ D_i x_i² + slope'x + constant + charges.
        centre: (n,) where d = 0. If Σx is fixed, it has that sum.
        sizes: (4, n) as in ``Subsets``.
        ranges: (2, k) the least and greatest e, for the coordinates after the assets.
        signed: Whether any position may be short.
    """

    step: np.ndarray
    stiffness: np.ndarray
    diagonal: np.ndarray
    slope: np.ndarray
    charge: np.ndarray
    centre: np.ndarray
    held: np.ndarray
    sizes: np.ndarray
    ranges: np.ndarray
    constant: float
    trade_budget: float
    max_gross: float
    signed: bool


class Work(NamedTuple):
    """The last iteration's results.

    Attributes:
        point, mirrored, plane: (k,) e, 2e − v and p, for the splitting's state v.
        share: (n,) z, the relaxed indicator from 0 to 1 of whether each name is held.
        margin: (n,) what holding a name adds to the bound, compared with not holding it.
    """

    point: np.ndarray
    mirrored: np.ndarray
    plane: np.ndarray
    share: np.ndarray
    margin: np.ndarray


def relaxation_of(
    problem: Subsets, diagonal: np.ndarray, pairs: np.ndarray | None = None
) -> Relaxation:
    """For q without its slope and charges. Q + RIDGE − D − N must be ⪰ 0 along allowed trades."""
    n, limits, given = problem.size, problem.limits, problem.centre
    centre = given + ((limits.net[0] - given.sum()) / n if problem.fixes_net else 0.0)
    extra, ranges = _further_coordinates(problem, centre)
    matrix, pull = problem.matrix, problem.matrix @ centre
    # The splitting is quickest with ρ midway between the curvatures of its two halves. The floors
    # keep ρ positive for an asset that resembles the centre or has no D.
    distance = np.maximum(matrix.diagonal() - 2 * pull + centre @ pull, 1e-2)
    on_assets = 2 * np.sqrt(distance * np.maximum(diagonal, 1e-3 * distance))
    moved = extra - (extra @ centre)[:, None] * problem.fixes_net
    on_extra = 1 / np.maximum(moved**2 @ (1 / on_assets), 1e-6)
    system = 2 * (matrix if pairs is None else matrix - pairs) + (extra.T * on_extra) @ extra
    system[np.diag_indices(n)] += on_assets + 2 * (RIDGE - diagonal)
    if problem.fixes_net:
        inverse = np.linalg.inv(system + 2 * (problem.penalised_matrix - matrix))
        total = inverse.sum(axis=0)
        inverse -= np.outer(total, total / total.sum())  # Keeps Σd = 0.
    else:
        inverse = np.linalg.inv(system)
    lifted, stiffness = np.hstack([inverse, inverse @ extra.T]), np.append(on_assets, on_extra)
    # What is left of (x − given)'Q(x − given) − x'Nx − d'Pd − x'Dx is linear in x.
    lost = np.zeros(n) if pairs is None else pairs @ centre
    shift, gross = centre - given, sum(problem.sides)
    tilt = 2 * (matrix @ shift - lost - diagonal * centre)
    constant = shift @ matrix @ shift - (lost + diagonal * centre + tilt) @ centre
    return Relaxation(
        np.vstack([lifted, extra @ lifted]) * stiffness,
        stiffness,
        diagonal,
        tilt,
        np.zeros(n),
        centre,
        np.array(limits.held),
        problem.sizes,
        np.hstack([np.zeros((2, n)), ranges]),
        float(problem.constant + constant - RIDGE * (gross + np.linalg.norm(centre)) ** 2),
        # Finite, and where there is no such limit more than can be reached.
        float(min(limits.trade_budget, 1 + gross + np.abs(limits.held).sum())),
        float(min(limits.max_gross, 1 + gross)),
        problem.sides[1] > 0,
    )


def _further_coordinates(problem: Subsets, centre: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The rows of E after the assets', and (2, m) the range of each."""
    limits, ones = problem.limits, np.ones(problem.size)
    rows, floors, caps = [*limits.rows], [-np.inf] * len(limits.caps), [*limits.caps]
    if not problem.fixes_net:
        rows, floors, caps = [*rows, ones], [*floors, limits.net[0]], [*caps, limits.net[1]]
    extra = np.array([*rows, 0 * ones if problem.kink is None else problem.kink.row])
    least = np.maximum(-problem.highest(-extra), [*floors, -np.inf])
    most = np.minimum(problem.highest(extra), [*caps, np.inf])
    return extra, np.array([least, most]) - extra @ centre


@inner
def tighten(
    model: Relaxation,
    status: np.ndarray,
    state: np.ndarray,
    slots: int,
    kink: float,
    cutoff: float,
    patience: tuple[int, float],
    work: Work,
) -> float:
    """Iterate from ``state``, which is (v, γ, θ, τ), and return the last bound.

    ``slots`` of the free names may be held, and ``kink`` is 2r. It stops at ``cutoff``,
    or when its ``patience`` ends: after so many iterations, or at a squared step below that share
    of what the bound still lacks.
    """
    step, stiffness, ranges = model.step, model.stiffness, model.ranges
    point, mirrored, plane = work.point, work.mirrored, work.plane
    (iterations, stalled), size, bound = patience, len(point), 0.0
    for _ in range(iterations):
        _proximal_step(model, status, state, slots, work)
        for i in range(len(status), size):
            shrink = kink / stiffness[i] if i == size - 1 else 0.0
            shrunk = state[i] - _clip(state[i], -shrink, shrink)
            point[i] = _clip(shrunk, ranges[0, i], ranges[1, i])
        for i in range(size):
            mirrored[i] = 2 * point[i] - state[i]
        offset, moved = 0.0, 0.0
        for i in range(size):
            touch = 0.0  # Where the plane touches d'Pd.
            for j in range(size):
                touch += step[i, j] * mirrored[j]
            plane[i] = stiffness[i] * (mirrored[i] - touch)
            offset += 0.5 * plane[i] * touch
            state[i] += OVERRELAXATION * (touch - point[i])
            moved += stiffness[i] * (touch - point[i]) * (touch - point[i])
        bound = _separated(model, status, state, slots, kink, work) - offset
        if bound >= cutoff or moved < stalled * (cutoff - bound):
            break
    return bound


@inner
def _proximal_step(
    model: Relaxation, status: np.ndarray, state: np.ndarray, slots: int, work: Work
) -> None:
    """The proximal step by asset, with Newton's method for the θ at which Σz fills the slots.

    The convex hull of an asset's cost runs straight from 0 to the ``knee`` where it touches the
    cost of holding the name; z is how far along that line x lies. A short position is
    solved as a long one with the signs reversed.
    """
    _, stiffness, diagonal, slopes, charge, centre, held, sizes, _, _, budget, most, signed = model
    point, share = work.point, work.share
    gross_price, name_price, budget_price = state[GROSS], state[NAME], state[TRADE]
    traded, gross, sensitivity = 0.0, 0.0, 0.0
    for _ in range(6):
        # Σz and its sensitivity to log θ; turnover and gross, and their sensitivity to a price.
        used, falls, traded, gross, sensitivity = 0.0, 1e-300, 0.0, 0.0, 0.0
        for i in range(len(status)):
            curve, rho, price, h = diagonal[i], stiffness[i], charge[i] + budget_price, held[i]
            slope = slopes[i] - rho * (state[i] + centre[i])
            sells = slope > (price if h > 0 else -price if h < 0 else 0.0)
            short = signed and (sizes[2, i] <= sizes[3, i]) & (sells | (sizes[0, i] > sizes[1, i]))
            side = -1.0 if short else 1.0
            low = sizes[2, i] if short else sizes[0, i]
            high = sizes[3, i] if short else sizes[1, i]
            slope, own = side * slope + gross_price, max(side * h, 0.0)
            if_buying = math.sqrt(max(name_price - 2 * price * own, 0.0) / curve)
            knee = max(
                _clip(_clip(own, if_buying, math.sqrt(name_price / curve)), low, high), 1e-12
            )
            line = curve * knee + (name_price + price * (abs(knee - own) - own)) / knee
            z = _clip(-(slope + line) / (rho * knee), 0.0, 1.0)
            z = z if status[i] == FREE else 1.0 * (status[i] == IN)
            whole = _best_size(curve + 0.5 * rho, slope, price, own, low, high)
            size = knee if z < 1 else whole
            share[i], point[i] = z, side * z * size - centre[i]
            used += z if status[i] == FREE else 0.0
            falls += name_price / (rho * knee * knee) + 0.5 * z if z * (1 - z) > 0 else 0.0
            traded += z * (abs(size - own) - own) + abs(h)
            gross += z * size
            sensitivity += 1 / rho if z > 0 else 0.0
        state[NAME] = name_price
        if abs(used - slots) < 0.05:  # Later iterations refine θ, and any θ gives a bound.
            break
        name_price = _clip(name_price * (1 + _clip((used - slots) / falls, -0.4, 0.6)), 1e-14, 1e6)
    state[TRADE] = max(budget_price + (traded - budget) / max(sensitivity, 1.0), 0.0)
    state[GROSS] = max(gross_price + (gross - most) / max(sensitivity, 1.0), 0.0)


@inner
def _separated(
    model: Relaxation, status: np.ndarray, state: np.ndarray, slots: int, kink: float, work: Work
) -> float:
    """The exact minimum of the separated problem, and each name's margin."""
    _, _, diagonal, slopes, charge, centre, held, sizes, ranges, total, budget, most, signed = model
    plane, margin = work.plane, work.margin
    gross_price, name_price, budget_price = state[GROSS], state[NAME], state[TRADE]
    total -= name_price * slots + budget_price * budget + gross_price * most
    for i in range(len(status)):
        curve, price, slope = diagonal[i], charge[i] + budget_price, plane[i] + slopes[i]
        holding = _least(curve, gross_price + slope, price, held[i], sizes[0, i], sizes[1, i])
        if signed:
            short = _least(curve, gross_price - slope, price, -held[i], sizes[2, i], sizes[3, i])
            holding = min(holding, short)
        margin[i] = holding + name_price
        total += price * abs(held[i]) - plane[i] * centre[i]
        total += min(margin[i], 0.0) if status[i] == FREE else holding * (status[i] == IN)
    for i in range(len(status), len(plane)):
        low, high, extra = ranges[0, i], ranges[1, i], kink if i == len(plane) - 1 else 0.0
        ends = min(plane[i] * low + extra * abs(low), plane[i] * high + extra * abs(high))
        total += min(ends, 0.0) if low <= 0 <= high else ends
    return total


@inner
def _least(curve: float, slope: float, price: float, held: float, low: float, high: float) -> float:
    """The cost of the best position on one side, less that of none. Huge if none is allowed."""
    size = _best_size(curve, slope, price, held, low, high)
    cost = (curve * size + slope) * size + price * (abs(size - held) - abs(held))
    return cost if low <= high else 1e30


@inner
def _best_size(
    curve: float, slope: float, price: float, held: float, low: float, high: float
) -> float:
    """The x in [low, high] that minimises curve·x² + slope·x + price·|x − held|."""
    half = -0.5 / curve
    return _clip(_clip(held, (slope + price) * half, (slope - price) * half), low, high)


@inner
def _clip(value: float, low: float, high: float) -> float:
    return min(max(value, low), high)
