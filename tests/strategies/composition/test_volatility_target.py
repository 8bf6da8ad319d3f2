import numpy as np
import pandas as pd
import pytest

import rollfolio as rf
from support import random_market

MARKET = random_market(160, 6)
LEAST = rf.allocate(MARKET, rf.Markowitz(), 60).weights


def decide(*arguments, **limits):
    return rf.allocate(MARKET, rf.VolatilityTarget(*arguments), 60, mandate=limits)


def volatility(weights):
    return (MARKET.prices.pct_change().tail(60) @ weights).std(ddof=0) * 252**0.5


@pytest.mark.parametrize(("target", "limits"), [(0.05, {}), (0.25, {"net": (0, 3)})])
def test_the_answer_is_scaled_to_the_target(target, limits):
    answer = decide(rf.Markowitz(), target, 3, **limits)
    np.testing.assert_allclose(answer.weights, LEAST * target / volatility(LEAST), atol=1e-12)
    assert answer.details["predicted volatility"] == pytest.approx(target)
    assert (answer.status, answer.warning) == ("ok", "")


@pytest.mark.parametrize(("most", "limits"), [(1, {}), (1.5, {"net": (0, 3)})])
def test_leverage_is_capped(most, limits):
    for part in (rf.Markowitz(), rf.FixedWeights(LEAST / 2)):
        np.testing.assert_allclose(decide(part, 0.9, most, **limits).weights, most * LEAST)


def test_a_limit_that_binds_keeps_the_proportions():
    weights = decide(rf.EqualWeight(), 0.9, 3, net=(0, 3), max_weight={"A0": 0.25}).weights
    np.testing.assert_allclose(weights, 0.25)


def test_a_neutral_book_is_scaled_too():
    pair = rf.FixedWeights({"A0": 0.5, "A1": -0.5})
    assert volatility(decide(pair, 0.2, 4, min_weight=-2, net=0).weights) == pytest.approx(0.2)


@pytest.mark.parametrize(
    ("target", "limits", "words"), [(0.9, {}, "needs borrowing"), (0.01, {"net": 1}, "above the")]
)
def test_it_warns_if_the_mandate_stands_in_the_way(target, limits, words):
    answer = decide(rf.Markowitz(), target, 2, **limits)
    np.testing.assert_allclose(answer.weights, LEAST, atol=1e-9)
    assert words in answer.warning


def test_the_part_sees_its_holdings_unscaled():
    seen = []

    def watch(window):
        seen.append(window.holdings["A0"])
        return {"A0": 1}

    rf.backtest(MARKET, rf.VolatilityTarget(watch, 0.05), window=60)
    assert seen[1:] == pytest.approx([1] * (len(seen) - 1), abs=0.15)


def test_a_target_in_percent_is_refused():
    with pytest.raises(rf.InputError, match=r"0\.1 is 10%"):
        rf.VolatilityTarget(rf.EqualWeight(), 10)


def test_it_warns_if_one_assets_cap_keeps_it_below_the_target():
    answer = decide(rf.EqualWeight(), 0.3, 5, net=(0, 5), max_weight={"A0": 0.05})
    assert "below the target" in answer.warning
    assert decide(rf.EqualWeight(), 0.9, 1).warning == ""  # Only max_leverage binds, as asked.


def test_with_no_window_it_still_measures_a_year():
    market, fixed = rf.sample_market(), rf.FixedWeights({"AAPL": 0.5, "XOM": 0.5})
    target, dates = rf.VolatilityTarget(fixed, 0.10), {"start": "2012-01-01", "end": "2019"}
    run = rf.backtest(market, target, window=0, **dates)
    assert run.returns.std() * 252**0.5 == pytest.approx(0.10, abs=0.01)
    pd.testing.assert_frame_equal(run.targets, rf.backtest(market, target, **dates).targets)


def test_it_warns_and_does_not_lever_up_while_it_has_few_returns():
    prices = MARKET.prices.copy()
    prices.iloc[:100, 1] = np.nan
    target = rf.VolatilityTarget(rf.FixedWeights({"A0": 0.5, "A1": 0.5}), 0.9, 2)
    settings = {"window": 0, "rebalance": 5, "mandate": {"net": (0, 2)}}
    run = rf.backtest(rf.Market(prices), target, first_decision="start", **settings)
    warnings = run.decisions["warning"]
    assert "no returns yet" in warnings.iloc[0]
    assert "only 5 returns" in warnings.iloc[1]
    assert "A1 has too few returns" in warnings[prices.index[105]]
    assert (warnings != "").sum() == 4
    assert run.details["scale"].tolist() == pytest.approx(np.where(warnings != "", 1, 2))
