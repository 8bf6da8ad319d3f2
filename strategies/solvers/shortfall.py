"""The least mean shortfall, by HiGHS's simplex method on the dual.

    minimise (1/T) Σ_t max(0, α_t − r_t'x)   over a region  Gx ≥ h,  l ≤ x ≤ u

The dual has a row for each asset and a column p_t in [0, 1] for each day. With x = l + y:

    maximise (α − Rl)'p + (h − Gl)'ξ − (u − l)'b    subject to    R'p + G'ξ − b ≤ 0

and y is its rows' multipliers. So a working set of assets keeps the basis small, and a window that
moves on changes only columns whose bounds the dual simplex method can choose freely.
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import Literal, NamedTuple

import highspy
import numpy as np

from .region import Region, shortlist
from .risk import mean_of

LOWER, BASIC, UPPER = range(3)
STATUSES = np.array([highspy.HighsBasisStatus(code) for code in (LOWER, BASIC, UPPER)])

NOISE = 1e-9  # HiGHS's tolerances, on returns of order 1.
PROOF = 1e-8  # "Optimal" means within this share of the bound.
RESERVES = 12  # Assets kept beside the holdings, each of which slows every pivot.
OPTIONS = {
    "output_flag": False,
    "presolve": "off",
    "solver": "simplex",
    "simplex_scale_strategy": 0,
    "simplex_dual_edge_weight_strategy": 1,
    "primal_feasibility_tolerance": NOISE,
    "dual_feasibility_tolerance": NOISE,
}


class Basis(NamedTuple):
    """The status of each day, limit, cap and asset: (T,), (m,), (n,) and (n,) codes."""

    days: np.ndarray
    limits: np.ndarray
    caps: np.ndarray
    assets: np.ndarray

    def moved(self, rows: int, positions: np.ndarray) -> Basis:
        """The basis for a window ``rows`` later, whose assets were at ``positions`` (−1 if new)."""
        days = np.zeros_like(self.days)
        days[: max(len(days) - rows, 0)] = self.days[rows:]
        caps, assets = np.append(self.caps, LOWER), np.append(self.assets, BASIC)
        return Basis(days, self.limits, caps[positions], assets[positions])


@dataclass(frozen=True, eq=False)
class Optimum:
    """Weights over all assets, a lower bound if the region is bounded, and the next start."""

    status: Literal["optimal", "unproven"]
    x: np.ndarray
    objective: float = np.nan
    bound: float | None = None
    start: np.ndarray | None = None
    basis: Basis | None = None


def least_shortfall(
    returns: np.ndarray,
    threshold: np.ndarray,
    region: Region,
    start: np.ndarray | None = None,
    basis: Basis | None = None,
) -> Optimum:
    """For (T, n) returns and (T,) α. ``start`` and ``basis`` are any guesses."""
    n = returns.shape[1]
    if start is None:
        start = mean_of(np.maximum(threshold[:, None] - returns, 0)).argsort()[:30]
    # The asset that does most for each limit makes a working set that can meet them likely.
    working = region.working_set(np.concatenate([start, region.rows[1:].argmax(axis=1)]))
    while True:
        dual = _solve_dual(returns[:, working], threshold, region, working, basis)
        if dual is None and len(working) == n:
            return Optimum("unproven", np.zeros(n))
        if dual is None:
            working = np.arange(n)
            continue
        x, p, multipliers, basis, scale = dual
        reduced = -(p @ returns) - multipliers @ region.rows
        entrants = region.entrants(working, reduced, 10 * NOISE * scale)
        if not len(entrants):
            break
        working = np.concatenate([working, entrants])

    shortfalls = threshold - returns[:, working] @ x[working]
    total = np.maximum(shortfalls, 0).sum()
    gap = min(total, total - p @ shortfalls + region.regret(x, reduced, multipliers))
    return Optimum(
        "optimal" if gap <= PROOF * (total + scale) else "unproven",
        x,
        total / len(p),
        (total - max(gap, 0)) / len(p) if region.bounded else None,
        shortlist(x, reduced, RESERVES),
        basis,
    )


def _solve_dual(
    returns: np.ndarray,
    threshold: np.ndarray,
    region: Region,
    working: np.ndarray,
    basis: Basis | None,
) -> tuple[np.ndarray, np.ndarray, np.ndarray, Basis, float] | None:
    """x, p, ξ, the basis and the size of a return, given the working set's (T, k) returns."""
    (days, k), m, n = returns.shape, len(region.floors), len(region.lower)
    lower, upper, rows = region.lower[working], region.upper[working], region.rows[:, working]
    floor = np.where(np.isfinite(lower), lower, 0.0)
    capped = np.flatnonzero(np.isfinite(upper))
    scale = float(np.abs(returns).mean()) or 1.0
    dense = np.concatenate([returns / scale, rows])
    ends = np.concatenate([threshold / scale, region.floors])
    costs = np.concatenate([dense @ floor - ends, (upper - floor)[capped]])
    least, most = np.zeros(len(costs)), np.full(len(costs), np.inf)
    least[days], most[:days] = -np.inf, 1

    highs = highspy.Highs()
    for option in OPTIONS.items():
        highs.setOptionValue(*option)
    highs.addRows(k, np.where(np.isfinite(lower), -np.inf, 0), np.zeros(k), 0, [], [], [])
    starts = np.concatenate([np.arange(days + m) * k, dense.size + np.arange(len(capped))])
    indices = np.concatenate([np.tile(np.arange(k), days + m), capped])
    values = np.concatenate([dense.ravel(), np.full(len(capped), -1.0)])
    highs.addCols(len(costs), costs, least, most, len(values), starts, indices, values)
    if basis is not None:
        guess = highspy.HighsBasis()
        columns = np.concatenate([basis.days, basis.limits, basis.caps[working[capped]]])
        guess.col_status, guess.row_status = STATUSES[columns], STATUSES[basis.assets[working]]
        highs.setBasis(guess)  # It fills the places of the days and assets that have left.
    highs.run()
    if highs.getModelStatus() != highspy.HighsModelStatus.kOptimal:
        return None

    solution, basic = highs.getSolution(), highs.getBasicVariables()[1]
    x, values = np.zeros(n), np.array(solution.col_value)
    x[working] = region.settled(floor - solution.row_dual, working)
    p, multipliers = values[:days].clip(0, 1), values[days : days + m].clip(least[days : days + m])
    columns = np.where(values > 0.5, UPPER, LOWER) * (most == 1)
    columns[basic[basic >= 0]] = BASIC
    caps, assets = np.full(n, LOWER), np.full(n, BASIC)
    caps[working[capped]], assets[working] = columns[days + m :], UPPER
    assets[working[-1 - basic[basic < 0]]] = BASIC
    basis = Basis(columns[:days], columns[days : days + m], caps, assets)
    return x, p, multipliers * scale, basis, scale
