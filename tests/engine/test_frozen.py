"""Frozen assets are not traded, whatever the reason for an order."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import rollfolio as rf

pytestmark = pytest.mark.filterwarnings("ignore::rollfolio.RunWarning")

DATES = pd.bdate_range("2021-01-04", periods=60)
MOVES = np.random.default_rng(3).normal([0.02, 0, 0, -0.002], 0.01, (60, 4))
PRICES = pd.DataFrame(50 * np.cumprod(1 + MOVES, axis=0), DATES, list("ABCD"))
CLASSES = dict(zip("ABCD", "XXYY", strict=True))
MARKET = rf.Market(PRICES, classes=CLASSES)
FROM_ROW_12 = pd.DataFrame({"A": [True]}, DATES[[12]])
SIZINGS = pytest.mark.parametrize("order_sizing", ["weights", "shares"])


def run_with(strategy=None, market=MARKET, limits=None, frozen=FROM_ROW_12, **settings):
    mandate = rf.Mandate(frozen=frozen, **limits or {})
    settings = {"rebalance": DATES[5::5], "window": 5, "capital": 1e5} | settings
    return rf.backtest(market, strategy or rf.EqualWeight(), mandate=mandate, **settings)


def last_trade_in(asset, run):
    return run.trades.loc[run.trades["asset"] == asset, "filled"].max()


@SIZINGS
@pytest.mark.parametrize("lag", [0, 1, 3, 7])
@pytest.mark.parametrize(
    "more",
    [{}, {"cost_bps": 50}, {"flows": 2000}, {"flows": {DATES[23]: -3e4}, "cost_bps": 20}],
    ids=["plain", "costs", "deposits", "a withdrawal"],
)
def test_the_others_take_up_what_a_frozen_asset_leaves(order_sizing, lag, more):
    frozen = pd.DataFrame({"A": [True]}, DATES[[14]])
    limits = {"max_weight": {"A": 0.25}}
    run = run_with(order_sizing=order_sizing, lag=lag, frozen=frozen, limits=limits, **more)
    assert last_trade_in("A", run) < DATES[14] < DATES[50] < last_trade_in("B", run)
    assert run.weights["A"].iloc[-1] > 0.3
    assert (run.decisions["status"] == "ok").all()
    assert_allclose(run.accounts["cash"].iloc[23:], 0, atol=1)


@SIZINGS
def test_an_order_for_an_asset_that_is_frozen_before_the_fill_stays_in_cash(order_sizing):
    flat = rf.Market(0 * PRICES + 10)
    run = run_with(market=flat, rebalance=DATES[[10]], lag=3, order_sizing=order_sizing)
    assert_allclose(run.weights.iloc[-1], [0, 0.25, 0.25, 0.25])
    assert run.events[["kind", "asset", "weight"]].to_numpy().tolist() == [["frozen", "A", 0.25]]


def test_a_blank_or_a_false_flag_frees_the_asset():
    flags = pd.DataFrame({"A": [1, np.nan], "B": [1, 0]}, DATES[[12, 32]])
    trades = run_with(frozen=flags, lag=0).trades
    for asset in "AB":
        filled = trades.loc[trades["asset"] == asset, "filled"]
        assert filled.tolist() == [*DATES[[5, 10]], *DATES[35::5]]


def test_a_frozen_holding_stays_when_it_leaves_the_universe():
    members = pd.DataFrame(True, DATES, list("ABCD"))
    members.loc[DATES[20] :, "A"] = False
    run = run_with(rf.Markowitz(), rf.Market(PRICES, membership=members), {"max_weight": 0.4})
    assert last_trade_in("A", run) < DATES[12]
    assert_allclose(run.targets["A"][DATES[15] :], run.weights["A"][DATES[15::5]])
    assert_allclose(run.targets.sum(axis=1), 1)


def test_a_frozen_holding_is_kept_besides_the_best():
    score = pd.DataFrame([[3, 2, 1, 0], [0, 1, 2, 3]], DATES[[0, 13]], list("ABCD"))
    run = run_with(rf.Top(2, "score"), rf.Market(PRICES, features={"score": score}))
    assert (run.targets.iloc[-1] > 0).tolist() == [True, False, True, True]


@pytest.mark.parametrize("strategy", [rf.EqualWeight(), rf.Markowitz()], ids=repr)
def test_a_class_limit_that_a_frozen_asset_breaks_is_relaxed_as_little_as_possible(strategy):
    run = run_with(strategy, limits={"class_limits": {"X": 0.3}, "min_weight": {"A": 0.25}})
    last = run.targets.iloc[-1]
    assert last["A"] > 0.35
    assert_allclose([last["B"], last.sum()], [0, 1], atol=1e-7)
    assert "failed" not in run.decisions["status"].tolist()
    assert (
        run.decisions["warning"]
        .iloc[-1]
        .endswith(
            "Since A cannot be traded (frozen), these limits were relaxed as far as needed: "
            "at most 30% in X (class_limits)."
        )
    )


def test_cash_is_held_rather_than_a_cap_broken():
    prices = PRICES.assign(A=1 / PRICES["A"])
    run = run_with(rf.Markowitz(), rf.Market(prices), {"max_weight": 0.25})
    assert_allclose(run.targets.iloc[-1, 1:], 0.25, atol=1e-8)
    assert "in cash" in run.decisions["warning"].iloc[-1]


def test_a_conflict_before_the_first_purchase_names_the_freeze():
    mandate = rf.Mandate(class_limits={"X": (0.5, 1)}, max_weight=0.4, frozen=["A"])
    with pytest.raises(rf.Infeasible, match="Relax class_limits or max_weight or frozen"):
        rf.allocate(MARKET, rf.Markowitz(), 20, mandate=mandate)


@SIZINGS
def test_a_withdrawal_that_needs_a_frozen_holding_waits_for_it(order_sizing):
    flags = pd.DataFrame({"A": [1, 0]}, DATES[[12, 40]])
    run = run_with(frozen=flags, flows={DATES[22]: -1e5}, order_sizing=order_sizing)
    assert not run.trades.query("asset == 'A'")["filled"].between(DATES[12], DATES[39]).any()
    assert run.accounts["cash"].min() > -1e-6
    assert -run.flows[: DATES[39]].sum() < 8e4
    assert run.flows.sum() == pytest.approx(-1e5)


def test_orders_leave_a_frozen_asset_alone():
    shares = {"A": 1000, "B": 10}
    for frozen in (["A"], "A", {"A": True}, {"*": True, "B": False, "C": 0, "D": 0}):
        mandate = rf.Mandate(frozen=frozen)
        table = rf.orders(
            MARKET, rf.EqualWeight(), shares, 1e4, window=5, mandate=mandate, cost_bps=10
        )
        assert sorted(table.index) == ["B", "C", "D"]
        assert table.attrs["cash"] == pytest.approx(0, abs=1e-6)
        assert [(it["limit"], it["name"]) for it in table.attrs["binding"]] == [("frozen", "A")]


def test_an_own_answer_that_trades_a_frozen_asset_is_refused():
    with pytest.raises(rf.InputError, match=r"weight of A is 0\.25, but it is frozen at"):
        run_with(lambda window: np.full(4, 0.25))


@pytest.mark.parametrize(
    ("frozen", "said"),
    [(["E"], "no asset 'E'"), ("E", "no asset or feature"), ({"A": 0.5}, "0.5"), (True, "a list")],
)
def test_bad_flags_are_refused(frozen, said):
    with pytest.raises(rf.InputError, match=said):
        run_with(frozen=frozen)
