"""Withdrawals pass the same check of price, volume and cash as any other trade."""

import numpy as np
import pytest
from numpy import nan

from rollfolio.data import InputError, Market
from rollfolio.engine import Mandate, backtest
from rollfolio.reports import attribution
from rollfolio.strategies import EqualWeight, FixedWeights
from support import random_market, table

SIZINGS = pytest.mark.parametrize("sizing", ["weights", "shares"])


def once(market, flows, strategy=None, **settings):
    return backtest(market, strategy or EqualWeight(), "once", 0, 0, flows=flows, **settings)


def thin_market(days=40):
    """Both can be bought on the first day. From the second on, B trades 1,000 a day."""
    return Market(
        table(A=[10] * days, B=[10] * days),
        volumes=table(A=[1e9] * days, B=[1e6] + [1e3] * (days - 1)),
    )


@SIZINGS
def test_a_withdrawal_shrinks_both_legs(sizing):
    market = Market(table(A=[10, 10, 10, 9.4], B=[10, 10, 10, 10.6]))
    terms = {"mandate": Mandate(min_weight=-1, net=0, max_gross=2), "order_sizing": sizing}
    run = once(market, {"2024-01-02": -500}, FixedWeights({"A": 1, "B": -1}), capital=1e3, **terms)
    assert run.weights.abs().sum(axis=1).iloc[2] == pytest.approx(2)
    assert run.returns.iloc[-1] == pytest.approx(-0.12)


def test_the_liquid_asset_is_sold_in_place_of_the_thin_one_and_bought_back():
    run = once(thin_market(), {"2024-01-02": -45_000}, capital=1e5, max_participation=0.1)
    assert run.accounts["cash"].tolist() == pytest.approx([0] * 40, abs=1e-6)
    assert run.positions.iloc[1].tolist() == pytest.approx([600, 4900])
    assert run.weights.iloc[-1].tolist() == pytest.approx([0.5, 0.5])


def test_an_overdraft_that_lasts_is_a_warning():
    run = once(thin_market(), {"2024-01-02": -60_000}, capital=1e5, max_participation=0.1)
    assert run.positions.iloc[1]["A"] == 0
    assert run.accounts["cash"].min() == pytest.approx(-9000)
    assert any("overdrawn until 2024-01-12, by up to 22.5%" in said for said in run.warnings)


def test_an_account_is_emptied_only_as_fast_as_the_volume_allows():
    run = once(thin_market(60), {"2024-01-02": -1e6}, capital=1e5, max_participation=0.1)
    assert run.flows.tolist() == pytest.approx([0, -51_000] + [-1000] * 49)
    assert (run.status, run.accounts["cash"].min()) == ("emptied", 0)
    assert run.growth.iloc[-1] == pytest.approx(1)


@pytest.mark.parametrize("asked", [101_000, 90_000, 70_000])
@pytest.mark.parametrize("halt", [4, 20])
@SIZINGS
def test_nothing_is_paid_out_of_a_halted_stocks_old_price(asked, halt, sizing):
    prices = table(A=[10] * (halt + 4), B=[10, 10] + [nan] * halt + [2, 2])
    run = once(Market(prices), {prices.index[halt]: -asked}, capital=1e5, order_sizing=sizing)
    assert run.flows[run.flows != 0].to_dict() == {prices.index[-2]: pytest.approx(-60_000)}
    assert run.status == "emptied"
    assert any("waits until" in said for said in run.warnings)


def test_a_sale_that_waits_for_a_long_halt_is_made_up_by_the_other_holdings():
    prices = table(A=[10] * 12, B=[10] + [nan] * 11)
    run = once(Market(prices), {"2024-01-02": -20}, capital=100, stale_after=99)
    assert run.accounts["cash"].tolist() == pytest.approx([0] + [-10] * 5 + [0] * 6)


def test_a_withdrawal_that_is_never_paid_is_a_warning():
    run = once(Market(table(A=[10] * 4, B=[10, 10, nan, nan])), {"2024-01-03": -90}, capital=100)
    assert any("90 were still unpaid" in said for said in run.warnings)
    assert run.value.iloc[-1] == 100


@pytest.mark.parametrize("flow", [-30, 200])
@pytest.mark.parametrize("terms", [{}, {"cost_bps": 20}, {"fee": 1}, {"order_sizing": "shares"}])
def test_one_fund_with_flows_has_no_turnover(flow, terms):
    fund = FixedWeights({"A0": 1})
    run = backtest(random_market(), fund, window=0, capital=1000, flows=flow, **terms)
    assert run.yearly_turnover == 0
    assert set(run.trades["reason"][1:]) == {"flow"}


@pytest.mark.parametrize("flow", [-30, 2000])
def test_flows_leave_the_turnover_of_a_rebalanced_plan_as_it_is(flow):
    plain, plan = (
        backtest(random_market(), EqualWeight(), window=0, capital=1000, flows=flows)
        for flows in (0, flow)
    )
    np.testing.assert_allclose(plan.turnover, plain.turnover)


def test_deposits_that_leave_every_holding_in_the_band_are_no_turnover():
    run = backtest(random_market(), EqualWeight(), window=0, capital=1e3, flows=50, band=0.99)
    assert (run.trades["shares"] > 0).all()
    assert run.yearly_turnover == 0


def test_fees_that_exceed_what_is_left_still_add_up():
    run = once(Market(table(A=[10, 1, 1])), {"2024-01-03": -50}, capital=100, fee=20)
    assert run.status == "emptied"
    assert attribution(run).sum() == pytest.approx(-1)


@pytest.mark.parametrize("flows", [1e308, {"2020-06-01": 1e308}])
def test_a_deposit_too_large_to_add_up_is_refused(flows):
    with pytest.raises(InputError, match="too large"):
        backtest(random_market(), EqualWeight(), flows=flows)


def test_emptying_a_long_short_book_pays_out_no_borrowed_money():
    prices = table(A=[10] * 60, B=[10] * 60, C=[10] * 60)
    volumes = table(A=[1e9] * 60, B=[1e6] + [1e3] * 59, C=[1e9] * 60)
    book = FixedWeights({"A": 0.8, "B": 0.5, "C": -0.3})
    terms = {"capital": 1e5, "max_participation": 0.1, "mandate": Mandate(min_weight=-1)}
    run = once(Market(prices, volumes=volumes), {"2024-01-02": -1e6}, book, **terms)
    assert run.accounts["cash"].min() == pytest.approx(0, abs=1e-6)
    assert any("emptied the account, which paid 100,000" in said for said in run.warnings)


def test_a_payment_in_parts_is_logged_once_although_some_days_have_no_price():
    market = Market(
        table(A=[10] * 20, B=[10, 10, 10, nan] * 5),
        volumes=table(A=[1e9] * 20, B=[1e6] + [1e3] * 19),
    )
    run = once(market, {"2024-01-02": -1e6}, capital=1e5, max_participation=0.1)
    (message,) = run.events.query("kind == 'late withdrawal'")["message"]
    assert "is paid in parts" in message
