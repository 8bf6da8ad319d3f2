"""The information-ratio GA against the same operators in NumPy, and its bound against Clarabel.

Both GAs run every generation, on the same problem from the same seed portfolio. Their random
numbers differ, so their ratios agree only as two runs of one GA do.
"""

from collections.abc import Callable, Iterator

import numpy as np

from .datasets import index_tracking_set
from .harness import Options, Row, measure

POPULATION, ELITE = 100, 80


def rows(options: Options) -> Iterator[Row]:
    number, generations = (5, 100) if options.quick else (7, 1000)
    active = _active_returns(options, number)
    repeats = 1 if options.quick else 3
    size = f"{generations:,} generations of {POPULATION}"
    jobs = [("seeded", active), ("plain", active), ("seeded", active[:, :20])]
    for method, part in jobs[:1] if options.quick else jobs:
        ours = measure(_compiled, part, method, generations, repeats=repeats)
        theirs = measure(_vectorised, part, method, generations, repeats=repeats, warm=False)
        job = f"Information ratio, {method} GA: {size}, {part.shape[1]:,} assets"
        agreement = f"ratio {ours.answer:.3f} against {theirs.answer:.3f}"
        yield Row(job, ours, "NumPy", theirs, agreement)
    if not options.quick:
        ours = measure(_compiled, active, "dynamic", generations)
        job = f"Information ratio, dynamic GA: {size}, {active.shape[1]:,} assets"
        yield Row(job, ours, agreement=f"ratio {ours.answer:.3f}")
    ours, theirs = (measure(side, active, repeats=repeats) for side in (_exact, _clarabel))
    job = f"Information ratio, exact optimum: {active.shape[1]:,} assets"
    yield Row(
        job, ours, "Clarabel", theirs, f"fits differ by {abs(ours.answer - theirs.answer):.0e}"
    )


def _active_returns(options: Options, number: int) -> np.ndarray:
    prices, index = index_tracking_set(options, number)
    return prices.pct_change().sub(index.pct_change(), axis=0).to_numpy()[1:]


def _selected(active: np.ndarray, method: str) -> tuple[np.ndarray, np.ndarray | None]:
    """The returns of the assets that the GA works on, and its seed portfolio."""
    from rollfolio.strategies.information_ratio.problem import Problem
    from rollfolio.strategies.information_ratio.selection import select

    if method != "seeded":
        return active, None
    x = select(Problem.of(active)).x
    return active[:, x > 0], x[x > 0]


def _ratio(active: np.ndarray, x: np.ndarray) -> float:
    return float((active @ x).mean() / (active @ x).std())


def _compiled(active: np.ndarray, method: str, generations: int) -> Callable[[], float]:
    from rollfolio.strategies.information_ratio import genetic
    from rollfolio.strategies.information_ratio.problem import Problem

    active, start = _selected(active, method)

    def job() -> float:
        breeding = genetic.Breeding(np.random.default_rng(0), POPULATION, generations)
        if method == "dynamic":
            return _ratio(active, genetic.evolve_dynamically(Problem.of(active), breeding).x)
        return _ratio(active, genetic.evolve(Problem.of(active), breeding, start).x)

    return job


def _vectorised(active: np.ndarray, method: str, generations: int) -> Callable[[], float]:
    active, start = _selected(active, method)
    return lambda: _ratio(active, _evolve(active, start, generations, np.random.default_rng(0)))


def _evolve(
    active: np.ndarray, start: np.ndarray | None, generations: int, rng: np.random.Generator
) -> np.ndarray:
    """A generation is one matrix product, on the narrower of the returns and their QR factor."""
    mean = active.mean(axis=0)
    root = np.transpose(np.linalg.qr((active - mean) / len(active) ** 0.5, "r")).copy()

    def score(genes: np.ndarray) -> np.ndarray:
        genes /= genes.sum(axis=1, keepdims=True)
        exposures = genes @ root
        return genes @ mean / np.sqrt(np.einsum("ij,ij->i", exposures, exposures))

    pool, fitness = rng.random((2 * POPULATION, len(mean))), np.empty(2 * POPULATION)
    if start is not None:
        pool[0] = start
    parents, children = np.split(np.arange(2 * POPULATION), 2)
    fitness[parents] = score(pool[:POPULATION])
    for _ in range(generations):
        genes = _breed(pool[rng.permutation(parents)], rng)
        fitness[children] = score(genes)
        pool[children] = genes
        parents, children = _survivors(fitness, rng)
    return pool[fitness.argmax()]


def _breed(genes: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """Two-point crossover at 0.9 and two-gene mutation at 0.1, in place."""
    pairs, k = len(genes) // 2, genes.shape[1]
    one, other = rng.integers(k, size=(pairs, 1)), rng.integers(k - 1, size=(pairs, 1))
    other = np.where(rng.random((pairs, 1)) < 0.9, other + (other >= one), one)
    between = (np.arange(k) < one) != (np.arange(k) < other)
    first = genes[:pairs].copy()
    np.copyto(genes[:pairs], genes[pairs:], where=between)
    np.copyto(genes[pairs:], first, where=between)
    mutants = np.flatnonzero(rng.random(len(genes)) < 0.1)[:, None]
    shape = len(mutants), 2
    genes[mutants, rng.integers(k, size=shape)] = rng.random(shape) * 2 / k
    return genes


def _survivors(fitness: np.ndarray, rng: np.random.Generator) -> tuple[np.ndarray, np.ndarray]:
    """The elite and a roulette's choice of the others, and then the rows that are free."""
    order = np.argpartition(-fitness, ELITE - 1)
    others, span = order[ELITE:], fitness[order[ELITE - 1]] - fitness.min()
    shares = fitness[others] - fitness.min() + (0.01 * span or 1.0)
    order[ELITE:] = others[np.argsort(rng.exponential(size=len(others)) / shares)]
    return order[:POPULATION], order[POPULATION:]


def _fit(active: np.ndarray, y: np.ndarray) -> float:
    """ρ² / (1 + ρ²), which unlike the ratio ρ is finite when that is unbounded."""
    return float((active @ y).mean() ** 2 / ((active @ y) ** 2).mean())


def _exact(active: np.ndarray) -> Callable[[], float]:
    from rollfolio.strategies.information_ratio.exact import maximise
    from rollfolio.strategies.information_ratio.problem import Problem

    return lambda: _fit(active, maximise(Problem.of(active)).x)


def _clarabel(active: np.ndarray) -> Callable[[], float]:
    import cvxpy as cp

    def job() -> float:
        y, scaled = cp.Variable(active.shape[1], nonneg=True), active / active.std(axis=0)
        cp.Problem(cp.Minimize(cp.sum_squares(scaled @ y - 1))).solve(solver=cp.CLARABEL)
        return _fit(scaled, np.asarray(y.value))

    return job
