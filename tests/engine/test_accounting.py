import numpy as np
import pandas as pd
import pytest

from rollfolio.data import Market, sample_market
from rollfolio.engine import Allocation, Mandate, RunWarning, backtest
from rollfolio.strategies import EqualWeight, FixedWeights
from support import random_market, scripted, table

SHORTS = Mandate(min_weight=-2)


def every_row(prices, strategy, **settings):
    return backtest(Market(prices), strategy, rebalance=1, window=0, lag=0, **settings)


def test_drift_and_turnover():
    seen = []

    def halves(window):
        seen.append(window.holdings.tolist())
        return [0.5, 0.5]

    run = every_row(table(A=[10, 20, 20], B=[10, 10, 10]), halves)
    assert seen == [[0, 0], pytest.approx([2 / 3, 1 / 3])]
    assert run.turnover.tolist() == pytest.approx([0.5, 1 / 6])
    assert run.yearly_turnover == pytest.approx(1 / 6 * 252 / 2)
    assert run.value.tolist() == pytest.approx([1, 1.5, 1.5])


def test_the_cost_is_charged_once_and_leaves_no_cash():
    run = every_row(table(A=[10] * 22), EqualWeight(), cost_bps=10, capital=1000)
    assert run.trades["value"].tolist() == pytest.approx([1000 / 1.001])
    assert (run.accounts["cash"] == 0).all()
    assert run.returns.tolist() == pytest.approx([1 / 1.001 - 1] + [0] * 20)
    assert run.gross_returns.tolist() == pytest.approx([0] * 21)


def test_a_holding_on_target_is_not_traded():
    assert len(every_row(table(A=[7] * 4), FixedWeights({"A": 0.6}), cost_bps=10).trades) == 1


@pytest.mark.parametrize("columns", [["A", "B"], ["B", "A"]])
def test_sales_fund_purchases_in_any_order(columns):
    prices = table(A=[10, 10, 12], B=[5, 10, 10])[columns]
    run = every_row(prices, scripted({"B": 1}, {"A": 1}), cost_bps=100)
    assert run.value.iloc[-1] == pytest.approx(2 / 1.01 * 0.99 / 1.01 * 1.2)


@pytest.mark.parametrize("seed", range(8))
def test_the_books_balance_and_the_weights_after_costs_are_the_targets(seed):
    rng, market = np.random.default_rng(seed), random_market(60, 5, seed, cash_rate=0.05)
    rates = dict(zip(market.assets, rng.uniform(0, 300, 5), strict=True))

    def anything(window):
        return (rng.dirichlet(np.ones(6)) * 1.5 - 0.5 / 6)[:5] * 0.9

    run = backtest(market, anything, 3, 0, 2, rates, 500, mandate=SHORTS, borrow_bps=200)
    filled = run.turnover.index
    assert run.weights.loc[filled].to_numpy() == pytest.approx(
        run.targets[: len(filled)].to_numpy()
    )
    trades = run.trades
    assert trades["cost"].to_numpy() == pytest.approx(
        (trades["value"].abs() * trades["asset"].map(rates) / 1e4).to_numpy()
    )

    cash, shares = 500.0, pd.Series(0.0, market.assets)
    for row, (date, prices) in enumerate(market.prices.iterrows()):
        if row:
            owed = -shares.clip(upper=0) @ market.prices.iloc[row - 1]
            years = (date - market.dates[row - 1]).days / 365.25
            cash = cash * 1.05**years - owed * 0.02 * years
        for trade in trades[trades["filled"] == date].itertuples():
            cash -= trade.shares * prices[trade.asset] + trade.cost
            shares[trade.asset] += trade.shares
        assert run.value[date] == pytest.approx(cash + shares @ prices, rel=1e-12)


def test_cash_earns_its_yearly_rate_compounded():
    market = Market(table(A=[1] * 262), cash_rate=0.01)
    run = backtest(market, lambda window: {}, 1000, 0)
    assert run.returns.iloc[[0, 4]].tolist() == pytest.approx([0.0000272, 0.0000817], abs=5e-8)
    assert run.value["2024-12-31"] == pytest.approx(1.01, abs=1e-5)


def test_a_short_pays_its_fee_and_gains_as_the_price_falls():
    prices, short = table(A=[10, 8]), FixedWeights({"A": -1})
    run = every_row(prices, short, mandate=SHORTS, borrow_bps=365.25)
    assert run.value.iloc[-1] == pytest.approx(1.2 - 0.0001)


def test_bankruptcy_stops_the_run():
    market = Market(table(A=[10, 15, 25, 5, 5]))
    run = backtest(market, FixedWeights({"A": -1}), 3, 0, 0, mandate=SHORTS)
    assert run.status == "bankrupt"
    assert run.value.tolist() == pytest.approx([1, 0.5, 0])
    assert run.returns.iloc[-1] == -1
    assert run.events["kind"].tolist() == ["bankrupt"]


@pytest.mark.parametrize("price", [100, 0.1 + 0.2, 19.99])
def test_cash_for_exactly_one_share_buys_it(price):
    run = every_row(table(A=[price] * 2), EqualWeight(), capital=price, lot=1)
    assert run.trades["shares"].tolist() == [1]


def test_lots_and_a_fixed_fee():
    prices = table(A=[30, 30], B=[7, 7])
    run = every_row(prices, EqualWeight(), capital=10_000, lot={"A": 100, "*": 1}, fee=5)
    assert run.trades["shares"].tolist() == [100, 714]
    assert run.accounts["cash"].iloc[-1] == pytest.approx(10_000 - 3000 - 4998 - 10)


def test_capital_below_one_lot_is_reported():
    run = every_row(table(A=[30, 30]), EqualWeight(), lot=100)
    assert run.events["kind"].tolist() == ["unaffordable"]


def test_the_band_spares_small_trades_but_no_exit():
    prices = table(A=[10, 10.5, 20, 20, 20], B=[10] * 5, C=[10] * 5)
    mix = {"A": 0.5, "B": 0.49, "C": 0.01}
    run = every_row(prices, scripted(mix, mix, mix, {"A": 0.5, "B": 0.5}), band=0.05)
    traded = run.trades.groupby("filled")["asset"].agg("".join)
    assert traded.tolist() == ["ABC", "ABC", "BC"]


@pytest.mark.parametrize("seed", range(25))
def test_cash_never_goes_negative(seed):
    rng = np.random.default_rng(seed)
    prices = random_market(80, 6, seed).prices
    prices = prices.mask(rng.random(prices.shape) < 0.1)
    terms = {
        "cost_bps": rng.choice([0, 10, 500]),
        "fee": rng.choice([0, 1, 40]),
        "lot": rng.choice([0, 1, 10]),
        "band": rng.choice([0, 0.1]),
    }

    def anything(window):
        return rng.dirichlet(np.full(len(window.assets), 0.3))

    run = backtest(Market(prices), anything, 2, 0, 1, capital=5000, **terms)
    assert run.accounts["cash"].min() >= 0
    assert run.positions.min(axis=None) >= 0
    if terms["lot"]:
        assert (run.positions % terms["lot"] == 0).all(axis=None)


def test_a_band_leaves_no_cash():
    run = backtest(sample_market(), EqualWeight(), band=0.05, cost_bps=10)
    assert (run.accounts["cash"][1:] == 0).all()
    assert len(run.trades) < len(run.decisions)


@pytest.mark.parametrize("net", [1, 1.5])
def test_an_exit_inside_the_band_is_made_and_funded(net):
    answers = scripted({"A": net + 0.3, "B": -0.3}, {"A": net})
    mandate = Mandate(min_weight=-1, net=net)
    run = every_row(table(A=[10] * 3, B=[10] * 3), answers, band=0.4, mandate=mandate)
    assert run.weights["B"].iloc[-1] == 0
    assert net > 1 or run.accounts["cash"].iloc[-1] == 0


def test_spare_cash_buys_the_lots_that_come_nearest():
    prices = table(A=[2000] * 2, B=[3000] * 2, C=[3000] * 2, D=[3000] * 2)
    with pytest.warns(RunWarning, match="left 20.0% in cash"):
        run = every_row(prices, EqualWeight(), capital=1e6, lot=100)
    assert run.weights.iloc[-1].tolist() == pytest.approx([0.2, 0.3, 0.3, 0])


@pytest.mark.parametrize("lag", [0, 1, 3])
def test_to_hold_makes_no_order(lag):
    def buy_and_hold(window):
        return window.hold() if window.state else Allocation([0.5, 0.5], state=True)

    run = backtest(random_market(30, 2), buy_and_hold, 1, 0, lag, 10)
    assert len(run.trades) == 2
    assert set(run.decisions["status"][1:]) == {"held"}


def test_drift_rebalances_in_full_or_not_at_all():
    prices = table(A=[10, 11, 12, 13, 13, 13], B=[10] * 6, C=[10] * 6)
    run = every_row(prices, FixedWeights({"A": 0.6, "B": 0.39, "C": 0.01}), drift=0.05)
    assert run.trades["filled"].value_counts().to_dict() == dict.fromkeys(prices.index[[0, 3]], 3)


def test_a_levered_book_pays_for_its_loan():
    market = Market(table(A=[10, 11]), cash_rate=1.001**365.25 - 1)
    terms = {"financing_bps": 365.25, "mandate": {"net": 1.5}}
    run = backtest(market, lambda window: [1.5], 1, 0, 0, **terms)
    assert run.accounts.iloc[1][["interest", "financing"]].tolist() == pytest.approx([-5e-4, 5e-5])
    assert run.value.iloc[-1] == pytest.approx(1.15 - 5.5e-4)


def test_the_least_fee_tops_up_the_commission():
    prices, weights = table(A=[10, 10], B=[10, 10]), FixedWeights({"A": 0.8, "B": 0.1})
    run = every_row(prices, weights, capital=10_013, cost_bps=10, min_fee=5)
    assert run.trades[["value", "commission", "fee", "cost"]].to_numpy() == pytest.approx(
        np.array([[8000, 8, 0, 8], [1000, 1, 4, 5]])
    )
