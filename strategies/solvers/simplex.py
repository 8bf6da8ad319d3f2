"""The simplex method for sums of piecewise linear terms, on a dense tableau.

    minimise Σ_v φ_v(z_v)  for  low ≤ z ≤ high,    φ_v(z) = max(below_v · z, above_v · z)

Some variables are columns, and the others are rows: linear functions of the columns. A step goes
on through every kink at which the objective is still falling, which passes many vertices at once
(Barrodale and Roberts, "An improved algorithm for discrete l1 linear approximation"). It can start
from any point, so that the last window's weights are all the warm start that it needs.
"""

import math

import numpy as np

from ...engine.jit import compiled, inner

VALUE, LOW, HIGH, BELOW, ABOVE, SLOPE = range(6)  # The rows of Tableau.variables.
# With data of order 1: the least entry to pivot on, and the least slope that is worth a step.
PIVOT, DESCENT = 1e-9, 1e-10


class Tableau:
    """The basic variables as linear functions of the others. At first the m rows are basic.

    Attributes:
        variables: (6, m + k) the rows, and then the columns in the order that they were added.
    """

    def __init__(self, values: np.ndarray, below: np.ndarray, above: np.ndarray) -> None:
        m, far = len(values), np.full(len(values), np.inf)
        slopes = np.where(values > 0, above, below)
        self.variables = np.array([values, -far, far, below, above, slopes])
        self._basic, self._nonbasic = np.arange(m), np.arange(0)
        self._entries = np.empty((0, m))

    def add(self, columns: np.ndarray, low: np.ndarray, high: np.ndarray, cost: np.ndarray) -> None:
        """Add k variables that start at 0, given their (k, m) coefficients in the rows."""
        m, count = len(self._basic), self.variables.shape[1]
        held = (self._nonbasic < m).nonzero()[0]
        entries = columns.take(np.minimum(self._basic, m - 1), axis=1)
        entries[:, self._basic >= m] = 0
        entries -= columns[:, self._nonbasic[held]] @ self._entries[held]
        self._entries = np.concatenate([self._entries, entries])
        self._nonbasic = np.concatenate([self._nonbasic, count + np.arange(len(low))])
        added = np.array([0 * cost, low, high, cost, cost, cost])
        self.variables = np.concatenate([self.variables, added], axis=1)

    def optimise(self) -> bool:
        """Pivot, and return whether it reached the optimum. Each SLOPE is then a multiplier."""
        k, m = self._entries.shape
        return _optimise(
            self._entries, self.variables, self._basic, self._nonbasic, 100 * k + 5 * m
        )


@compiled
def _optimise(
    entries: np.ndarray, z: np.ndarray, basic: np.ndarray, nonbasic: np.ndarray, most_steps: int
) -> bool:
    k, m = entries.shape
    own = np.empty((6, m))  # The basic variables, side by side, for the loops that run over them.
    for i in range(m):
        for field in range(6):
            own[field, i] = z[field, basic[i]]
    reduced, lengths = np.empty(k), np.empty(k)
    distances, rows = np.empty(m), np.empty(m, np.int64)
    for j in range(k):
        reduced[j], lengths[j] = _update(entries[j], entries[j], 0.0, own[SLOPE])
    optimal = False
    for _ in range(most_steps):
        j, direction, slope = _steepest(z, nonbasic, reduced, lengths)
        optimal = j < 0
        if optimal:
            break
        v, column = nonbasic[j], entries[j]
        end = z[HIGH, v] if direction > 0 else z[LOW, v]
        if z[VALUE, v] * direction < 0 and z[BELOW, v] != z[ABOVE, v]:
            end = 0.0
        reach = abs(end - z[VALUE, v])
        step, leaving, rest = _advance(own, column, direction, slope, reach, distances, rows)
        if step == math.inf:
            break
        z[SLOPE, v] = _slope(z, v, direction)
        z[VALUE, v] = end if leaving < 0 else z[VALUE, v] + direction * step
        for i in range(m):
            own[VALUE, i] += direction * step * column[i]
        if leaving >= 0:
            own[VALUE, leaving] = rest
            for field in range(6):
                z[field, basic[leaving]], own[field, leaving] = own[field, leaving], z[field, v]
            basic[leaving], nonbasic[j] = v, basic[leaving]
            pivot = column[leaving]
            for i in range(m):
                column[i] /= pivot
            column[leaving] = 1 / pivot
        for other in range(k):
            share = 0.0
            if leaving >= 0 and other != j:
                share, entries[other, leaving] = entries[other, leaving], 0.0
            reduced[other], lengths[other] = _update(entries[other], column, share, own[SLOPE])
    for i in range(m):
        z[VALUE, basic[i]], z[SLOPE, basic[i]] = own[VALUE, i], own[SLOPE, i]
    for j in range(k):
        z[SLOPE, nonbasic[j]] = -reduced[j]
    return optimal


@inner
def _update(
    column: np.ndarray, pivot_column: np.ndarray, share: float, slopes: np.ndarray
) -> tuple[float, float]:
    """Eliminate, and in the same pass find the column's reduced cost and squared length."""
    reduced, length = 0.0, 1.0
    if share:
        for i in range(len(column)):
            column[i] = entry = column[i] - share * pivot_column[i]
            reduced += entry * slopes[i]
            length += entry * entry
    else:
        for i in range(len(column)):
            reduced += column[i] * slopes[i]
            length += column[i] * column[i]
    return reduced, length


@inner
def _slope(z: np.ndarray, v: int, direction: float) -> float:
    """The slope of φ_v just beyond the variable's value, in this direction."""
    above = z[VALUE, v] > 0 or (z[VALUE, v] == 0 and direction > 0)
    return z[ABOVE, v] if above else z[BELOW, v]


@inner
def _steepest(
    z: np.ndarray, nonbasic: np.ndarray, reduced: np.ndarray, lengths: np.ndarray
) -> tuple[int, float, float]:
    """The edge that falls most for its length, its direction and its slope; −1 if none falls."""
    best, chosen, heading, falling = 0.0, -1, 0.0, 0.0
    for j in range(len(nonbasic)):
        v = nonbasic[j]
        for direction in (1.0, -1.0):
            slope = direction * (reduced[j] + _slope(z, v, direction))
            room = z[HIGH, v] - z[VALUE, v] if direction > 0 else z[VALUE, v] - z[LOW, v]
            if room > 0 and slope < -DESCENT and slope * slope > best * lengths[j]:
                best, chosen, heading, falling = slope * slope / lengths[j], j, direction, slope
    return chosen, heading, falling


@inner
def _advance(
    own: np.ndarray,
    column: np.ndarray,
    direction: float,
    slope: float,
    reach: float,
    distances: np.ndarray,
    rows: np.ndarray,
) -> tuple[float, int, float]:
    """The step to the lowest point of an edge, the basic variable that ends it, and where it rests.

    That variable is −1 if the step goes all of ``reach``. The kinks passed change their slopes.
    """
    leaving, rest, count = -1, 0.0, 0
    for i in range(len(column)):
        rate = direction * column[i]
        end = own[HIGH, i] if rate > 0 else own[LOW, i]
        if abs(end) < math.inf and abs(rate) > PIVOT and (end - own[VALUE, i]) / rate < reach:
            reach, leaving, rest = max((end - own[VALUE, i]) / rate, 0.0), i, end
    for i in range(len(column)):
        rate = direction * column[i]
        ahead = own[ABOVE, i] if rate > 0 else own[BELOW, i]
        distances[count], rows[count] = max(-own[VALUE, i] / rate, 0.0), i
        count += (ahead != own[SLOPE, i]) & (abs(rate) > PIVOT) & (distances[count] < reach)
    while count:
        nearest = 0
        for c in range(1, count):
            if distances[c] < distances[nearest]:
                nearest = c
        i = rows[nearest]
        slope += abs(column[i]) * (own[ABOVE, i] - own[BELOW, i])
        if slope >= -DESCENT:
            return distances[nearest], i, 0.0
        own[SLOPE, i] = own[ABOVE, i] if direction * column[i] > 0 else own[BELOW, i]
        count -= 1
        distances[nearest], rows[nearest] = distances[count], rows[count]
    return reach, leaving, rest
