"""From a strategy's parameters to the searches that they name, and the verdict on the answer."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from ...engine.allocation import Status
from ...engine.answers import DUST
from ...engine.errors import SolverFailure
from ...engine.limits import Limits
from .exact import Optimum, best_multiple, maximise
from .genetic import Breeding, evolve, evolve_dynamically
from .mandated import Corners, feasible_names, maximise_within
from .problem import UNBOUNDED, Problem, Search, spread
from .selection import select, select_corners
from .subsets import evolve_sets

if TYPE_CHECKING:
    from .strategy import InformationRatioGA

# An answer within this share of the bound is optimal: the bound itself is no more accurate.
OPTIMAL_GAP = 1e-8
# The same under a cap on turnover, where the bound is Clarabel's and may be 1e-7 short.
CLARABEL_GAP = 1e-6

OVERFITTED = (
    "Overfitted: some portfolio beats the benchmark by the same amount in every period of the "
    "window, so the information ratio is unbounded and means nothing. Set shrinkage (0.5, say) "
    "or max_names, or use a longer window."
)
UNPROVEN = "The exact solver's answer could not be verified, so this decision has no bound."


@dataclass(frozen=True, eq=False)
class Outcome:
    """Weights with their ratio, its proven limit if there is one, and how the search went."""

    x: np.ndarray
    status: Status
    ratio: float
    bound: float | None
    progress: np.ndarray
    warning: str


def search(problem: Problem, limits: Limits, choice: InformationRatioGA) -> Outcome:
    """Run the chosen method. Some portfolio within the limits must have a positive mean."""
    warnings: set[str] = set()
    optimum = maximise(problem) if limits.plain else maximise_within(problem, limits, warnings)
    if optimum is None:
        raise SolverFailure("The best portfolio barely beats the benchmark. Relax the mandate.")
    gap = CLARABEL_GAP if limits.caps_turnover else OPTIMAL_GAP
    goal = min(optimum.ratio * (1 - gap), UNBOUNDED) if optimum.proven else UNBOUNDED
    breeding, names = _breeding(choice, goal), choice.max_names
    if choice.method == "exact":
        found = Search(optimum.x, np.empty(0))
    elif choice.method == "selection" and limits.plain:
        found = select(problem, names)
    elif names is not None:
        found = _over_names(problem, limits, names, breeding, optimum, warnings)
    elif limits.plain:
        found = _over_assets(problem, choice.method, breeding)
    else:
        found = _over_corners(problem, limits, choice.method, breeding)
    return _judge(problem, found, optimum, gap, names is None, warnings)


def _judge(
    problem: Problem,
    found: Search,
    optimum: Optimum,
    gap: float,
    all_names: bool,
    warnings: set[str],
) -> Outcome:
    """The status and the bound. With fewer than all names, an infinite bound proves nothing."""
    ratio = problem.ratio(found.x)
    ratio = math.inf if ratio > UNBOUNDED else ratio
    bound, status = None, "feasible"
    if optimum.proven and ratio <= optimum.ratio * (1 + gap):
        bound = max(optimum.ratio, ratio)
        status = "optimal" if ratio >= bound * (1 - gap) else "feasible"
    else:
        warnings.add(UNPROVEN)
    if ratio == math.inf or (all_names and bound == math.inf):
        status = "unbounded"
        warnings.add(OVERFITTED)
    x = np.where(found.x < DUST, 0, found.x)  # A GA never gives exactly 0.
    return Outcome(x / x.sum(), status, ratio, bound, found.progress, " ".join(sorted(warnings)))


def _breeding(choice: InformationRatioGA, goal: float) -> Breeding:
    seeds = choice.population if isinstance(choice.seeds, str) else choice.seeds
    return Breeding(
        rng=np.random.default_rng(choice.seed),
        population=choice.population,
        generations=choice.generations or (1000 if choice.max_names is None else 100),
        seeds=seeds if choice.method == "seeded" else 0,
        scaled_mutation=choice.mutation == "scaled",
        goal=goal,
    )


def _over_assets(problem: Problem, method: str, breeding: Breeding) -> Search:
    """The paper's three GAs."""
    if method == "plain":
        return evolve(problem, breeding)
    if method == "dynamic":
        return evolve_dynamically(problem, breeding)
    start = select(problem).x
    assets = np.flatnonzero(start)
    found = evolve(problem.on(assets), breeding, start[assets])
    return Search(spread(found.x, assets, len(problem)), found.progress)


def _over_corners(problem: Problem, limits: Limits, method: str, breeding: Breeding) -> Search:
    """Selection and the seeded GA with corners of the mandate for assets: all mixes are allowed."""
    corners, found = select_corners(problem, Corners(limits))
    if method == "seeded":
        found = evolve(problem.mixing(corners), breeding, found.x)
    return Search(found.x @ corners, found.progress)


def _over_names(
    problem: Problem,
    limits: Limits,
    names: int,
    breeding: Breeding,
    optimum: Optimum,
    warnings: set[str],
) -> Search:
    """The GA over sets, seeded with the selection's first names and the optimum's largest."""
    if np.count_nonzero(optimum.x > DUST) <= names:
        return Search(optimum.x, np.empty(0))
    small = problem.compressed()

    def weigh(assets: np.ndarray) -> np.ndarray | None:
        if limits.plain:
            y = best_multiple(small.on(assets))
            return y / y.sum() if y.any() else None
        best = maximise_within(small.on(assets), limits.on(assets), warnings)
        return None if best is None else best.x

    # Few random sets may suit a mandate, so one that does is always there.
    starts = [] if limits.plain else [feasible_names(problem.mean, limits, names)]
    if breeding.seeds:
        starts += [select(problem, names).x, optimum.x] if limits.plain else [optimum.x]
    found = evolve_sets(problem, names, weigh, breeding, starts, limits.lower > 0)
    if found is None:
        raise SolverFailure(
            f"No set of {names} names was found that beats the benchmark. Raise generations."
        )
    return found
