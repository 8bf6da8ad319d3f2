"""Reduced costs: which segments would lower the objective, and so should join the working set.

Given the objective's slope along each segment and multipliers y, the reduced costs are
slopes + y @ rows. They steer the routes. The proof, in ``certificate``, does not rely on them.
"""

import math
from typing import NamedTuple

import numpy as np

from ...engine.constraints.segments import Segments
from .jit import compiled, inner


class Residuals(NamedTuple):
    """How far the distances d and the multipliers y are from the optimality conditions.

    Attributes:
        reduced_costs: (K,) one for each segment.
        excess: (m,) by how much each row exceeds its room.
        dual: The largest reduced cost, in size, of a segment that has room to go downhill.
        primal: The most by which a limit is violated.
        slope, multiplier, gross: The scales against which rounding error is judged: the largest
            slope, the largest multiplier, and Σ|start| + Σ|d|.
    """

    reduced_costs: np.ndarray
    excess: np.ndarray
    dual: float
    primal: float
    slope: float
    multiplier: float
    gross: float


def residuals_at(segments: Segments, d: np.ndarray, y: np.ndarray, slopes: np.ndarray) -> Residuals:
    reduced, excess = slopes.copy(), -segments.room
    return Residuals(reduced, excess, *_fill_residuals(segments, d, y, reduced, excess))


@compiled
def _fill_residuals(
    segments: Segments, d: np.ndarray, y: np.ndarray, reduced: np.ndarray, excess: np.ndarray
) -> tuple[float, float, float, float, float]:
    """Add the rows' terms to ``reduced`` and ``excess``, and return the other residuals."""
    rows, low, high = segments.rows, segments.low, segments.high
    slope = multiplier = gross = dual = primal = checksum = 0.0
    for weight in segments.start:
        gross += abs(weight)
    for i in range(len(y)):
        multiplier, total = max(multiplier, abs(y[i])), excess[i]
        for j in range(len(d)):
            total += rows[i, j] * d[j]
        excess[i], primal = total, max(primal, abs(total) if i < segments.equalities else total)
    for j in range(len(d)):
        cost = reduced[j]
        slope, gross = max(slope, abs(cost)), gross + abs(d[j])
        for i in range(len(y)):
            cost += y[i] * rows[i, j]
        reduced[j], checksum = cost, checksum + cost
        if d[j] != (low[j] if cost > 0.0 else high[j]):
            dual = max(dual, abs(cost))
    if checksum != checksum:  # Some number is NaN, which max would have skipped.
        dual = primal = math.inf
    return dual, primal, slope, multiplier, gross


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
