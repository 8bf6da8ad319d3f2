"""The information-ratio GA against the same operators in NumPy, and its bound against Clarabel.

Both GAs run every generation, on the same problem from the same seed portfolio. Their random
numbers differ, so their ratios agree only as two runs of one GA do.
"""

from collections.abc import Callable, Iterator
from typing import Any

import numpy as np

from .datasets import index_tracking_set, standard_panel
from .harness import Options, Row, measure
from .mandates import deciding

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
    ours, theirs = (
        measure(_capped, options),
        measure(_capped_by_cvxpy, options, repeats=1, warm=False),
    )
    job = (
        f"Information ratio, exact, turnover capped at 5%: {len(ours.answer)} decisions, 447 assets"
    )
    differ = np.abs(np.divide(ours.answer, theirs.answer) - 1).max()
    yield Row(job, ours, "cvxpy, Clarabel", theirs, f"ratios differ by {differ:.0e}")
    for number in (1,) if options.quick else (1, 5, 6):
        ours = measure(_ten_names, options, number, repeats=1)
        yield Row(
            f"Information ratio, 10 of {ours.answer[0]} (set {number})",
            ours,
            agreement=ours.answer[1],
        )


def _capped_windows(options: Options) -> tuple[Any, list[Any]]:
    """The exact method, and the windows of its own monthly run after the first purchase.

    The benchmark is the panel's mean price.
    """
    import rollfolio as rf

    strategy, windows, prices = rf.InformationRatioGA("exact"), [], standard_panel(options)

    def recorded(window: rf.Window) -> rf.Allocation:
        windows.append(window)
        return strategy(window)

    market, start = (
        rf.Market(prices, benchmark=prices.mean(axis=1)),
        "2021-03" if options.quick else "2020-07",
    )
    rf.backtest(market, recorded, window=756, start=start, mandate=rf.Mandate(max_turnover=0.05))
    return strategy, windows[1:]


def _capped(options: Options) -> Callable[[], list[float]]:
    return deciding(*_capped_windows(options))


def _capped_by_cvxpy(options: Options) -> Callable[[], list[float]]:
    """Charnes and Cooper's form: the least variance of a multiple of the weights, at mean 1."""
    import cvxpy as cp

    def best(window: Any) -> float:
        active, limits = 100 * (window.values - window.benchmark.to_numpy()[:, None]), window.limits
        y, total = cp.Variable(active.shape[1], nonneg=True), cp.Variable()
        rules = [active.mean(axis=0) @ y == 1, cp.sum(y) == total]
        rules += [cp.norm1(y - total * limits.held) <= total * limits.trade_budget]
        variance = cp.quad_form(y, cp.psd_wrap(np.cov(active.T, bias=True)))
        cp.Problem(cp.Minimize(variance), rules).solve(solver=cp.CLARABEL, max_threads=1)
        return _ratio(active, np.asarray(y.value))

    windows = _capped_windows(options)[1]
    return lambda: [best(window) for window in windows]


def _ten_names(options: Options, number: int) -> Callable[[], tuple[int, str]]:
    import rollfolio as rf

    prices, index = index_tracking_set(options, number)
    market, strategy = (
        rf.Market(prices, benchmark=index),
        rf.InformationRatioGA("exact", max_names=10),
    )

    def job() -> tuple[int, str]:
        found = rf.allocate(market, strategy, len(prices) - 1)
        proof = "proven" if found.status == "optimal" else f"gap {found.gap:.1%}"
        return prices.shape[1], f"ratio {found.objective:.4f}, {proof}"

    return job


def _active_returns(options: Options, number: int) -> np.ndarray:
    prices, index = index_tracking_set(options, number)
    return prices.pct_change().sub(index.pct_change(), axis=0).to_numpy()[1:]


def _selected(active: np.ndarray, method: str) -> tuple[np.ndarray, np.ndarray | None]:
    """The returns of the assets that the GA works on, and its seed portfolio."""
    from rollfolio.strategies.information_ratio.problem import RatioProblem
    from rollfolio.strategies.information_ratio.selection import select

    if method != "seeded":
        return active, None
    x = select(RatioProblem.of(active)).x
    return active[:, x > 0], x[x > 0]


def _ratio(active: np.ndarray, x: np.ndarray) -> float:
    return float((active @ x).mean() / (active @ x).std())


def _compiled(active: np.ndarray, method: str, generations: int) -> Callable[[], float]:
    from rollfolio.strategies.information_ratio import genetic
    from rollfolio.strategies.information_ratio.problem import RatioProblem

    active, start = _selected(active, method)

    def job() -> float:
        breeding = genetic.Breeding(np.random.default_rng(0), POPULATION, generations)
        if method == "dynamic":
            return _ratio(active, genetic.evolve_dynamically(RatioProblem.of(active), breeding).x)
        return _ratio(active, genetic.evolve(RatioProblem.of(active), breeding, start).x)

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
    from rollfolio.strategies.information_ratio.exact import on_simplex
    from rollfolio.strategies.information_ratio.problem import RatioProblem

    return lambda: _fit(active, on_simplex(RatioProblem.of(active)).x)


def _clarabel(active: np.ndarray) -> Callable[[], float]:
    import cvxpy as cp

    def job() -> float:
        y, scaled = cp.Variable(active.shape[1], nonneg=True), active / active.std(axis=0)
        cp.Problem(cp.Minimize(cp.sum_squares(scaled @ y - 1))).solve(
            solver=cp.CLARABEL, max_threads=1
        )
        return _fit(scaled, np.asarray(y.value))

    return job
