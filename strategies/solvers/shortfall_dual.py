"""The dual of the least-shortfall problem on some days and assets, solved by HiGHS.

    minimise Σ_t max(0, α_t − r_t'x)   subject to   Gx ≥ h,  l ≤ x ≤ u

has a dual with a row for each asset and a column p_t in [0, 1] for each day:

    maximise (α − Rl)'p + (h − Gl)'ξ − (u − l)'b   subject to   R'p + G'ξ − b ≤ 0

and x − l is its rows' multipliers. A day is a bounded column, which the dual simplex method can put
at either end, so a basis stays a good start when days come and go.
"""

from __future__ import annotations

from typing import Any, NamedTuple

import highspy
import numpy as np

from .region import Region

LOWER, BASIC, UPPER = range(3)
STATUSES = np.array([highspy.HighsBasisStatus(code) for code in (LOWER, BASIC, UPPER)])

NOISE = 1e-9  # HiGHS's tolerances, on returns of order 1.
OPTIONS = {
    "output_flag": False,
    "presolve": "off",
    "solver": "simplex",
    "simplex_scale_strategy": 0,
    "simplex_dual_edge_weight_strategy": 2,  # Steepest edge, always: it takes the fewest pivots.
    "simplex_price_strategy": 0,  # By column, since the matrix is dense.
    "primal_feasibility_tolerance": NOISE,
    "dual_feasibility_tolerance": NOISE,
}


class Vertex(NamedTuple):
    """A solution and its basis, over all T days, m limits and n assets.

    Attributes:
        x, p, multipliers: (n,), (T,) and (m,).
        basic: (T + m + n,) which days, limits and caps are in the basis.
        loose: (n,) the assets whose row's slack is, and which therefore rest at their lower end.
    """

    x: np.ndarray
    p: np.ndarray
    multipliers: np.ndarray
    basic: np.ndarray
    loose: np.ndarray

    @classmethod
    def blank(cls, rows: int, m: int, n: int) -> Vertex:
        basic, loose = np.zeros(rows + m + n, bool), np.ones(n, bool)
        return cls(np.zeros(n), np.zeros(rows), np.zeros(m), basic, loose)

    def moved(self, new_rows: int, positions: np.ndarray) -> Vertex:
        """A start for a later window, whose assets were at ``positions``, or at −1 if new."""
        rows, m = len(self.p), len(self.multipliers)
        days, limits, caps = np.split(self.basic, [rows, rows + m])
        days = np.concatenate([days, np.zeros(new_rows, bool)])[-rows:]
        return self._replace(
            x=np.append(self.x, 0.0)[positions],
            basic=np.concatenate([days, limits, np.append(caps, False)[positions]]),
            loose=np.append(self.loose, True)[positions],
        )


class DualSolver:
    """One HiGHS instance for (T, n) returns and (T,) thresholds, whose usual size is ``scale``."""

    def __init__(
        self, returns: np.ndarray, threshold: np.ndarray, region: Region, scale: float
    ) -> None:
        self._returns, self._threshold, self._region = returns, threshold, region
        self._scale = scale
        self._highs: Any = highspy.Highs()
        for option in OPTIONS.items():
            self._highs.setOptionValue(*option)

    def solve(self, assets: np.ndarray, days: np.ndarray, start: Vertex) -> Vertex | None:
        """The optimum with only these assets held, and the other days' p fixed as in ``start``."""
        region, highs, (rows, n) = self._region, self._highs, self._returns.shape
        capped, m = np.flatnonzero(np.isfinite(region.upper[assets])), len(region.floors)
        columns = np.concatenate([days, rows + np.arange(m), rows + m + assets[capped]])
        p = start.p.copy()
        p[days] = 0
        floor = self._load(assets, days, capped, p)
        if start.basic.any():
            codes = np.zeros(len(columns), int)
            codes[: len(days)] = np.where(start.p[days] > 0.5, UPPER, LOWER)
            codes[start.basic[columns]] = BASIC
            basis: Any = highspy.HighsBasis()
            basis.col_status = STATUSES[codes]
            basis.row_status = STATUSES[np.where(start.loose[assets], BASIC, UPPER)]
            highs.setBasis(basis)  # It fills the places of the days and assets that have left.
        highs.run()
        if highs.getModelStatus() != highspy.HighsModelStatus.kOptimal:
            return None

        solution, members = highs.getSolution(), highs.getBasicVariables()[1]
        x, _, _, basic, loose = Vertex.blank(rows, m, n)
        x[assets] = region.settled(floor - solution.row_dual, assets)
        values = np.array(solution.col_value)
        p[days] = values[: len(days)].clip(0, 1)
        multipliers = self._scale * values[len(days) : len(days) + m]
        multipliers[1:] = multipliers[1:].clip(0)
        basic[columns[members[members >= 0]]] = True
        loose[np.delete(assets, -1 - members[members < 0])] = False
        return Vertex(x, p, multipliers, basic, loose)

    def _load(
        self, assets: np.ndarray, days: np.ndarray, capped: np.ndarray, fixed: np.ndarray
    ) -> np.ndarray:
        """Pass the model, as a minimum. Returns l, with 0 for an asset that has no lower end."""
        region, k = self._region, len(assets)
        returns = self._returns.take(assets, axis=1) / self._scale
        lower, upper = region.lower[assets], region.upper[assets]
        floor = np.where(np.isfinite(lower), lower, 0.0)
        dense = np.concatenate([returns[days], region.rows[:, assets]])
        ends = np.concatenate([self._threshold[days] / self._scale, region.floors])
        costs = np.concatenate([dense @ floor - ends, (upper - floor)[capped]])
        least, most = np.zeros(len(costs)), np.full(len(costs), np.inf)
        least[len(days)], most[: len(days)] = -np.inf, 1

        starts = np.concatenate([np.arange(len(dense)) * k, dense.size + np.arange(len(capped))])
        indices = np.concatenate([np.tile(np.arange(k), len(dense)), capped])
        values = np.concatenate([dense.ravel(), np.full(len(capped), -1.0)])
        room = -fixed @ returns
        self._highs.clearModel()
        self._highs.addRows(k, np.where(np.isfinite(lower), -np.inf, room), room, 0, [], [], [])
        self._highs.addCols(len(costs), costs, least, most, len(values), starts, indices, values)
        return floor
