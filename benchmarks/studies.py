"""A grid on two cores against one, and its memory as the runs multiply. Both use a folder."""

import hashlib
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from tempfile import TemporaryDirectory
from time import perf_counter

import numpy as np

from .datasets import standard_panel
from .harness import Measurement, Options, Row, growth, measure

COSTS = [0, 5, 10, 20, 50]


def rows(options: Options) -> Iterator[Row]:
    few, many = (5, 10) if options.quick else (20, 200)
    if not options.quick:
        measure(grid, options, len(COSTS), 1, repeats=1, warm=False)  # Compiles, if need be.
    small = measure(grid, options, few, 1, repeats=1, warm=False)
    # In turns, since a machine's speed drifts by more in a minute than this ratio can bear.
    pairs = [
        [measure(grid, options, many, jobs, repeats=1, warm=False) for jobs in (1, 2)]
        for _ in range(1 if options.quick else 3)
    ]
    serial, parallel = (_middle(side) for side in zip(*pairs, strict=True))
    (one, expected), (two, found) = serial.answer, parallel.answer
    same = "identical values" if found == expected else "THE VALUES DIFFER"
    job = f"Grid of {many} minimum-variance runs"
    alone = replace(parallel, seconds=two), "one job", replace(serial, seconds=one)
    yield Row(f"{job}, two jobs", *alone, same)
    yield Row(f"{job} and its summary, two jobs", parallel, "one job", serial)
    memory = f"{(serial.peak_mb - small.peak_mb) / (many - few) * 1024:+.0f} kB of memory a run"
    yield growth(f"{job}, one job", serial, small, f"{many // few} times the runs", memory)
    tuned, variants = (measure(_tuning, options, together) for together in (True, False))
    yield Row("Tuned over 8 minimum-variance variants", tuned, "the 8 runs alone", variants)


def _middle(measured: Sequence[Measurement]) -> Measurement:
    return sorted(measured, key=lambda one: one.seconds)[len(measured) // 2]


def _tuning(options: Options, together: bool) -> Callable[[], object]:
    import rollfolio as rf

    market = rf.Market(standard_panel(options).iloc[:, : 50 if options.quick else None])
    axes = {"window": [252, 378, 504, 756], "covariance": ["sample", "ewma"]}
    variants = rf.Grid(rf.Markowitz(), **axes)
    strategy = rf.Tuned(variants) if together else variants
    return lambda: len(rf.compare(market, {"min-var": strategy}, cost_bps=10))


def grid(options: Options, runs: int, jobs: int) -> Callable[[], tuple[float, str]]:
    """The job starts workers, loads solvers, stores the runs, and reads them back for a summary.

    It returns the seconds before the summary, which one process makes, and a hash of it.
    """
    from rollfolio.data import Market
    from rollfolio.engine import compare
    from rollfolio.reports import summary
    from rollfolio.strategies import Markowitz

    prices = standard_panel(options)
    market = Market(prices.iloc[-900:, :50] if options.quick else prices)
    windows = np.linspace(756, 504, runs // len(COSTS)).astype(int)
    axes = {"window": windows, "cost_bps": COSTS}

    def job() -> tuple[float, str]:
        with TemporaryDirectory() as folder:
            started = perf_counter()
            study = compare(market, {"min-var": Markowitz()}, grid=axes, folder=folder, jobs=jobs)
            seconds = perf_counter() - started
            return seconds, hashlib.sha256(summary(study).to_csv().encode()).hexdigest()

    return job
