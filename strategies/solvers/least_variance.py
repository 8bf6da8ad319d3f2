"""minimise x'Cx over a region, by Goldfarb-Idnani on a working set of assets."""

from dataclasses import dataclass
from typing import Literal

import numpy as np

from .goldfarb_idnani import QuadraticProgram
from .region import Region, shortlist
from .risk import Risk

# A reduced cost below this share of the working set's typical variance is rounding error.
NOISE = 1e-13
# "Optimal" means within this share of the bound, give or take the noise of a thousand assets.
PROOF = 1e-9
# Assets kept beside the holdings. With these, most windows need a single round.
RESERVES = 12


@dataclass(frozen=True, eq=False)
class Optimum:
    """Weights over all assets, a lower bound if the region is bounded, and the next start."""

    status: Literal["optimal", "unproven", "infeasible"]
    x: np.ndarray
    objective: float
    bound: float | None
    start: np.ndarray


def least_variance(risk: Risk, region: Region, start: np.ndarray | None = None) -> Optimum:
    """``start`` is any guess at the assets that will be held."""
    working = region.working_set(calmest(risk) if start is None else start)
    while True:
        program, scale = restricted(risk, region, working)
        solution = program.solve(np.zeros(len(working)))
        multipliers = solution.multipliers[: len(region.floors)]
        reduced = -multipliers @ region.rows
        # On an infeasible set, the proof's multipliers pick the assets that would overturn it.
        if solution.status != "infeasible":
            reduced += risk.times(working, solution.x) / scale
        entrants = region.entrants(working, reduced, NOISE)
        if not len(entrants):
            break
        working = np.concatenate([working, entrants])

    x = np.zeros(len(reduced))
    x[working] = region.settled(solution.x, working)
    if solution.status == "infeasible":
        return Optimum("infeasible", x, np.nan, None, working)
    variance = max(0.0, 2 * solution.objective)
    gap = min(variance, 2 * region.regret(x, reduced, multipliers))
    proven = solution.status == "optimal" and gap <= PROOF * variance + 1000 * NOISE
    return Optimum(
        "optimal" if proven else "unproven",
        x,
        variance * scale,
        (variance - gap) * scale if region.bounded else None,
        shortlist(x, reduced, RESERVES),
    )


def calmest(risk: Risk) -> np.ndarray:
    """A first guess at the holdings."""
    return risk.variances().argsort()[:30]


def restricted(risk: Risk, region: Region, working: np.ndarray) -> tuple[QuadraticProgram, float]:
    """The problem on the working set, and the typical variance by which it is divided."""
    block = risk.block(working)
    variances = np.sort(block.diagonal())
    scale = float(variances[len(working) // 2])
    if scale <= 1e-12 * variances[-1]:
        scale = float(variances[-1]) or 1.0
    return QuadraticProgram(block / scale, *region.stacked(working)), scale
