"""A good set of names, without proof: the tabu search, then swaps judged by the exact objective."""

from collections.abc import Iterable, Iterator
from itertools import islice

import numpy as np

from .problem import Effort, Problem, cutoff
from .socp import Fit, fit
from .tabu import MOVES, tabu_search

# f exceeds d'Qd by 2|μ'd| κ‖σ∘d‖. The best names have either a small μ'd or next to none, so the
# search runs once with a mild stress on it and once with a hard one.
STRESSES = (3.0, 30.0)
TABU_WORK = 400_000_000  # Table entries visited, at which larger problems get fewer rounds.
PATIENCE = 25  # Swaps in a row that may promise a gain and bring none.
MOST_SWAPS = 200
# With so few assets and so many nodes, the tree finds the optimum sooner than more searching would.
SMALL, AMPLE_NODES = 32, 10_000


def search(problem: Problem, start: np.ndarray, effort: Effort) -> Fit:
    """The tabu search knows no limits, so the names held are tried too if trades matter."""
    brief = problem.size <= SMALL and effort.nodes >= AMPLE_NODES
    start = start[: problem.max_names]
    a_round = (problem.max_names + MOVES) * problem.max_names * problem.size
    rounds = 1 + min(problem.size // 12, 29, TABU_WORK // a_round)
    stresses = STRESSES[:1] if brief else STRESSES
    found = [tabu_search(problem, start, rounds, stress) for stress in stresses]
    if problem.prices_trades:
        found.append(largest(problem.constraints.held, problem.max_names))
    best = first_allowed(problem, found)
    return best if brief or best.weights is None else _polish(problem, best, effort)


def largest(weights: np.ndarray, count: int) -> np.ndarray:
    return np.sort(np.argsort(-weights, kind="stable")[:count])


def first_allowed(problem: Problem, candidates: list[np.ndarray]) -> Fit:
    """The best of these sets of names. If none meets the limits, one like the first that does."""
    distinct = {names.tobytes(): names for names in candidates}.values()
    best = min((fit(problem, names) for names in distinct), key=lambda found: found.objective)
    if best.weights is not None:
        return best
    from .scip import allowed_names

    names = allowed_names(problem, candidates[0])
    if names is None:
        return Fit(candidates[0], np.inf)
    found = fit(problem, names)
    # If SCIP and Clarabel disagree, the limits are met within rounding, and nothing is proven.
    return Fit(names, 0.0) if found.weights is None else found


def _polish(problem: Problem, best: Fit, effort: Effort) -> Fit:
    """Swap one name at a time for as long as the exact objective, within the limits, falls."""
    for _ in range(MOST_SWAPS):
        better = _first_better(problem, best, islice(_swaps(problem, best), PATIENCE), effort)
        if better is None:
            break
        best = better
    return best


def _first_better(
    problem: Problem, best: Fit, candidates: Iterable[np.ndarray], effort: Effort
) -> Fit | None:
    for names in candidates:
        if not effort.seconds_left:
            break
        if (trial := fit(problem, names)).objective < cutoff(best.objective):
            return trial
    return None


def _swaps(problem: Problem, best: Fit) -> Iterator[np.ndarray]:
    """The sets one swap away that promise a gain, the most promising first.

    The promise is the change in a model with curvature Q and the Lagrangian's slopes, in which
    the names that stay are free to move.
    """
    assert best.weights is not None and best.slopes is not None
    held, quadratic = problem.constraints.held, problem.quadratic
    names = np.flatnonzero(best.weights)
    weights = best.weights[names]
    inverse = np.linalg.inv(quadratic[np.ix_(names, names)] + 1e-8 * np.eye(len(names)))
    table, stiffness = inverse @ quadratic[names], 1 / inverse.diagonal()
    residual = np.maximum(quadratic.diagonal() - np.sum(table * quadratic[names], axis=0), 1e-8)
    pull = -0.5 * (best.slopes + best.trade_price * np.where(held > 0, -1, 1))
    pull[names] = pull[problem.constraints.upper == 0] = -np.inf
    if room := problem.max_names - len(names):
        wanted = largest(pull / np.sqrt(residual), room)
        if len(wanted := wanted[pull[wanted] > 0]):
            yield np.union1d(names, wanted)
    loss = weights * (weights * stiffness - best.slopes[names])
    loss += best.trade_price * (held[names] - np.abs(weights - held[names]))
    loss[problem.constraints.lower[names] > 0] = np.inf
    new_pull = np.maximum(pull + table * (weights * stiffness)[:, None], 0)
    change = loss[:, None] - new_pull**2 / (residual + table**2 * stiffness[:, None])
    gains = np.argwhere((change < 0) & (new_pull > 0))
    for slot, entering in gains[np.argsort(change[tuple(gains.T)], kind="stable")]:
        yield np.union1d(np.delete(names, slot), entering)
