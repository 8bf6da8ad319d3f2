import pandas as pd
import pytest
from numpy import nan

from rollfolio.data import Market
from rollfolio.engine import Mandate, RunWarning, allocate, backtest
from rollfolio.reports import summary
from rollfolio.strategies import EqualWeight, FixedWeights
from support import scripted, table


def held(prices, **settings):
    return backtest(Market(prices), EqualWeight(), 1000, 0, 0, **settings)


@pytest.mark.parametrize(("haircut", "value"), [(0, 1), (0.3, 0.85)])
def test_delisting(haircut, value):
    prices = table(A=[10] * 15, B=[10, 10] + [nan] * 13)
    run = held(prices, delisting_haircut=haircut)
    assert run.value.tolist() == pytest.approx([1] * 12 + [value] * 3)
    assert run.events[["date", "kind", "asset"]].to_numpy().tolist() == [
        [prices.index[12], "delisting", "B"]
    ]
    assert run.trades["reason"].tolist() == ["rebalance", "rebalance", "delisting"]


def test_a_gap_of_stale_after_rows_is_no_delisting():
    run = held(table(A=[10] * 13, B=[10] + [nan] * 10 + [20, 20]))
    assert run.value.iloc[-1] == pytest.approx(1.5)
    assert run.events.empty


def test_a_holding_is_not_traded_in_its_gap():
    prices = table(A=[10, 11, nan, nan, 12], B=[1] * 5)
    run = backtest(Market(prices), scripted({"A": 1}, {"B": 1}), 2, 0, 0)
    assert run.returns.tolist() == pytest.approx([0.1, 0, 0, 1 / 11])
    assert run.trades["filled"].tolist() == list(prices.index[[0, 4, 4]])
    assert "no price" in run.events["kind"].tolist()


def test_an_order_waits_for_its_assets_next_price():
    run = backtest(Market(table(A=[10, nan, 10], B=[1] * 3)), EqualWeight(), 9, 0, 1)
    assert run.weights.iloc[-1].tolist() == pytest.approx([0.5, 0.5])


def test_a_frozen_holding_shrinks_the_other_targets_until_it_is_sold():
    prices = table(A=[10, nan, 10], B=[1] * 3, C=[1] * 3)
    run = backtest(Market(prices), scripted({"A": 0.6}, {"B": 0.75, "C": 0.25}), 1, 0, 0)
    assert run.weights.iloc[1].tolist() == pytest.approx([0.6, 0.3, 0.1])
    assert run.weights.iloc[2].tolist() == pytest.approx([0, 0.75, 0.25])


def test_a_late_listing_waits_for_a_full_window():
    prices, seen = table(A=range(1, 11), B=[nan] * 6 + [1] * 4), []
    backtest(Market(prices), lambda window: seen.append("".join(window.assets)) or {}, 1, 2)
    assert seen == ["A"] * 6 + ["AB"]


@pytest.mark.parametrize(("blanks", "eligible"), [(12, "AB"), (13, "A")])
def test_a_closure_and_a_tenth_of_the_prices_may_be_missing(blanks, eligible):
    prices, seen = table(A=[1] * 21, B=[1] + [nan] * blanks + [1] * (20 - blanks)), []
    backtest(Market(prices), lambda window: seen.append("".join(window.assets)) or {}, 1, 19)
    assert seen == [eligible]


def test_a_changing_universe_leaves_the_past_alone():
    prices = table(A=[1, 2, 4, 8], B=[1] * 4, C=[1] * 4, D=[1, 1, 1, 4])
    members = table(A=[1, 0, 0, 0], B=[1] * 4, C=[1] * 4, D=[0, 0, 1, 1]).astype(bool)
    run = backtest(Market(prices, membership=members), EqualWeight(), 1, 0, 0)
    assert run.value.tolist() == pytest.approx([1, 4 / 3, 4 / 3, 8 / 3])
    assert run.weights["A"].tolist() == pytest.approx([1 / 3, 0, 0, 0])
    assert run.events[["kind", "asset"]].to_numpy().tolist() == [["exit", "A"]]


def test_a_weight_on_an_ineligible_asset_stays_in_cash():
    prices = table(A=[1, 2, 2], B=[nan, 1, 1])
    run = backtest(Market(prices), FixedWeights({"A": 0.5, "B": 0.5}), 9, 0, 0)
    assert run.value.iloc[-1] == pytest.approx(1.5)
    assert run.events[["kind", "asset"]].to_numpy().tolist() == [["ineligible", "B"]]


def test_whole_number_prices_act_as_floats():
    prices = table(A=[3, 4, 7], B=[1.5, 1.25, 2.0])
    pd.testing.assert_series_equal(held(prices).value, held(prices.astype(float)).value)


def test_a_blank_is_no_drawdown():
    run = held(table(A=[100, nan, 110, 99], B=[100, 100, 110, 99]))
    assert summary(run)["max_drawdown"].item() == pytest.approx(0.1)


@pytest.mark.parametrize(
    ("first", "second", "weights"),
    [
        # A frozen holding takes from the long side alone, not from both sides of a hedge.
        ({"A": 0.9}, {"B": 1.05, "C": -0.85}, [0.9, 0.95, -0.85]),
        # The short is covered only as far as the cash goes.
        ({"A": 1.3, "C": -0.4}, {}, [1.3, 0, -0.3]),
    ],
)
def test_a_frozen_holding_among_shorts_overdraws_nothing(first, second, weights):
    market = Market(table(A=[10, nan, 10], B=[1, 1, 2], C=[1, 1, 3]))
    run = backtest(market, scripted(first, second), 1, 0, 0, mandate={"min_weight": -1})
    assert run.weights.iloc[1].tolist() == pytest.approx(weights)


def test_a_refused_short_sale_pays_for_nothing():
    market = Market(table(A=[1, 2], B=[nan, nan], C=[2, 3]))
    answer = scripted({"A": 1.5, "B": -0.3, "C": -0.2})
    decided = allocate(market, answer, 0, mandate=Mandate(min_weight=-1))
    assert decided.weights.to_dict() == pytest.approx({"A": 1.2, "C": -0.2})


def halted(rows, then, **settings):
    prices = table(A=[10] * (rows + 12), B=[10, 10] + [nan] * rows + [then] * 10)
    return backtest(Market(prices), EqualWeight(), **{"window": 0, "lag": 0, **settings})


@pytest.mark.parametrize("haircut", [0, 0.3])
@pytest.mark.parametrize("rebalance", ["once", 20])
@pytest.mark.parametrize(("then", "value"), [(2, 0.6), (30, 2), (0, 0.5)])
def test_a_halt_is_no_free_exit(then, value, rebalance, haircut):
    terms = {"rebalance": rebalance, "delisting_haircut": haircut}
    run, gone = halted(30, then, **terms), halted(30, nan, **terms)
    assert run.value.iloc[-1] == pytest.approx(value)
    assert run.accounts["cash"].min() >= 0
    pd.testing.assert_frame_equal(run.accounts[:32], gone.accounts[:32], check_exact=True)


def test_a_fee_during_a_halt_does_not_cost_the_holding_its_place():
    run = halted(30, 10, rebalance="once", management_fee_bps=100)
    assert run.weights.iloc[-1].tolist() == pytest.approx([0.5, 0.5], abs=1e-3)


def test_after_a_year_a_name_is_a_new_listing():
    assert halted(255, 2, rebalance="once").value.iloc[-1] == pytest.approx(0.6)
    assert halted(265, 2, rebalance="once").value.iloc[-1] == pytest.approx(1)


@pytest.mark.parametrize("rebalance", ["once", "daily"])
@pytest.mark.parametrize("after", [0, nan])
def test_a_price_of_0_is_a_total_loss(after, rebalance):
    market = Market(table(A=[10] * 6, B=[10, 10, 0] + [after] * 3))
    with pytest.warns(RunWarning, match="price of 0: B"):
        run = backtest(market, EqualWeight(), rebalance, 0, 0)
    assert run.value.tolist() == pytest.approx([1, 1, 0.5, 0.5, 0.5, 0.5])


def test_a_rule_that_needs_no_history_buys_an_asset_once_it_lists():
    def halves(window):
        return {"A": 0.5, "B": 0.5}

    halves.needs_history = False
    market = Market(table(A=[10] * 40, B=[nan] * 25 + [10] * 15))
    with pytest.warns(RunWarning, match="stayed in cash.*B, on 2 dates.* 50.0%"):
        run = backtest(market, halves, 5, 15)
    assert run.targets["B"].tolist() == [0, 0, 0.5, 0.5, 0.5]
