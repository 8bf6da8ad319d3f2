"""Costs by side, by asset and date, and of the user's own making."""

import cvxpy as cp
import numpy as np
import pandas as pd
import pytest
from numpy import nan

from rollfolio.data import InputError, Market
from rollfolio.engine import (
    Grid,
    Mandate,
    Resampling,
    allocate,
    backtest,
    compare,
    load_study,
    orders,
)
from rollfolio.reports import attribution, write_html
from rollfolio.strategies import EqualWeight, FixedWeights, InformationRatioGA, MeanVariance
from support import random_market, table

MARKET = random_market(120, 3)
DATED = pd.DataFrame(
    {"A0": [10, 50], "A1": [20, nan], "*": [5, 7]}, pd.to_datetime(["2019-01-01", "2020-04-01"])
)


def per_share(shares, prices):
    return np.maximum(0.01 * np.abs(shares), 1.0)


def paid_bps(run):
    return 1e4 * run.trades["commission"] / run.trades["value"].abs()


@pytest.mark.parametrize("terms", [{}, {"fee": 1}, {"order_sizing": "shares"}])
def test_each_side_pays_its_own_rate(terms):
    costs = {"cost_bps": 5, "buy_bps": {"A0": 50}, "sell_bps": 2}
    run = backtest(MARKET, EqualWeight(), 10, 0, capital=1e5, **costs, **terms)
    buys, in_a0 = run.trades["shares"] > 0, run.trades["asset"] == "A0"
    np.testing.assert_allclose(paid_bps(run), 5 + 50 * (buys & in_a0) + 2 * ~buys)
    assert run.charges["commission"].sum() == pytest.approx(run.trades["commission"].sum())
    assert run.accounts["cash"].iloc[1:].abs().max() < 1e-6


@pytest.mark.parametrize("as_feature", [False, True])
def test_a_fill_pays_the_rate_of_its_own_date(as_feature):
    feature = DATED.rename(columns={"*": "A2"}).fillna(7)
    market = Market(MARKET.prices, features={"spread": feature})
    run = backtest(market, EqualWeight(), window=0, cost_bps="spread" if as_feature else DATED)
    early, late = {"A0": 10, "A1": 20, "A2": 5}, {"A0": 50, "A1": 7, "A2": 7}
    trades = run.trades.itertuples()
    expected = [(late if f"{t.filled:%F}" >= "2020-04-01" else early)[t.asset] for t in trades]
    np.testing.assert_allclose(paid_bps(run), expected)


def test_borrowing_fees_by_asset_and_date():
    prices = table(freq="D", A=[10] * 5, B=[10] * 5, C=[10] * 5)
    fees = pd.DataFrame({"B": [365.25, 730.5], "C": [0, 365.25]}, prices.index[[0, 2]])
    book = FixedWeights({"A": 1, "B": -0.5, "C": -0.2})
    terms = {"capital": 1e4, "borrow_bps": fees, "mandate": Mandate(min_weight=-1)}
    run = backtest(Market(prices), book, "once", 0, 0, **terms)
    assert run.charges["borrowing"].tolist() == pytest.approx([0, 0.5, 0.5, 1.2, 1.2])


@pytest.mark.parametrize("terms", [{}, {"lot": 1}, {"order_sizing": "shares"}, {"band": 0.01}])
def test_the_users_own_cost_is_charged_and_paid_for(terms):
    run = backtest(MARKET, EqualWeight(), 5, 0, capital=1e5, extra_cost=per_share, **terms)
    np.testing.assert_allclose(run.trades["extra"], per_share(run.trades["shares"], None))
    assert run.charges["extra"].sum() == pytest.approx(run.trades["cost"].sum())
    assert run.accounts["cash"].min() > -1e-6
    assert attribution(run).sum() == pytest.approx(run.growth.iloc[-1] - 1)
    today = orders(MARKET, EqualWeight(), {}, 1e5, extra_cost=per_share, window=0, **terms)
    np.testing.assert_allclose(today["cost"], per_share(today["shares"], None))


def test_mean_variance_weighs_each_side_and_each_borrowing_fee():
    market, held = random_market(200, 4), np.array([0.4, 0.3, 0.2, 0.1])
    buy, sell, borrow = np.array([[90, 0, 40, 0], [0, 70, 0, 10], [0, 900, 30, 500]]) / 1e4
    names = ("buy_bps", "sell_bps", "borrow_bps")
    costs = {n: pd.Series(1e4 * x, market.assets) for n, x in zip(names, (buy, sell, borrow))}  # noqa: B905
    terms = {"mandate": Mandate(min_weight=-1), "holdings": pd.Series(held, market.assets)}
    ours = allocate(market, MeanVariance(), 150, **terms, **costs)

    returns, x = market.prices.pct_change().to_numpy()[-150:], cp.Variable(4)
    risk = cp.quad_form(x, 252 * np.cov(returns.T, ddof=0))
    paid = (buy @ cp.pos(x - held) + sell @ cp.neg(x - held)) / 0.25 + borrow @ cp.neg(x)
    best = cp.Problem(
        cp.Maximize(252 * returns.mean(axis=0) @ x - 2.5 * risk - paid), [sum(x) == 1, x >= -1]
    )
    assert ours.objective == pytest.approx(best.solve(cp.CLARABEL), rel=1e-6)
    np.testing.assert_allclose(ours.weights, x.value, atol=1e-4)


@pytest.mark.parametrize(("side", "moves"), [("buy_bps", -1), ("sell_bps", 1)])
def test_the_information_ratio_weighs_each_side(side, moves):
    market, strategy = random_market(200, 4), InformationRatioGA("exact", horizon=0.25)
    free = allocate(market, strategy, 150).weights
    held = pd.Series(0.25, market.assets)
    asset = (moves * (held - free)).idxmax()  # The one that is bought, or sold, the most.
    taxed = allocate(market, strategy, 150, holdings=held, **{side: {asset: 5000}})
    other = "sell_bps" if side == "buy_bps" else "buy_bps"
    untaxed = allocate(market, strategy, 150, holdings=held, **{other: {asset: 5000}})
    assert taxed.weights[asset] == pytest.approx(0.25)
    np.testing.assert_allclose(untaxed.weights, free, atol=1e-6)


def test_tables_and_functions_survive_a_study_and_its_folder(tmp_path):
    terms = {"window": 0, "capital": 1e5, "cost_bps": DATED, "extra_cost": per_share}
    strategies = {"1/N": Grid(EqualWeight(), buy_bps=[0, 50])}
    study = compare(
        MARKET, strategies, resampling=Resampling(2, assets=2), folder=tmp_path, **terms
    )
    loaded = load_study(tmp_path)
    for name, run in study.items():
        assert loaded[name].settings.cost_bps == run.settings.cost_bps
        pd.testing.assert_frame_equal(loaded[name].charges, run.charges)
    write_html(loaded, tmp_path / "report.html")
    assert "per_share" in (tmp_path / "report.html").read_text(encoding="utf-8")


@pytest.mark.parametrize(
    ("settings", "said"),
    [
        ({"cost_bps": DATED.assign(A0=[1, -1])}, "cost_bps of A0 on 2020-04-01 must be"),
        ({"sell_bps": DATED.assign(B=1)}, "sell_bps: there is no asset 'B'"),
        ({"borrow_bps": "fees"}, "borrow_bps must be a number, or a feature's name"),
        ({"extra_cost": 0.01}, "extra_cost must be a function"),
        ({"extra_cost": lambda shares, prices: 0.01}, "one cost for each order"),
        ({"extra_cost": lambda shares, prices: 0.01 * shares}, "use abs"),
    ],
)
def test_bad_costs_get_one_message(settings, said):
    with pytest.raises(InputError, match=said):
        backtest(MARKET, EqualWeight(), window=0, **settings)


def test_an_asset_that_a_table_of_costs_leaves_out_is_a_warning():
    run = backtest(MARKET, EqualWeight(), window=0, cost_bps=DATED.drop(columns="*"))
    never, lapsed = run.warnings
    assert never == "cost_bps has no value for A2, so they trade free. Give 0 if so."
    assert lapsed.startswith("cost_bps has no value for A1 on ")


@pytest.mark.parametrize(("first", "warns"), [(0, False), (30, True)])
def test_trades_before_a_table_of_costs_begins_are_a_warning(first, warns):
    costs = pd.DataFrame({"*": 10.0}, MARKET.dates[[first]])
    run = backtest(MARKET, EqualWeight(), 20, window=0, cost_bps=costs)
    assert any("those trades were free" in each for each in run.warnings) is warns
