"""An enhanced index fund on a vendor's factor model, against the same fund on the statistical one.

The vendor's model has ten styles and ten sectors, with a new covariance and new exposures and
specific risks each month. It should take at most twice the time and memory.
"""

from collections.abc import Callable, Iterator

import numpy as np
import pandas as pd

from .datasets import made_up_prices
from .harness import Options, Row, measure

WINDOW, MONTH, STYLES, SECTORS = 252, 21, 10, 10


def rows(options: Options) -> Iterator[Row]:
    assets, months = (300, 3) if options.quick else (3000, 24)
    ours, theirs = (measure(_run, vendor, assets, months) for vendor in (True, False))
    job = f"Enhanced index fund, a vendor's model of {assets:,} assets, {months} months"
    proven = f"{ours.answer} and {theirs.answer} of {months} decisions proven optimal"
    yield Row(job, ours, 'covariance="factor"', theirs, proven)


def _run(vendor: bool, assets: int, months: int) -> Callable[[], int]:
    import rollfolio as rf

    prices, rng = made_up_prices(WINDOW + MONTH * months + 1, assets), np.random.default_rng(0)
    dates = prices.index[::MONTH]

    def monthly(mean: float, spread: float) -> pd.DataFrame:
        """A value for each asset, which wanders a little from month to month."""
        noise = rng.normal(size=assets) + 0.2 * rng.normal(size=(len(dates), assets))
        return pd.DataFrame(mean + spread * noise, dates, prices.columns)

    features, model = {"alpha": monthly(0, 0.02)}, "factor"
    classes = pd.Series([f"sector {i % SECTORS}" for i in range(assets)], prices.columns)
    weights = pd.Series(rng.lognormal(0, 1, assets), prices.columns)
    if vendor:
        styles = {"beta": monthly(1, 0.3)} | {f"style {i}": monthly(0, 1) for i in range(1, STYLES)}
        names = [*styles, *classes.unique()]
        variances = np.r_[0.16, np.full(STYLES - 1, 0.02), np.full(SECTORS, 0.095)] ** 2
        covariance = {
            date: pd.DataFrame(np.diag(variances * rng.uniform(0.8, 1.2, len(names))), names, names)
            for date in dates
        }
        model = rf.FactorModel([*styles, "class"], covariance, monthly(0.22, 0.03))
        features |= styles
    market = rf.Market(prices, features=features, classes=classes, benchmark_weights=weights)
    strategy = rf.MeanVariance("alpha", 0, covariance=model, active=True)
    mandate = rf.Mandate(max_tracking_error=0.01, active_class_limits={"*": 0.02})
    terms = {"cost_bps": 10, "mandate": mandate}

    def run() -> int:
        decisions = rf.backtest(market, strategy, MONTH, WINDOW, **terms).decisions
        return int((decisions["status"] == "optimal").sum())

    return run
