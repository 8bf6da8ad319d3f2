import numpy as np
import pandas as pd
import pytest

from rollfolio.data import InputError, Market
from rollfolio.engine import RunWarning, backtest
from rollfolio.strategies import FixedWeights
from support import random_market, table

MARKET = random_market(300, 2)
MIX = FixedWeights({"A0": 0.6, "A1": 0.4})
ALL_IN = FixedWeights({"A": 1})


def account(**settings):
    return backtest(MARKET, MIX, **{"window": 0, "capital": 1000, **settings})


@pytest.mark.parametrize("terms", [{}, {"lag": 0}, {"drift": 0.02}, {"management_fee_bps": 100}])
@pytest.mark.parametrize("flows", [500, -30, {"2020-05-13": -700}])
def test_returns_do_not_move_when_money_comes_or_goes(flows, terms):
    run, plain = account(flows=flows, **terms), account(**terms)
    assert run.flows.sum() == (-700 if isinstance(flows, dict) else flows * len(run.decisions))
    for name in ("returns", "gross_returns", "growth"):
        np.testing.assert_allclose(getattr(run, name), getattr(plain, name), atol=1e-12)
    assert run.warnings == ()


@pytest.mark.parametrize("flow", [1e6, -900])
def test_a_large_flow_bears_its_own_costs(flow):
    market = Market(table(A=[10] * 4))
    run = backtest(market, ALL_IN, 1, 0, 0, 10, 1000, flows={"2024-01-03": flow})
    assert -0.001 < run.returns.iloc[1] < -0.0009


def test_a_deposit_waits_for_the_next_fill_and_a_weekend_for_monday():
    prices = table(A=[10] * 10)
    flows = pd.Series([50.0], pd.to_datetime(["2024-01-06"]))
    run = backtest(Market(prices), ALL_IN, 7, 0, 0, capital=100, flows=flows)
    assert run.accounts["cash"].tolist() == [0] * 5 + [50] * 2 + [0] * 3


def test_a_withdrawal_that_the_cash_cannot_cover_is_raised_at_once():
    prices, half = table(A=[10] * 4), FixedWeights({"A": 0.5})
    flows = {"2024-01-02": -20, "2024-01-03": -40}
    run = backtest(Market(prices), half, "once", 0, 0, capital=100, flows=flows)
    assert run.accounts["cash"].tolist() == pytest.approx([50, 30, 20, 20])
    assert run.trades["reason"].tolist() == ["rebalance", "flow"]


def test_a_withdrawal_that_empties_the_account_ends_the_run():
    market = Market(table(A=[10, 11, 12, 13, 14]))
    with pytest.warns(RunWarning, match="withdrawal of 500 emptied the account, which paid 120"):
        run = backtest(market, ALL_IN, "once", 0, 0, capital=100, flows={"2024-01-03": -500})
    assert run.status == "emptied"
    assert run.value.tolist() == pytest.approx([100, 110, 0])
    assert run.growth.tolist() == pytest.approx([1, 1.1, 1.2])
    with pytest.raises(InputError, match="takes all the capital"):
        backtest(market, ALL_IN, 1, 0, 0, flows=-500)


@pytest.mark.parametrize(
    ("settings", "said"),
    [
        ({"rebalance": "once", "flows": {"2020-03-02": 500}}, "lay in cash from 2020-03-02"),
        (
            {"flows": {"2019-03-01": 500, "2020-03-02": 1}},
            "1 of the flows, 500 in all, come before",
        ),
        ({"flows": {"2030-03-01": 500}}, "after the last row"),
    ],
)
def test_money_that_is_not_put_to_work_is_told_of(settings, said):
    with pytest.warns(RunWarning, match=said):
        account(**settings)


def test_bt_agrees_on_a_savings_plan():
    bt = pytest.importorskip("bt")
    run = account(flows=200, lag=0)
    steps = [
        bt.algos.RunOnDate(*run.decisions.index),
        bt.algos.CapitalFlow(200),
        bt.algos.WeighSpecified(**MIX.weights),
        bt.algos.Rebalance(),
    ]
    theirs = bt.Backtest(bt.Strategy("plan", steps), MARKET.prices, None, 1000, None, False)
    theirs.run()
    np.testing.assert_allclose(run.value, theirs.strategy.values[run.value.index], rtol=1e-9)
