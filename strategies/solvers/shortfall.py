"""minimise (1/T) Σ_t max(0, α_t − r_t'x) over a region, on working sets of assets and of days.

Few assets are held, and most days are plainly above or below the threshold for any portfolio near
the last one. The linear program has only the assets and days that are in doubt, and is solved again
with more until the rest are as it assumed.
"""

from dataclasses import dataclass
from typing import Literal

import numpy as np

from .region import Region, shortlist
from .risk import mean_of
from .shortfall_dual import NOISE, DualSolver, Vertex

PROOF = 1e-8  # "Optimal" means within this share of the bound.
RESERVES = 25  # Assets kept beside the holdings. Each slows every pivot, but may save a round.
DOUBTFUL = 0.3  # The share of days, nearest to the threshold, that start as columns.
FEW_DAYS = 100  # So many cost less than another round would.


@dataclass(frozen=True, eq=False)
class Optimum:
    """Weights over all assets, a lower bound if the region is bounded, and the next start."""

    status: Literal["optimal", "unproven"]
    x: np.ndarray
    objective: float = np.nan
    bound: float | None = None
    start: np.ndarray | None = None
    vertex: Vertex | None = None


def least_shortfall(
    returns: np.ndarray,
    threshold: np.ndarray,
    region: Region,
    start: np.ndarray | None = None,
    vertex: Vertex | None = None,
) -> Optimum:
    """For (T, n) returns and (T,) α. The assets ``start`` and the ``vertex`` are any guesses."""
    rows, n = returns.shape
    if start is None:
        start = mean_of(np.maximum(threshold[:, None] - returns, 0)).argsort()[:30]
    # The asset that does most for each limit makes a working set that can meet them likely.
    assets = region.working_set(np.concatenate([start, region.rows[1:].argmax(axis=1)]))
    chosen = returns.take(assets, axis=1)
    scale = float(np.abs(chosen).mean()) or 1.0
    if vertex is None:
        vertex, days = Vertex.blank(rows, len(region.floors), n), np.arange(rows)
    else:
        shortfalls = threshold - chosen @ vertex.x[assets]
        vertex = vertex._replace(p=(shortfalls > 0) * 1.0)
        days = np.union1d(_nearest(shortfalls, DOUBTFUL), np.flatnonzero(vertex.basic[:rows]))

    solver = DualSolver(returns, threshold, region, scale)
    while True:
        solved = solver.solve(assets, days, vertex)
        if solved is None and (len(assets), len(days)) == (n, rows):
            return Optimum("unproven", np.zeros(n))
        if solved is None:
            assets, days = np.arange(n), np.arange(rows)
            continue
        x, p, multipliers, _, _ = vertex = solved
        shortfalls = threshold - returns @ x
        reduced = -(p @ returns) - multipliers @ region.rows
        entrants = region.entrants(assets, reduced, 10 * NOISE * scale)
        misjudged = np.maximum(shortfalls, 0) - p * shortfalls > NOISE * scale
        misjudged[days] = False
        if not (len(entrants) or misjudged.any()):
            break
        assets = np.concatenate([assets, entrants])
        misjudged[days] = misjudged[_nearest(shortfalls, DOUBTFUL / 2)] = True
        days = np.flatnonzero(misjudged)

    total = np.maximum(shortfalls, 0).sum()
    gap = min(total, total - p @ shortfalls + region.regret(x, reduced, multipliers))
    return Optimum(
        "optimal" if gap <= PROOF * (total + scale) else "unproven",
        x,
        total / rows,
        (total - max(gap, 0)) / rows if region.bounded else None,
        shortlist(x, reduced, RESERVES),
        vertex,
    )


def _nearest(shortfalls: np.ndarray, share: float) -> np.ndarray:
    return np.abs(shortfalls).argsort()[: max(FEW_DAYS, int(share * len(shortfalls)))]
