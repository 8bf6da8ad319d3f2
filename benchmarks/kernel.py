"""Fitting the kernel allocation function: against the paper's dual on Clarabel, and by size."""

from collections.abc import Callable, Iterator

import numpy as np

from .datasets import standard_panel
from .harness import Options, Row, growth, measure

Samples = tuple[np.ndarray, np.ndarray]  # (T, 4) inputs and (T, n) labels.


def rows(options: Options) -> Iterator[Row]:
    assets, weeks = (6, 100) if options.quick else (20, 260)
    panel = standard_panel(options).to_numpy()[::5]

    one = [_samples(panel, assets, weeks, 0)]
    mine = measure(fits, one, "structured")
    theirs = measure(fits, one, "clarabel", repeats=1, warm=False)
    error = abs(mine.answer[0] / theirs.answer[0] - 1)
    job = f"Kernel fit, {assets} assets × {weeks} weeks"
    yield Row(job, mine, "Clarabel on the dual", theirs, f"objectives differ by {error:.0e}")

    # The steps that a fit takes vary by a quarter from one window to the next, so take several.
    starts = (0, 100) if options.quick else (0, 100, 200, 300)
    few, many = (
        measure(fits, [_samples(panel, n, weeks, start) for start in starts], "structured")
        for n in (assets, 10 * assets)
    )
    job = f"{len(starts)} kernel fits, {10 * assets} assets × {weeks} weeks"
    yield growth(job, many, few, "10 times the assets", "all proven optimal")


def _samples(prices: np.ndarray, assets: int, weeks: int, start: int) -> Samples:
    """Mean returns of the next four weeks, and the last four changes of a made-up currency."""
    returns = (prices[1:] / prices[:-1] - 1)[start : start + weeks + 3, :assets]
    changes = np.random.default_rng(start).normal(0, 0.013, weeks + 3)
    windows = np.lib.stride_tricks.sliding_window_view
    return windows(changes, 4).copy(), windows(returns, 4, axis=0).mean(axis=-1)


def fits(problems: list[Samples], solver: str) -> Callable[[], list[float]]:
    from rollfolio.strategies import fit_allocation_function

    fit_allocation_function([0, 1], [0.01, 0.01], 0.0025)  # Loads the solvers, outside the timing.

    def job() -> list[float]:
        functions = [fit_allocation_function(*data, 0.0025, solver=solver) for data in problems]
        if any(function.status != "optimal" for function in functions):
            raise RuntimeError(f"A fit by the solver {solver} was not proven optimal.")
        return [function.objective for function in functions]

    return job
