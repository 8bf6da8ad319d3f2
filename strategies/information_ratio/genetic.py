"""The GA over weights, section 3.2, and the dynamic GA that the paper sets against it."""

import math
from dataclasses import dataclass, replace

import numpy as np

from .operators import UNROLL, run_generations
from .problem import RatioProblem, Search, spread
from .selection import select

# The dynamic GA's figures in section 4.
GENERATIONS_A_RUN = 100
ADDING_BOUNDARY = 0.8
DROPPING_BOUNDARY = 0.1


@dataclass(frozen=True)
class Breeding:
    """How a GA is run.

    Attributes:
        seeds: The individuals that start as copies of a given portfolio. The rest are uniform.
        scaled_mutation: Whether a mutated gene comes from U(0, 2/k), whose mean is that of the k
            genes, rather than from the paper's U(0, 1).
        goal: A ratio at which to stop, because none is higher.
        rates: The chances of a crossover and of a mutation, and the share of the elite.
    """

    rng: np.random.Generator
    population: int = 100
    generations: int = 1000
    seeds: int = 1
    scaled_mutation: bool = True
    goal: float = math.inf
    rates: tuple[float, float, float] = (0.9, 0.1, 0.8)


def evolve(problem: RatioProblem, breeding: Breeding, start: np.ndarray | None = None) -> Search:
    """The best individual after the generations. ``start`` is the portfolio that seeds them."""
    k, size = len(problem), breeding.population
    if k == 1:
        return Search(np.ones(1), np.array([problem.ratio(np.ones(1))]))
    problem = problem.compressed()
    effects = np.zeros((k + UNROLL, problem.loadings.shape[1] + 2))
    effects[:k] = np.column_stack([problem.loadings, problem.mean, np.ones(k)])
    pool, fitness = np.zeros((2 * size, effects.shape[1] + k + 1)), np.full(2 * size, -np.inf)
    genes, drift = pool[:, -1 - k : -1], pool[:, -1]
    genes[:size], drift[:] = breeding.rng.random((size, k)), np.inf  # No sum is known yet.
    if start is not None:
        genes[: breeding.seeds] = start
    reach = 2 / k if breeding.scaled_mutation else 1.0
    draw, progress = int(breeding.rng.integers(2**62)), np.empty(breeding.generations + 1)
    done = run_generations(
        pool,
        fitness,
        effects,
        problem.specific,
        reach,
        breeding.rates,
        breeding.goal,
        draw,
        progress,
    )
    best = genes[fitness.argmax()]
    return Search(best / best.sum(), progress[:done])


def evolve_dynamically(problem: RatioProblem, breeding: Breeding) -> Search:
    """From the best single asset, alternate short runs that add assets and drop them.

    A run on the assets outside the set weighs them. Of those that may be admitted, it adds the
    ones with at least 0.8 of the largest weight. A run on the set then gives a portfolio, and drops
    those with less than 0.1 of its largest weight. The answer is the best such portfolio, and the
    progress is that of the runs on the set.
    """
    rounds = max(1, round(breeding.generations / (2 * GENERATIONS_A_RUN)))
    run = replace(breeding, generations=max(1, breeding.generations // (2 * rounds)))
    first = select(problem, 1)
    portfolios, progress, in_set = [first.x], [first.progress], first.x > 0
    for _ in range(rounds):
        outside = np.flatnonzero(~in_set)
        if not (admissible := _admissible(problem, portfolios[-1])[outside]).any():
            break
        x = evolve(problem.on(outside), run).x * admissible
        in_set[outside] = admissible & (x >= ADDING_BOUNDARY * x.max())
        members = np.flatnonzero(in_set)
        found = evolve(problem.on(members), run)
        in_set[members] = found.x >= DROPPING_BOUNDARY * found.x.max()
        portfolios.append(spread(found.x, members, len(problem)))
        progress.append(found.progress)
    return Search(max(portfolios, key=problem.ratio), np.maximum.accumulate(np.hstack(progress)))


def _admissible(problem: RatioProblem, x: np.ndarray) -> np.ndarray:
    """(n,) the paper's looser rule: some mix with the portfolio has a higher ratio than the asset.

    That is selection's rule less y_b > 0, by which the mix must beat the portfolio too.
    """
    y_a = problem.gain(x) * problem.variances - problem.covariances(x) * problem.mean
    return (problem.mean > 0) & (y_a > 0)
