"""Sparse mean-variance: beside a dense solve of the same V, by route, and as the assets grow.

No public panel here has thousands of stocks, so the prices are always made up. Our times cover a
whole decision from the prices, the completion included. DAQP is handed V ready made.
"""

from collections.abc import Callable, Iterator
from typing import Any

import numpy as np

from rollfolio.data import Market
from rollfolio.engine import Allocation, Mandate, allocate
from rollfolio.strategies import SparseCovariance, SparseMeanVariance

from .datasets import made_up_prices
from .harness import Measurement, Options, Row, growth, measure

WINDOW, BANDWIDTH = 252, 20


def rows(options: Options) -> Iterator[Row]:
    n, sizes = (500, (250, 1000)) if options.quick else (2000, (500, 1000, 2000, 5000))
    job, ours = f"Sparse minimum variance, {n:,} assets", measure(_ours, n, repeats=9)
    for peer, theirs in (
        ("DAQP on the dense V", measure(_daqp, n, repeats=1, warm=False)),
        ("our Goldfarb-Idnani on V⁻¹", measure(_ours, n, "goldfarb-idnani")),
    ):
        yield Row(job, ours, peer, theirs, _agreement(ours, theirs))
    first = measure(_ours, sizes[0], repeats=9)
    for size in sizes[1:]:
        job = f"Sparse minimum variance, {size:,} assets at bandwidth {BANDWIDTH}"
        change = f"{size // sizes[0]} times the assets"
        yield growth(job, measure(_ours, size, repeats=9), first, change)
    if not options.quick:
        job = f"Sparse minimum variance, {sizes[-1]:,} assets, turnover capped"
        yield Row(job, measure(_turnover_capped, sizes[-1]))


def _market(assets: int) -> Market:
    prices = made_up_prices(WINDOW + 1, assets)
    return Market(prices, classes={name: i % 10 for i, name in enumerate(prices.columns)})


def _ours(assets: int, solver: str = "block-pivoting") -> Callable[[], np.ndarray]:
    market, strategy = _market(assets), SparseMeanVariance(bandwidth=BANDWIDTH, solver=solver)
    return lambda: _proven(allocate(market, strategy, WINDOW), solver)


def _turnover_capped(assets: int) -> Callable[[], np.ndarray]:
    market, strategy = _market(assets), SparseMeanVariance(bandwidth=BANDWIDTH)
    terms: dict[str, Any] = {
        "mandate": Mandate(max_turnover=0.2),
        "holdings": dict.fromkeys(market.assets, 1 / assets),
    }
    return lambda: _proven(allocate(market, strategy, WINDOW, **terms), "blocks")


def _daqp(assets: int) -> Callable[[], np.ndarray]:
    import daqp  # pyright: ignore[reportMissingImports]

    estimator = SparseCovariance(bandwidth=BANDWIDTH)
    found = allocate(_market(assets), lambda seen: Allocation({}, state=estimator(seen)), WINDOW)
    V = np.asarray(found.state)
    V /= V.diagonal().mean()
    # The first n ends are simple bounds, which DAQP treats apart. Sense 5 marks the equality.
    lower, upper = np.r_[np.zeros(assets), 1.0], np.r_[np.full(assets, 1e30), 1.0]
    sense = np.r_[np.zeros(assets), 5].astype(np.intc)
    problem = V, np.zeros(assets), np.ones((1, assets)), upper, lower, sense
    return lambda: daqp.solve(*problem, iter_limit=100 * assets)[0]


def _proven(allocation: Allocation, solver: str) -> np.ndarray:
    if (allocation.status, allocation.details["solver"]) != ("optimal", solver):
        raise RuntimeError(f"The {solver} route did not prove this answer.")
    return allocation.weights.to_numpy()


def _agreement(ours: Measurement, theirs: Measurement) -> str:
    return f"weights within {np.abs(ours.answer - theirs.answer).max():.0e}"
