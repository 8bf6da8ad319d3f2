"""A wrapper that should change nothing gives the same run as the strategy inside it."""

from functools import cache

import numpy as np
import pandas as pd
import pytest

import rollfolio as rf
from rollfolio.engine.decisions.turnover_cap import NeedsTurnover
from support import random_market, rich_market

PLAIN = rich_market(200, 6)
FIXED = rf.FixedWeights({"A0": 0.5, "A1": 0.3, "A2": 0.2})
TABLE = pd.DataFrame({"A0": [0.5, 0.2, 0.9], "A2": [0.5, 0.8, 0.1]}, PLAIN.dates[[0, 50, 130]])


def scored(prices):
    return rf.Market(prices, features={"score": prices.iloc[:1].fillna(1.0)})


def with_a_coin():
    coin = random_market(280, 1, seed=5, freq="D").prices["A0"].rename("coin")
    return scored(PLAIN.prices.reindex(coin.index).join(coin))


def with_comings_and_goings():
    prices = PLAIN.prices.copy()
    prices.iloc[:95, 2] = prices.iloc[140:, 4] = np.nan
    return scored(prices)


def patient(window):
    """Rebalances on every third decision, and otherwise makes no order."""
    count = (window.state or 0) + 1
    weights = rf.InverseVolatility()(window).weights
    return rf.Allocation(weights, "ok" if count % 3 == 1 else "held", state=count)


def halves(window):
    return {"A0": 0.5, "A2": 0.5}


def all_or_little(window):
    """Sells 15% for cash in even months, and otherwise minimises the variance."""
    if window.date.month % 2 or not window.holdings.any():
        return rf.Markowitz()(window)
    return window.limits.held * 0.85


def sleepy(window):
    """Leaves every asset alone but two."""
    if not window.holdings.any():
        return rf.EqualWeight()(window)
    weights = window.limits.held.copy()
    weights[:2] = weights[:2].mean()
    return weights


COIN, CHANGING = with_a_coin(), with_comings_and_goings()
CAPPED = {"window": 40, "mandate": {"max_turnover": 0.08}}
RUNS = {
    "a coin": (COIN, FIXED, {"rebalance": 21, "window": 20}),
    "a coin and signals": (COIN, rf.TargetWeights(TABLE), {"rebalance": "signal"}),
    "no window": (PLAIN, FIXED, {"window": 0, "first_decision": "start"}),
    "a late listing": (CHANGING, FIXED, {"window": 40}),
    "a late listing, invested": (CHANGING, halves, {"window": 40, "mandate": {"net": 1}}),
    "a turnover cap": (CHANGING, rf.Markowitz(), CAPPED),
    "a relaxed turnover cap": (CHANGING, rf.RobustTracker(2, "equal", min_position=0.45), CAPPED),
    "a turnover cap and cash": (PLAIN, all_or_little, CAPPED),
    "holding": (CHANGING, patient, {"window": 40, "rebalance": "weekly"}),
    "assets left alone": (PLAIN, sleepy, {"window": 40}),
    "a ban": (PLAIN, rf.InverseVolatility(), {"window": 40, "mandate": {"max_weight": {"A1": 0}}}),
    "costs": (PLAIN, rf.MeanVariance("score"), {"window": 40, "capital": 1e6, "impact": 1}),
    "market neutral": (
        PLAIN,
        rf.MeanVariance("score", 0.5),
        {"window": 40, "mandate": {"min_weight": -0.4, "net": 0, "max_gross": 1.2}},
    ),
    "the benchmark": (PLAIN, rf.MeanVariance("score", active=True), {"window": 40}),
}
WRAPPERS = {
    "Blend": lambda part: rf.Blend([(part, 1), (rf.EqualWeight(), 0)]),
    "Top": lambda part: rf.Top(7, "score", part),
    "Tuned": lambda part: rf.Tuned(rf.Grid(part)),
    "Tuned over a limit": lambda part: rf.Tuned(rf.Grid(part, class_limits=[{}])),
    "VolatilityTarget": lambda part: rf.VolatilityTarget(part, 1.9),
    "nested": lambda part: rf.Top(9, "score", WRAPPERS["Tuned"](rf.Blend([(part, 1)]))),
}
# A volatility target invests the cash that its strategy leaves, so there it does change the run.
CASES = [
    (run, wrapper)
    for run in RUNS
    for wrapper in WRAPPERS
    if (run, wrapper) != ("a turnover cap and cash", "VolatilityTarget")
]


@cache
def bare(name):
    market, strategy, settings = RUNS[name]
    return rf.backtest(market, strategy, cost_bps=10, **settings)


@pytest.mark.parametrize(("name", "wrapper"), CASES)
def test_the_run_is_the_bare_strategys(name, wrapper):
    market, strategy, settings = RUNS[name]
    run, alone = (
        rf.backtest(market, WRAPPERS[wrapper](strategy), cost_bps=10, **settings),
        bare(name),
    )
    assert len(alone.targets) > 2
    pd.testing.assert_frame_equal(run.targets, alone.targets, rtol=0, atol=1e-12)
    pd.testing.assert_frame_equal(run.trades, alone.trades, rtol=1e-8, atol=1e-12)
    pd.testing.assert_frame_equal(run.events, alone.events)
    pd.testing.assert_series_equal(run.decisions["status"], alone.decisions["status"])
    pd.testing.assert_series_equal(run.value, alone.value, rtol=1e-12)


def test_a_turnover_cap_is_relaxed_for_a_part_as_it_is_for_the_strategy_alone():
    def fussy(window):
        if window.limits.trade_budget < 1.9:
            raise NeedsTurnover("It must switch.", 2.0)
        return {f"A{window.date.month % 2}": 1.0}

    for wrap in WRAPPERS.values():
        targets = rf.backtest(PLAIN, wrap(fussy), **CAPPED).targets
        assert (targets.max(axis=1) == 1).all()
        assert (targets.diff().abs().sum(axis=1).iloc[1:] == 2).all()


def test_a_part_that_estimates_risk_from_a_handful_of_returns_warns_as_it_would_alone():
    def slow(window):
        return window.hold()

    slow.rows_needed = lambda periods_per_year: 50
    for strategy in (rf.InverseVolatility(), rf.Blend([(rf.Markowitz(), 0.5), (slow, 0.5)])):
        assert "from only 2 returns" in rf.allocate(PLAIN, strategy, 0).warning
        assert rf.allocate(PLAIN, strategy, 40).warning == ""


@pytest.mark.parametrize(
    "strategy",
    [
        rf.Blend([(sleepy, 0.3), (sleepy, 0.7)]),
        rf.Top(4, lambda window: -window.positions, sleepy),
        rf.Tuned(rf.Grid(sleepy, window=[20, 40], max_turnover=[0.3, 0.5])),
        rf.VolatilityTarget(rf.Blend([(sleepy, 0.5), (sleepy, 0.5)]), 1.9),
    ],
    ids=lambda strategy: type(strategy).__name__,
)
def test_an_asset_that_the_parts_leave_alone_is_left_alone(strategy):
    run = rf.backtest(PLAIN, strategy, window=40)
    targets = run.targets.iloc[1:, 2:]
    np.testing.assert_allclose(targets, run.weights.loc[targets.index].iloc[:, 2:], atol=1e-12)
