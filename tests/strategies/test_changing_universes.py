"""Every shipped strategy that needs no further input copes with assets that come and go."""

import numpy as np
import pytest

from rollfolio import strategies
from rollfolio.data import Market, read_table
from rollfolio.engine import backtest
from support import published, random_market

pytestmark = pytest.mark.filterwarnings("ignore::rollfolio.data.DataWarning")

NAMES = [
    *("EqualWeight", "InverseVolatility", "Markowitz", "Satisficing", "LowerL1"),
    *("SparseMeanVariance", "InformationRatioGA", "RobustTracker"),
]


def shipped(name):
    return strategies.RobustTracker(4) if name == "RobustTracker" else getattr(strategies, name)()


def assert_runs_to_the_end_and_logs_exits(run, market):
    assert run.status == "complete"
    assert run.value.index[-1] == market.dates[-1] and np.isfinite(run.value).all()
    assert (run.decisions["status"] != "failed").mean() > 0.7
    ever_held = run.weights.ne(0).any()
    gone = market.prices.iloc[-12:].isna().all()
    assert not run.weights.iloc[-1][gone].any()
    # An asset that stopped was either sold while it had a price, or its end is in the log.
    last_priced = market.prices.apply(lambda prices: prices.last_valid_index())
    caught = {
        asset
        for asset in market.assets[ever_held & gone]
        if run.weights.at[last_priced[asset], asset]
    }
    assert caught <= set(run.events.loc[run.events["kind"] == "delisting", "asset"])
    return caught


@pytest.mark.parametrize("name", NAMES)
def test_listings_gaps_and_delistings(name):
    whole = random_market(260, 12)
    prices = whole.prices.copy()
    for column in range(6):
        prices.iloc[90 + 25 * column :, column] = np.nan
    prices.iloc[:100, 6:8] = prices.iloc[150:153, 8] = prices.iloc[200, 1:11] = np.nan
    market = Market(prices, benchmark=whole.benchmark)
    assert assert_runs_to_the_end_and_logs_exits(backtest(market, shipped(name), window=60), market)


@pytest.mark.parametrize("name", NAMES)
def test_the_index_as_it_was(name):
    prices = read_table(published("sp500/entries-and-exits.csv.gz"))["2013-02-28":"2018-02-27"]
    market = Market(prices, benchmark=read_table(published("sp500/index.csv")))
    assert_runs_to_the_end_and_logs_exits(backtest(market, shipped(name), "yearly"), market)
