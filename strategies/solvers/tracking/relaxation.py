"""Lower bounds from the perspective relaxation.

Split Q = D + P with D diagonal and P ⪰ 0, and let r₀ ≤ κ‖σ∘d‖ for every allowed set of names:

    f(d) ≥ d'Pd + Σ D_i d_i² + 2r₀|μ'd|

Write x = Ed = (d, rows @ d, μ'd). Any tangent plane p'x − c of d'Pd, with a price θ ≥ 0 on each
name held and τ ≥ 0 on each unit traded, leaves a problem that separates by asset and is solved
exactly. Its value is a bound whatever p, θ and τ are, so none depends on an iteration converging.
The best of these bounds is that of the perspective relaxation, φ_i² → φ_i² / z_i.

Douglas-Rachford splitting looks for it. One half is a product with a fixed matrix, and yields the
tangent plane. The other half, by asset, is the only one that knows which names are fixed.
"""

import math
from typing import NamedTuple

import numpy as np

from ..jit import compiled, inner
from .problem import Problem

OUT, FREE, IN = 0, 1, 2  # What a node has fixed about a name.
# Added to Q's diagonal, so that copies of an asset leave it positive definite. As ‖d‖² ≤ 2, taking
# twice as much off each bound undoes it.
RIDGE = 1e-10
OVERRELAXATION = 1.6  # The usual choice; anything below 2 converges.


class Relaxation(NamedTuple):
    """What all nodes share. N counts the coordinates of x: n assets, m rows and the mean.

    Attributes:
        step: (N, N) the matrix half of the splitting.
        stiffness: (N,) ρ, the weight of each coordinate in it.
        diagonal: (n,) D.
        low, high: (N,) the range of φ for an asset, and of x for the rest.
    """

    step: np.ndarray
    stiffness: np.ndarray
    diagonal: np.ndarray
    target: np.ndarray
    held: np.ndarray
    low: np.ndarray
    high: np.ndarray
    charge: float
    trade_budget: float
    max_names: int


class Work(NamedTuple):
    """The last iteration's results.

    Attributes:
        point, mirrored, plane: (N,) x, 2x − v and p, for the splitting's state v.
        share: (n,) z, how far each name is held.
        margin: (n,) what holding a name adds to the bound, beside not holding it.
    """

    point: np.ndarray
    mirrored: np.ndarray
    plane: np.ndarray
    share: np.ndarray
    margin: np.ndarray


def relaxation_of(problem: Problem, diagonal: np.ndarray) -> Relaxation:
    """``diagonal`` must leave Q + RIDGE − D positive semidefinite."""
    lower, upper, rows, caps, held, trade_budget = problem.constraints
    n, target, quadratic = problem.size, problem.target, problem.quadratic
    extra = np.vstack([rows, problem.mean])
    centre = extra @ target
    pull = quadratic @ target
    # The splitting is quickest with ρ midway between the curvatures of its two halves. The floors
    # keep an asset that is like the benchmark, or has no D, from getting none.
    distance = np.maximum(quadratic.diagonal() - 2 * pull + target @ pull, 1e-2)
    on_assets = 2 * np.sqrt(distance * np.maximum(diagonal, 1e-3 * distance))
    on_extra = 1 / np.maximum((extra - centre[:, None]) ** 2 @ (1 / on_assets), 1e-6)
    stiffness = np.append(on_assets, on_extra)
    system = 2 * quadratic + (extra.T * on_extra) @ extra
    system[np.diag_indices(n)] += on_assets + 2 * (RIDGE - diagonal)
    inverse = np.linalg.inv(system)
    total = inverse.sum(axis=0)
    inverse -= np.outer(total, total / total.sum())  # Keeps Σd = 0.
    lifted = np.hstack([inverse, inverse @ extra.T])
    return Relaxation(
        np.vstack([lifted, extra @ lifted]) * stiffness,
        stiffness,
        diagonal,
        target,
        np.array(held),
        np.append(lower, extra.min(axis=1) - centre),
        np.append(upper, np.minimum(extra.max(axis=1), np.append(caps, np.inf)) - centre),
        float(problem.charge),
        float(min(trade_budget, 2 + np.abs(held).sum())),  # Finite, and more than any trade.
        int(problem.max_names),
    )


@compiled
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
    """Iterate from ``state``, which is (v, θ, τ), and return the last bound.

    ``slots`` of the free names may be held, and ``kink`` is 2r₀. It stops at ``cutoff``,
    or when its ``patience`` ends: after so many iterations, or at a squared step below that share
    of what the bound still lacks.
    """
    step, stiffness, low, high = model.step, model.stiffness, model.low, model.high
    point, mirrored, plane = work.point, work.mirrored, work.plane
    (iterations, stalled), size, bound = patience, len(point), 0.0
    for _ in range(iterations):
        _settle_assets(model, status, state, slots, work)
        for i in range(len(status), size):
            shrink = kink / stiffness[i] if i == size - 1 else 0.0
            point[i] = _clip(state[i] - _clip(state[i], -shrink, shrink), low[i], high[i])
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
        bound = _separated(model, status, state, slots, kink, work) - offset - 2 * RIDGE
        if bound >= cutoff or moved < stalled * (cutoff - bound):
            break
    return bound


@inner
def _settle_assets(
    model: Relaxation, status: np.ndarray, state: np.ndarray, slots: int, work: Work
) -> None:
    """The proximal step by asset, with Newton's method for the θ at which Σz fills the slots.

    The convex hull of an asset's cost runs straight from φ = 0 to the ``knee`` where it touches
    the cost of holding the name; z is how far along that line φ lies.
    """
    _, stiffness, diagonal, target, held, low, high, charge, trade_budget, _ = model
    point, share = work.point, work.share
    name_price, trade_price = state[-2], charge + state[-1]
    traded, gives = 0.0, 0.0
    for _ in range(6):
        # Σz and how fast it falls with log θ; the sum of trades and how fast it falls with τ.
        used, falls, traded, gives = 0.0, 1e-300, 0.0, 0.0
        for i in range(len(status)):
            curve, rho, h = diagonal[i], stiffness[i], held[i]
            slope = -2 * curve * target[i] - rho * (state[i] + target[i])
            if_buying = math.sqrt(max(name_price - 2 * trade_price * h, 0.0) / curve)
            if_selling = math.sqrt(name_price / curve)
            knee = _clip(_clip(h, if_buying, if_selling), 1e-12, high[i] + 1e-12)
            line = curve * knee + (name_price + trade_price * (abs(knee - h) - h)) / knee
            z = _clip(-(slope + line) / (rho * knee), 0.0, 1.0)
            z = z if status[i] == FREE else 1.0 * (status[i] == IN)
            whole = _best_weight(curve + 0.5 * rho, slope, trade_price, h, low[i], high[i])
            weight = knee if z < 1 else whole
            share[i], point[i] = z, z * weight - target[i]
            used += z if status[i] == FREE else 0.0
            falls += name_price / (rho * knee * knee) + 0.5 * z if z * (1 - z) > 0 else 0.0
            traded += z * abs(weight - h) + (1 - z) * h
            gives += 1 / rho if z > 0 else 0.0
        state[-2] = name_price
        if abs(used - slots) < 0.05:  # Later iterations refine θ, and any θ gives a bound.
            break
        name_price = _clip(name_price * (1 + _clip((used - slots) / falls, -0.4, 0.6)), 1e-14, 1e6)
    state[-1] = max(state[-1] + (traded - trade_budget) / max(gives, 1.0), 0.0)


@inner
def _separated(
    model: Relaxation, status: np.ndarray, state: np.ndarray, slots: int, kink: float, work: Work
) -> float:
    """The exact minimum of the separated problem, and each name's margin."""
    _, _, diagonal, target, held, low, high, charge, trade_budget, _ = model
    plane, margin = work.plane, work.margin
    name_price, trade_price = state[-2], charge + state[-1]
    total = -name_price * slots - state[-1] * trade_budget
    for i in range(len(status)):
        curve, h = diagonal[i], held[i]
        slope = plane[i] - 2 * curve * target[i]
        weight = _best_weight(curve, slope, trade_price, h, low[i], high[i])
        holding = (curve * weight + slope) * weight + trade_price * (abs(weight - h) - h)
        margin[i] = holding + name_price
        total += (curve * target[i] - plane[i]) * target[i] + trade_price * h
        total += min(margin[i], 0.0) if status[i] == FREE else holding * (status[i] == IN)
    for i in range(len(status), len(plane) - 1):
        total += min(plane[i] * low[i], plane[i] * high[i])
    # μ'd costs p·x + 2r₀|x|, on a range that includes 0.
    total += min(min((plane[-1] - kink) * low[-1], (plane[-1] + kink) * high[-1]), 0.0)
    return total


@inner
def _best_weight(
    curve: float, slope: float, trade_price: float, held: float, low: float, high: float
) -> float:
    """The φ in [low, high] that minimises curve·φ² + slope·φ + trade_price·|φ − held|."""
    half = -0.5 / curve
    return _clip(_clip(held, (slope + trade_price) * half, (slope - trade_price) * half), low, high)


@inner
def _clip(value: float, low: float, high: float) -> float:
    return min(max(value, low), high)
