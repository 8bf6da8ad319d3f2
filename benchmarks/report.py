"""The time and the size of the page, for the sample and for thirty strategies on 500 assets."""

from collections.abc import Callable, Iterator
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
import pandas as pd

from rollfolio.data import Market, sample_market
from rollfolio.engine import Allocation, Grid, Window, compare
from rollfolio.reports import write_html

from .datasets import made_up_prices
from .harness import Options, Row, measure


def rows(options: Options) -> Iterator[Row]:
    sizes = [(3, None)] if options.quick else [(9, None), (30, 500)]
    for strategies, assets in sizes:
        page = measure(_page, strategies, assets, repeats=1, warm=False)
        market = "the sample" if assets is None else f"{assets} assets over 20 years"
        job = f"The report of {strategies} strategies on {market}"
        yield Row(job, page, agreement=f"{page.answer / 1e6:.1f} MB")


def winners(window: Window, share: float = 0.5) -> Allocation:
    """Holds the best of the past year, and records as much as a shipped strategy does."""
    returns = window.returns
    best = returns.sum().nlargest(max(1, round(share * returns.shape[1]))).index
    risk = returns[best].mean(axis=1).std() * np.sqrt(window.periods_per_year)
    details = {"predicted volatility": risk, "lowest mean": returns[best[-1]].mean()}
    return Allocation(pd.Series(1 / len(best), best), details=details)


def _market(assets: int | None) -> Market:
    if assets is None:
        return sample_market().subset(start="2003-01-01")
    prices = made_up_prices(21 * 252, assets)
    classes = {name: f"Sector {place % 10}" for place, name in enumerate(prices)}
    return Market(prices, benchmark=prices.mean(axis=1).rename("Index"), classes=classes)


def _page(strategies: int, assets: int | None) -> Callable[[], int]:
    shares = np.linspace(1, 0.05, strategies).round(2)
    study = compare(_market(assets), {"winners": Grid(winners, share=shares)}, cost_bps=10)

    def write() -> int:
        with TemporaryDirectory() as folder:
            write_html(study, path := Path(folder) / "report.html")
            return path.stat().st_size

    return write
