"""A GA over which assets to hold, with exact weights on each set.

The paper leaves a limit on the number of names as future work. Unlike the weights, the choice of
names is not a convex problem, so here a GA has something to do.

An individual is a sorted row of K assets. A child keeps the names that its parents share and takes
the rest from either; a mutation swaps one name for another, most often for one that would help the
best portfolio so far. The best distinct sets survive.
"""

from bisect import bisect_right
from collections.abc import Callable, Sequence
from operator import neg

import numpy as np

from .genetic import Breeding
from .problem import NO_RISK, Problem, Search, spread

# Far above the paper's 0.1, since a child that repeats a known set is wasted.
SWAP_RATE = 0.5
# The share of newcomers drawn by their ascent. The others let the search leave a local optimum.
GUIDED = 0.75
# Makes the equations of duplicate assets solvable, and moves a fit by about as much.
RIDGE = 1e-12

# The best weights on a set of assets, or None if it allows none with a positive ratio.
Weigh = Callable[[np.ndarray], np.ndarray | None]


def evolve_sets(
    problem: Problem,
    names: int,
    weigh: Weigh,
    breeding: Breeding,
    starts: Sequence[np.ndarray],
    required: np.ndarray,
) -> Search | None:
    """The best portfolio found of at most ``names`` assets, or None if no set allowed one.

    The first sets hold the largest weights of the portfolios in ``starts``, and the rest are
    random. All hold the assets flagged in (n,) ``required``.
    """
    rng, size = breeding.rng, breeding.population
    keys = rng.random((size, len(problem)))
    for row, x in zip(keys, starts, strict=False):
        row[x > 0] = 1 + x[x > 0]
    keys[:, required] = np.inf
    ranking = Ranking(problem, weigh, size)
    ranking.offer(np.sort(np.argsort(-keys)[:, :names]))
    progress = [ranking.ratios[0]]
    while len(progress) <= breeding.generations and progress[-1] < breeding.goal:
        newcomers = rng.choice(len(problem), size, p=_chances(problem, ranking.best))
        ranking.offer(_children(np.array(ranking.sets), newcomers, required, rng))
        progress.append(ranking.ratios[0])
    return None if ranking.best is None else Search(ranking.best, np.array(progress))


def _chances(problem: Problem, x: np.ndarray | None) -> np.ndarray:
    """(n,) each asset's chance to be swapped in: part by its ascent at x, and part even."""
    even = np.full(len(problem), 1 / len(problem))
    if x is None:
        return even
    gain = np.maximum(problem.ascent(x), 0) ** 2 / (problem.variances + NO_RISK**2) * (x == 0)
    return GUIDED * gain / gain.sum() + (1 - GUIDED) * even if gain.any() else even


def _children(
    sets: np.ndarray, newcomers: np.ndarray, required: np.ndarray, rng: np.random.Generator
) -> np.ndarray:
    """A child of two of the (p, K) sets for each newcomer, which a mutation may swap in."""
    count, names = len(newcomers), sets.shape[1]
    pool = np.sort(sets[rng.integers(len(sets), size=(count, 2))].reshape(count, 2 * names))
    keys, shared = rng.random(pool.shape), pool[:, 1:] == pool[:, :-1]
    keys[:, :-1][shared], keys[:, 1:][shared] = -1, 2  # One copy goes first, the other last.
    children = np.take_along_axis(pool, np.argsort(keys)[:, :names], axis=1)
    rows, place = np.arange(count), rng.integers(names, size=count)
    swaps = (rng.random(count) < SWAP_RATE) & ~required[children[rows, place]]
    swaps &= (children != newcomers[:, None]).all(axis=1)
    children[rows[swaps], place[swaps]] = newcomers[swaps]
    return np.sort(children)


class Ranking:
    """The best distinct sets so far.

    Attributes:
        sets, ratios: Best first. A set that allows no weights has a ratio of 0.
        best: (n,) the weights on the first set, if it has any.
    """

    def __init__(self, problem: Problem, weigh: Weigh, size: int) -> None:
        self._problem, self._weigh, self._size = problem.compressed(), weigh, size
        self._seen: set[bytes] = set()
        self.best: np.ndarray | None = None
        self.sets: list[np.ndarray] = []
        self.ratios: list[float] = []

    def offer(self, sets: np.ndarray) -> None:
        """Weigh each new set, unless even short sales could not earn it a place."""
        fresh = {key: row for row in sets if (key := row.tobytes()) not in self._seen}
        self._seen.update(fresh)
        if not fresh:
            return
        sets = np.array(list(fresh.values()))
        for assets, fit in zip(sets, _best_fits(self._problem, sets), strict=True):
            least = self.ratios[-1] if len(self.sets) == self._size else 0.0
            if fit + RIDGE >= least**2 / (1 + least**2):
                self._enter(assets)

    def _enter(self, assets: np.ndarray) -> None:
        x = self._weigh(assets)
        ratio = 0.0 if x is None else self._problem.on(assets).ratio(x)
        place = bisect_right(self.ratios, -ratio, key=neg)
        if x is not None and place == 0:
            self.best = spread(x, assets, len(self._problem))
        self.sets.insert(place, assets)
        self.ratios.insert(place, ratio)
        del self.sets[self._size :], self.ratios[self._size :]


def _best_fits(problem: Problem, sets: np.ndarray) -> np.ndarray:
    """(p,) ρ² / (1 + ρ²) for the best ratio ρ on each of (p, K) sets, with weights of any sign."""
    loadings, mean = problem.loadings[sets], problem.mean[sets]
    moments = loadings @ loadings.mT + mean[:, :, None] * mean[:, None, :]
    diagonal = np.einsum("pii->pi", moments)
    diagonal += problem.specific[sets] + RIDGE * diagonal + NO_RISK**2
    return np.einsum("pi,pi->p", mean, np.linalg.solve(moments, mean[:, :, None])[:, :, 0])
