"""What the benchmarks run on: public data if a folder is given, else made-up data of its shape."""

import numpy as np
import pandas as pd

from .harness import Options

TRACKING_SIZES = {1: 31, 5: 225, 6: 457, 7: 1319}


def made_up_returns(rows: int, assets: int, seed: int = 0) -> np.ndarray:
    """(rows, assets) daily returns from a market factor, ten sector factors and heavy-tailed noise.

    Asset i is in sector i % 10.
    """
    rng = np.random.default_rng(seed)
    market = rng.normal(0.0004, 0.01, (rows, 1)) * rng.uniform(0.4, 1.6, assets)
    sectors = rng.normal(0, 0.006, (rows, 10))[:, np.arange(assets) % 10]
    own = rng.standard_t(5, (rows, assets)) * rng.uniform(0.006, 0.016, assets)
    return np.maximum(market + sectors + own + 0.0001, -0.9)


def made_up_prices(rows: int, assets: int, seed: int = 0, freq: str = "B") -> pd.DataFrame:
    levels = 100 * np.cumprod(1 + made_up_returns(rows, assets, seed), axis=0)
    dates = pd.date_range(end="2021-05-28", periods=rows, freq=freq, name="date")
    return pd.DataFrame(levels, dates, [f"S{i}" for i in range(assets)])


def standard_panel(options: Options) -> pd.DataFrame:
    """Daily prices of the 447 S&P 500 stocks that have no blank from 2010 to 2021."""
    if options.data is None:
        return made_up_prices(2860, 447)
    prices = pd.read_csv(options.data / "sp500/prices.csv.gz", index_col=0, parse_dates=True)
    return prices.loc["2010":].dropna(axis=1)


def index_tracking_set(options: Options, number: int) -> tuple[pd.DataFrame, pd.Series]:
    """An OR-Library set's 291 weekly prices, and its index. The files have no dates."""
    if options.data is None:
        prices = made_up_prices(291, TRACKING_SIZES[number], number, "W-FRI")
        noise = np.random.default_rng(number).normal(1, 0.002, 291).cumprod()
        return prices, prices.mean(axis=1) * noise
    tokens = (options.data / f"orlib/indtrack{number}.txt").read_text().split()
    series = np.array(tokens[2:], dtype=float).reshape(-1, 291).T
    dates = pd.date_range("1992-03-06", periods=291, freq="W-FRI", name="date")
    prices = pd.DataFrame(series[:, 1:], dates, range(1, series.shape[1]))
    return prices, pd.Series(series[:, 0], dates, name="index")
