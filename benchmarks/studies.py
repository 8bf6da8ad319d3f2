"""A grid on two cores against one, and its memory as the runs multiply. Both use a folder."""

import hashlib
from collections.abc import Callable, Iterator
from tempfile import TemporaryDirectory

import numpy as np

from .datasets import standard_panel
from .harness import Options, Row, measure

COSTS = [0, 5, 10, 20, 50]


def rows(options: Options) -> Iterator[Row]:
    few, many = (5, 10) if options.quick else (20, 200)
    if not options.quick:
        measure(grid, options, len(COSTS), 1, repeats=1, warm=False)  # Compiles, if need be.
    small, serial, parallel = (
        measure(grid, options, runs, jobs, repeats=1, warm=False)
        for runs, jobs in ((few, 1), (many, 1), (many, 2))
    )
    same = "identical values" if serial.answer == parallel.answer else "THE VALUES DIFFER"
    job = f"Grid of {many} minimum-variance runs"
    yield Row(f"{job}, two jobs", parallel, "one job", serial, same)
    growth = (serial.peak_mb - small.peak_mb) / (many - few) * 1024
    yield Row(f"{job}, one job", serial, f"{few} runs", small, f"{growth:+.0f} kB of memory a run")


def grid(options: Options, runs: int, jobs: int) -> Callable[[], str]:
    """All that a user waits for: starting workers, loading solvers, storing, and the summary."""
    from rollfolio.data import Market
    from rollfolio.engine import compare
    from rollfolio.reports import summary
    from rollfolio.strategies import Markowitz

    prices = standard_panel(options)
    market = Market(prices.iloc[-900:, :50] if options.quick else prices)
    windows = np.linspace(756, 504, runs // len(COSTS)).astype(int)
    axes = {"window": windows, "cost_bps": COSTS}

    def job() -> str:
        with TemporaryDirectory() as folder:
            study = compare(market, {"min-var": Markowitz()}, grid=axes, folder=folder, jobs=jobs)
            return hashlib.sha256(summary(study).to_csv().encode()).hexdigest()

    return job
