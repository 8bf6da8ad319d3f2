import numpy as np
import pandas as pd
import pytest

from rollfolio.data import InputError, Market
from rollfolio.engine import RunWarning, backtest, orders
from rollfolio.strategies import EqualWeight
from support import random_market, scripted, table

PRICES = random_market(150, 3).prices
VOLUMES = PRICES * np.random.default_rng(0).uniform(1e4, 1e5, PRICES.shape)
MARKET = Market(PRICES, volumes=VOLUMES)


def test_impact_follows_the_square_root_law_as_known_at_the_decision():
    run = backtest(MARKET, EqualWeight(), 30, 20, capital=1e6, impact=0.7, cost_bps=5)
    for trade in run.trades.itertuples():
        sigma = PRICES[trade.asset].pct_change()[: trade.decided][-63:].std(ddof=0)
        volume, size = VOLUMES[trade.asset][: trade.decided][-63:].mean(), abs(trade.value)
        assert trade.impact == pytest.approx(0.7 * sigma * size * np.sqrt(size / volume))
    assert run.weights.loc[run.turnover.index].to_numpy() == pytest.approx(1 / 3)
    assert (run.accounts["cash"][1:] == 0).all()


def test_a_strategy_sees_the_costs_that_it_will_be_charged():
    expected = []

    def halves(window):
        expected.append(window.costs.trading(np.array([0.25, 0.25, 0])))
        return [0.25, 0.25, 0]

    run = backtest(MARKET, halves, "once", 70, 0, 10, 1e6, impact=1)
    assert run.accounts["costs"].sum() / 1e6 == pytest.approx(expected[0], rel=0.01)


def test_a_large_order_is_filled_over_several_rows():
    market = Market(table(A=[10] * 6), volumes=table(A=[3000] * 6))
    with pytest.warns(RunWarning, match="filled in parts: A"):
        run = backtest(market, EqualWeight(), "once", 0, capital=1000, max_participation=0.1)
    assert run.trades["value"].tolist() == pytest.approx([300, 300, 300, 100])
    assert run.yearly_turnover == 0
    plan = orders(market, EqualWeight(), {}, 1000, window=0, max_participation=0.1)
    assert plan["value"].tolist() == pytest.approx([300])


def test_later_volumes_change_no_earlier_trade():
    later = VOLUMES.mul(np.where(VOLUMES.index > "2020-05-01", 0.01, 1), axis=0)
    terms = {"capital": 1e6, "impact": 1, "max_participation": 0.05}
    one, other = (
        backtest(Market(PRICES, volumes=volumes), EqualWeight(), 5, 20, **terms).value
        for volumes in (VOLUMES, later)
    )
    pd.testing.assert_series_equal(one[:"2020-05-01"], other[:"2020-05-01"], check_exact=True)
    assert not one.equals(other)


@pytest.mark.parametrize("name", ["impact", "max_participation"])
@pytest.mark.parametrize(
    ("volumes", "said"), [(None, "Give the market volumes"), (VOLUMES.assign(A1=0), "for A1 by")]
)
def test_missing_volumes_get_one_message(name, volumes, said):
    with pytest.raises(InputError, match=f"{name} needs.*{said}"):
        backtest(Market(PRICES, volumes=volumes), EqualWeight(), window=20, **{name: 0.1})


@pytest.mark.parametrize("setting", [{"max_participation": 0.5}, {"impact": 0.1}])
@pytest.mark.parametrize("sizing", ["weights", "shares"])
def test_nothing_is_filled_on_a_day_without_volume(setting, sizing):
    market = Market(
        table(A=[10] * 5, B=[10] * 5), volumes=table(A=[9e4, 9e4, 0, 0, 9e4], B=[9e4] * 5)
    )
    switch, dates = scripted([1, 0], [0, 1]), market.dates
    with pytest.warns(RunWarning, match="had no volume: A"):
        run = backtest(market, switch, dates[[0, 2]], 0, 0, 0, 1000, order_sizing=sizing, **setting)
    assert run.trades["filled"].tolist() == dates[[0, 4, 4]].tolist()


def test_it_says_so_when_the_volume_allows_less_than_a_lot():
    market = Market(table(A=[10] * 4), volumes=table(A=[3000] * 4))
    terms = {"window": 0, "max_participation": 0.1, "lot": 100}
    (said,) = backtest(market, EqualWeight(), "once", capital=1e4, **terms).warnings
    assert said.startswith("Nothing could be filled")
    with pytest.warns(RunWarning, match="cannot be filled"):
        assert orders(market, EqualWeight(), {}, 1e4, **terms).empty


@pytest.mark.parametrize("days", [1, 2])
def test_a_new_listing_pays_the_impact_of_the_median_asset(days):
    prices = PRICES.assign(New=pd.Series(10.0, PRICES.index[-days:]))
    market = Market(prices, volumes=prices * 0 + 1e6)
    costs = orders(market, EqualWeight(), {}, 1e6, window=0, impact=1)["cost"]
    assert costs["New"] == pytest.approx(costs.drop("New").median())
