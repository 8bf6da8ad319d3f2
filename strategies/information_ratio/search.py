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
from ..solvers.information_ratio.exact import Optimum, best_multiple, maximise
from ..solvers.information_ratio.genetic import Breeding, evolve, evolve_dynamically
from ..solvers.information_ratio.problem import UNBOUNDED, Problem, Search, spread
from ..solvers.information_ratio.selection import select, select_corners
from ..solvers.information_ratio.subsets import evolve_sets
from .mandated import Corners, feasible_names, maximise_within

if TYPE_CHECKING:
    from .strategy import InformationRatioGA

# An answer within this share of the bound is optimal: the bound itself is no more accurate.
OPTIMAL_GAP = 1e-8


@dataclass(frozen=True, eq=False)
class Outcome:
    """Weights with their ratio, its proven limit if there is one, and how the search went."""

    x: np.ndarray
    status: Status
    ratio: float
    bound: float | None
    progress: np.ndarray


def search(problem: Problem, limits: Limits, choice: InformationRatioGA) -> Outcome:
    """Run the chosen method. Some portfolio within the limits must have a positive mean."""
    optimum = maximise(problem) if limits.plain else maximise_within(problem, limits)
    if optimum is None:
        raise SolverFailure("The best portfolio barely beats the benchmark. Relax the mandate.")
    goal = optimum.ratio * (1 - OPTIMAL_GAP) if optimum.proven else math.inf
    found = _run(problem, limits, choice, optimum, goal)
    x = np.where(found.x < DUST, 0, found.x)  # A GA never gives exactly 0.
    ratio = problem.ratio(found.x)
    ratio = math.inf if ratio > UNBOUNDED else ratio
    # With max_names the bound is that of all names, so an infinite one proves nothing.
    unbounded = (optimum.ratio if choice.max_names is None else ratio) == math.inf
    status = "unbounded" if unbounded else "optimal" if ratio >= goal else "feasible"
    # An optimal answer may pass the bound by rounding.
    bound = max(optimum.ratio, ratio) if optimum.proven else None
    return Outcome(x / x.sum(), status, ratio, bound, found.progress)


def _run(
    problem: Problem, limits: Limits, choice: InformationRatioGA, optimum: Optimum, goal: float
) -> Search:
    method, names = choice.method, choice.max_names
    if method == "exact":
        return Search(optimum.x, np.empty(0))
    if method == "selection" and limits.plain:
        return select(problem, names)
    breeding = Breeding(
        np.random.default_rng(choice.seed),
        choice.population,
        choice.generations or (1000 if names is None else 100),
        0 if method == "plain" else choice.population if choice.seeds == "all" else choice.seeds,
        choice.mutation == "scaled",
        min(goal, UNBOUNDED),
    )
    if names is not None:
        return _over_names(problem, limits, names, breeding, optimum)
    if method == "plain":
        return evolve(problem, breeding)
    if method == "dynamic":
        return evolve_dynamically(problem, breeding)
    if limits.plain:
        start = select(problem).x
        assets = np.flatnonzero(start)
        found = evolve(problem.on(assets), breeding, start[assets])
        return Search(spread(found.x, assets, len(problem)), found.progress)
    corners, found = select_corners(problem, Corners(limits))
    if method == "seeded":
        found = evolve(problem.mixing(corners), breeding, found.x)
    return Search(found.x @ corners, found.progress)


def _over_names(
    problem: Problem, limits: Limits, names: int, breeding: Breeding, optimum: Optimum
) -> Search:
    """The GA over sets, seeded with the selection's first names and the optimum's largest."""
    if np.count_nonzero(optimum.x > DUST) <= names:
        return Search(optimum.x, np.empty(0))
    small = problem.compressed()

    def weigh(assets: np.ndarray) -> np.ndarray | None:
        if limits.plain:
            y = best_multiple(small.on(assets))
            return y / y.sum() if y.any() else None
        best = maximise_within(small.on(assets), limits.on(assets))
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
