"""Pricing every move: which ones would help, and the proof when none would.

Take any multipliers y of the right sign, and a convex objective's slope along each move. The
reduced costs are slopes + y @ rows. By convexity no allowed point is better than d by more than

    regret = Σ |reduced_j| · (how far move j can go downhill)  +  y @ (room − rows @ d)

That holds whichever method found d and y, so no solver has to be trusted.
"""

import math
from typing import NamedTuple

import numpy as np

from ...engine.constraints.segments import Segments
from .jit import compiled, inner

# A limit may be passed by this much. Rounding leaves about 1e-15, and the engine allows 1e-6.
FEASIBLE = 1e-10
# Where weights have no limit at all, the proof covers changes of this many times the gross.
REACH = 10.0


class Residuals(NamedTuple):
    """What d and y are worth.

    Attributes:
        reduced: (K,) the reduced costs.
        excess: (m,) by how much each row passes its room.
        pull: The largest reduced cost of a move that can go downhill.
        breach: The most by which a limit is passed.
        size, terms, gross: What rounding is judged beside: the largest slope, that plus the
            largest multiplier, and the sizes of the start and the distances added up.
    """

    reduced: np.ndarray
    excess: np.ndarray
    pull: float
    breach: float
    duality_gap: float
    size: float
    terms: float
    gross: float


def price(segments: Segments, d: np.ndarray, y: np.ndarray, slopes: np.ndarray) -> Residuals:
    reduced, excess = slopes.copy(), -segments.room
    return Residuals(reduced, excess, *_price(segments, d, y, reduced, excess))


@compiled
def _price(
    segments: Segments, d: np.ndarray, y: np.ndarray, reduced: np.ndarray, excess: np.ndarray
) -> tuple[float, float, float, float, float, float]:
    rows, low, high = segments.rows, segments.low, segments.high
    size = largest = gross = pull = breach = downhill = idle = 0.0
    for weight in segments.start:
        gross += abs(weight)
    for j in range(len(d)):
        size, gross = max(size, abs(reduced[j])), gross + abs(d[j])
    diameter = segments.diameter if segments.diameter < math.inf else REACH * max(1.0, gross)
    for i in range(len(y)):
        total = excess[i]
        for j in range(len(d)):
            reduced[j] += y[i] * rows[i, j]
            total += rows[i, j] * d[j]
        excess[i], idle, largest = total, idle - y[i] * total, max(largest, abs(y[i]))
        breach = max(breach, abs(total) if i < segments.equalities else total)
    for j in range(len(d)):
        room = d[j] - low[j] if reduced[j] > 0 else high[j] - d[j]
        if room != 0:
            pull = max(pull, abs(reduced[j]))
            downhill += abs(reduced[j]) * min(room, diameter)
    duality_gap = max(min(downhill, pull * diameter) + idle, 0.0)
    if math.isnan(downhill + idle):
        pull = breach = duality_gap = math.inf
    return pull, breach, duality_gap, size, size + largest, gross


@compiled
def shortlist(
    segments: Segments, d: np.ndarray, reduced: np.ndarray, count: int, chosen: np.ndarray
) -> None:
    """Flag the moves under way, and the ``count`` best purchases and sales that could begin.

    Those that would not help yet are reserves, and often save a round. An asset gets only its
    next move, in one direction, since two would make the Hessian singular.
    """
    asset, low, high, n = segments.asset, segments.low, segments.high, len(segments.start)
    next_segment, residuals = (
        np.empty(2 * n, np.int64),
        np.empty(2 * n),
    )  # Purchases, and then sales.
    for i in range(2 * n):
        residuals[i] = math.inf
    for j in range(len(d)):
        i = asset[j]
        if d[j] < high[j] and residuals[i] == math.inf:
            next_segment[i], residuals[i] = j, reduced[j]
        if d[j] > low[j]:
            next_segment[n + i], residuals[n + i] = j, -reduced[j]
    for i in range(n):
        if (
            max(residuals[i], residuals[n + i]) < math.inf
            and next_segment[i] <= next_segment[n + i]
        ):
            chosen[next_segment[i]] = chosen[next_segment[n + i]] = True
            residuals[i] = residuals[n + i] = math.inf
    _keep_least(residuals[:n], count)
    _keep_least(residuals[n:], count)
    for i in range(n):
        better = i if residuals[i] <= residuals[n + i] else n + i
        if residuals[better] < math.inf:
            chosen[next_segment[better]] = True


@inner
def _keep_least(values: np.ndarray, count: int) -> None:
    """Make all but the ``count`` least values infinite."""
    kept, size = np.empty(count + 1, np.int64), 0
    for i in range(len(values)):
        if values[i] < math.inf:
            place = size
            while place and values[kept[place - 1]] > values[i]:
                kept[place] = kept[place - 1]
                place -= 1
            kept[place] = i
            if size == count:
                values[kept[count]] = math.inf
            else:
                size += 1
