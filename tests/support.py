"""What the tests share: small markets, readers of published data, and the look-ahead check."""

import os
from functools import cache
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from rollfolio.data import Market
from rollfolio.engine import backtest

ROOT = Path(__file__).parent.parent  # A relative ROLLFOLIO_DATA starts here, wherever a test goes.


def published(name):
    """A file under the folder that ROLLFOLIO_DATA names. The test is skipped without it."""
    folder = os.environ.get("ROLLFOLIO_DATA")
    if not folder:
        pytest.skip("ROLLFOLIO_DATA is not set")
    return (ROOT / folder / name).resolve()


def index_tracking_set(number):
    """An OR-Library set as a weekly market. The file has no dates, so these are made up."""
    tokens = np.array(published(f"orlib/indtrack{number}.txt").read_text().split(), dtype=float)
    series = tokens[2:].reshape(-1, 291).T
    dates = pd.date_range("1992-03-06", periods=291, freq="W-FRI")
    prices = pd.DataFrame(series[:, 1:], dates, range(1, series.shape[1]))
    return Market(prices, benchmark=pd.Series(series[:, 0], dates))


@cache
def standard_panel():
    """The 447 S&P 500 stocks that have no blank from 2010 to 2021."""
    prices = pd.read_csv(published("sp500/prices.csv.gz"), index_col=0, parse_dates=True)
    return Market(prices.loc["2010":].dropna(axis=1))


def table(start="2024-01-01", freq="B", **columns):
    """Prices typed by hand, a keyword a column. 2024-01-01 is a Monday."""
    frame = pd.DataFrame(columns)
    return frame.set_axis(pd.date_range(start, periods=len(frame), freq=freq))


def random_returns(rows, assets, seed=0):
    """(rows, assets) daily returns with one common factor."""
    rng = np.random.default_rng(seed)
    common = rng.normal(0.0004, 0.008, (rows, 1)) * rng.uniform(0.5, 1.5, assets)
    return common + rng.normal(0.0002, rng.uniform(0.005, 0.02, assets), (rows, assets))


def market_of(returns, **more):
    """A daily market with the given (T, n) returns, its assets named A0, A1 and so on."""
    dates = pd.bdate_range("2020-01-01", periods=len(returns))
    return Market.from_returns(pd.DataFrame(returns, dates).add_prefix("A"), **more)


def random_market(rows=300, assets=8, seed=0, freq="B", **more):
    """A market of ``rows`` returns, with a benchmark, an indicator and three classes."""
    rng = np.random.default_rng(seed + 1)
    dates = pd.date_range("2020-01-01", periods=rows + 1, freq=freq)
    returns = np.vstack([np.zeros(assets), random_returns(rows, assets, seed)])
    names = [f"A{i}" for i in range(assets)]
    index = returns.mean(axis=1) + rng.normal(-0.0002, 0.002, rows + 1)
    companions = {
        "benchmark": pd.Series(100 * np.cumprod(1 + index), dates),
        "indicators": pd.DataFrame({"fx": 100 * np.cumprod(rng.normal(1, 0.01, rows + 1))}, dates),
        "classes": {name: "XYZ"[i % 3] for i, name in enumerate(names)},
    }
    prices = pd.DataFrame(50 * np.cumprod(1 + returns, axis=0), dates, names)
    return Market(prices, **(companions | more))


def rich_market(rows=300, assets=8, seed=0, **more):
    """``random_market`` with monthly scores, daily betas, volumes and the benchmark's weights."""
    plain, rng = random_market(rows, assets, seed), np.random.default_rng(seed + 2)

    def drawn(low, high, step=1):
        dates = plain.dates[::step]
        return pd.DataFrame(rng.uniform(low, high, (len(dates), assets)), dates, plain.assets)

    by_asset = {
        "features": {"score": drawn(-0.1, 0.2, 21), "beta": drawn(0.5, 1.5)},
        "volumes": drawn(1e6, 1e7),
        "benchmark_weights": drawn(1, 2, 63),
    }
    return random_market(rows, assets, seed, **(by_asset | more))


def scripted(*answers):
    """A strategy that gives these answers in turn, and raises those that are exceptions."""
    rest = iter(answers)

    def strategy(window):
        answer = next(rest)
        if isinstance(answer, Exception):
            raise answer
        return answer

    return strategy


def assert_no_look_ahead(strategy, market=None, **settings):
    """Scrambling everything after a decision changes nothing up to it."""
    market = random_market() if market is None else market
    settings = {"window": 60, **settings}
    run = backtest(market, strategy, **settings)
    cut = run.targets.index[len(run.targets) // 2]
    rng = np.random.default_rng(99)

    def scrambled(levels):
        if levels is None:
            return None
        changed, later = levels.copy(), levels.index > cut
        changed[later] *= np.cumprod(rng.normal(1, 0.02, changed[later].shape), axis=0)
        return changed

    def shuffled(table):
        """Each later row goes to other assets."""
        if table is None:
            return None
        changed, later = table.copy(), table.index > cut
        changed.loc[later] = rng.permuted(table.loc[later].to_numpy(), axis=1)
        return changed

    other = Market(
        scrambled(market.prices),
        benchmark=scrambled(market.benchmark),
        indicators=scrambled(market.indicators),
        classes=market.classes,
        membership=market.membership,
        cash_rate=scrambled(market.cash_rate),
        features={name: shuffled(table) for name, table in market.features.items()},
        volumes=shuffled(market.volumes),
        benchmark_weights=shuffled(market.benchmark_weights),
    )
    if market.weight_table is not None:  # Scaled again, they may differ in the last digit.
        other.weight_table[:cut] = market.benchmark_weights[:cut]
    rerun = backtest(other, strategy, **settings)
    pd.testing.assert_frame_equal(run.targets[:cut], rerun.targets[:cut], check_exact=True)
    pd.testing.assert_series_equal(run.value[:cut], rerun.value[:cut], check_exact=True)
    assert not run.value.equals(rerun.value)
