"""Reduced costs: which segments would lower the objective, and so should join the working set.

Given the objective's slope along each segment and multipliers y, the reduced costs are
slopes + y @ rows. They steer the routes. The proof, in ``certificate``, does not rely on them.
"""

import math
from typing import NamedTuple

import numpy as np

from ...engine.constraints.segments import Segments
from ...engine.jit import compiled, inner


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
    """Set ``chosen`` for the free variables, and for the ``count`` best purchases and sales.

    Candidates whose reduced cost does not help yet are included, since they often save a round.
    Each asset gets only its next segment, in one direction: two would make the Hessian singular.
    """
    asset, low, high, n = segments.asset, segments.low, segments.high, len(segments.start)
    next_segment, costs = (
        np.empty(2 * n, np.int64),
        np.empty(2 * n),
    )  # Purchases, and then sales.
    for i in range(2 * n):
        costs[i] = math.inf
    for j in range(len(d)):
        i = asset[j]
        if d[j] < high[j] and costs[i] == math.inf:
            next_segment[i], costs[i] = j, reduced[j]
        if d[j] > low[j]:
            next_segment[n + i], costs[n + i] = j, -reduced[j]
    for i in range(n):
        if max(costs[i], costs[n + i]) < math.inf and next_segment[i] <= next_segment[n + i]:
            chosen[next_segment[i]] = chosen[next_segment[n + i]] = True
            costs[i] = costs[n + i] = math.inf
    _keep_least(costs[:n], count)
    _keep_least(costs[n:], count)
    for i in range(n):
        better = i if costs[i] <= costs[n + i] else n + i
        if costs[better] < math.inf:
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
