"""The routes to an answer, side by side."""

import math
from dataclasses import replace
from itertools import combinations

import numpy as np

from .problem import Effort, Problem, Solution, cutoff
from .search import first_allowed, largest, search
from .socp import Fit, allowed, fit
from .tree import branch_and_bound

NOTHING = np.zeros(0, dtype=np.int64)
UNLIMITED = Effort()


def solve(
    problem: Problem, method: str, effort: Effort = UNLIMITED, start: np.ndarray = NOTHING
) -> Solution:
    """Solve by the named method. Our own search begins at the names in ``start``."""
    if _holds_benchmark(problem):
        return Solution("optimal", problem.target, 0.0, 0.0)
    if len(problem.required) > problem.max_names:
        return Solution("infeasible")
    if problem.max_names == problem.size:
        whole = fit(problem, np.arange(problem.size))
        return whole.solution(whole.bound)
    if method in ("auto", "search", "exact"):
        return _search_and_prove(
            problem, start, replace(effort, nodes=_nodes(problem, method, effort))
        )
    guess = first_allowed(problem, [largest(problem.target, problem.max_names)])
    if guess.weights is None:
        return guess.solution(guess.bound)
    if method == "enumerate":
        return _every_subset(problem, effort)
    from .scip import solve_on_scip

    # Below that floor, the coefficients would be too large for SCIP's linear programs.
    return solve_on_scip(problem, method, max(guess.objective / 2, 1e-6), effort)


def _holds_benchmark(problem: Problem) -> bool:
    fits = int(np.count_nonzero(problem.target)) <= problem.max_names
    return fits and not problem.charge and allowed(problem, problem.target)


def _nodes(problem: Problem, method: str, effort: Effort) -> float:
    """The node budget. That of "auto" is about the same work at any size, a node being O(n²)."""
    if method == "search":
        return 0
    if method == "auto" and effort.nodes == math.inf:
        return 150_000_000 // (problem.size + 30) ** 2
    return effort.nodes


def _search_and_prove(problem: Problem, start: np.ndarray, effort: Effort) -> Solution:
    best = search(problem, start, effort)
    if best.weights is None:
        return best.solution(best.bound)
    if cutoff(best.objective) <= 0:
        return best.solution(0.0)
    if np.count_nonzero(best.weights) < problem.max_names:
        # The limit on names may not bind. Then many sets tie, and a tree would visit them all.
        whole = fit(problem, np.arange(problem.size))
        if cutoff(best.objective) <= whole.bound < math.inf:
            return best.solution(whole.bound)
    return branch_and_bound(problem, best, effort)


def _every_subset(problem: Problem, effort: Effort) -> Solution:
    """The SOCP on each set of U names. If stopped, it has no bound."""
    required = problem.required
    optional = np.setdiff1d(np.arange(problem.size), required)
    best, bound, nodes = Fit(NOTHING, 0.0), math.inf, 0
    for others in combinations(optional, problem.max_names - len(required)):
        if effort.spent(nodes):
            return best.solution(0.0, nodes)
        trial = fit(problem, np.union1d(required, np.array(others, dtype=np.int64)))
        best = trial if trial.objective < best.objective else best
        bound, nodes = min(bound, trial.bound), nodes + 1
    return best.solution(bound, nodes)
