"""Each asset's own inputs and kernel, the choice among indicators, and the state."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from kernel_markets import SMALL, planted
from rollfolio.data import InputError, Market
from rollfolio.engine import Infeasible, allocate, backtest
from rollfolio.strategies import KernelAllocation, fit_allocation_function
from support import assert_no_look_ahead, random_market

OWN = KernelAllocation(0.2, lags=1, horizon=1, history=60, width="median", features=["score"])


def scored(rows=61, change=lambda score: score, indicators=False):
    """Each asset's score is its next return, with as much noise again."""
    plain = planted(rows, 3, strength=0)
    noise = np.random.default_rng(7).normal(0, 0.012, (rows + 1, 3))
    score = change(plain.prices.pct_change().shift(-1).fillna(0) + noise)
    more = {"indicators": plain.indicators} if indicators else {}
    return Market(plain.prices, features={"score": score}, **more), score


def test_features_are_the_inputs_made_by_hand():
    market, score = scored(indicators=True)
    inputs = score.assign(fx=market.indicators["fx"].pct_change())
    columns = {asset: [asset, "fx"] for asset in market.assets}
    labels = market.prices.pct_change().iloc[-59:]
    function = fit_allocation_function(
        inputs.iloc[-60:-1], labels, 0.2 / 52, columns=columns, width="median"
    )
    answer = allocate(market, replace(OWN, indicators="fx"), 0)
    assert answer.objective == pytest.approx(function.objective, rel=2e-6)
    np.testing.assert_allclose(answer.weights, function(inputs.iloc[-1]), atol=1e-4)


def test_each_asset_follows_its_own_feature_out_of_sample():
    market, score = scored(140)
    run = backtest(market, OWN, 1, 0)
    assert not run.decisions["warning"].any()
    assert (run.targets.corrwith(score) > 0.6).all()
    assert run.targets["A0"].corr(score["A1"]) < 0.2
    assert list(run.charts) == [f"weights against score of A{i}" for i in range(3)]


def test_later_features_change_no_earlier_weight():
    market, score = scored(100)
    cut = market.dates[80]
    other = Market(market.prices, features={"score": score.mul(1 - 2 * (score.index > cut), 0)})
    first, second = (
        backtest(m, replace(OWN, refit_every=3), 1, 0).targets for m in (market, other)
    )
    assert first[:cut].equals(second[:cut]) and not first.equals(second)


def without(rows):
    def change(score):
        score.iloc[rows, 0] = np.nan
        return score

    return scored(change=change)[0]


def test_a_feature_that_is_short_for_one_asset_costs_no_sample_and_warns():
    patched, ignored = (allocate(without(slice(rows)), OWN, 0) for rows in (10, 45))
    for answer in (patched, ignored):
        assert answer.details["samples"] == 59 and "score of A0." in answer.warning
    assert patched.state.function.inputs["score of A0"].nunique() == 52
    assert not ignored.state.function.inputs["score of A0"].any()
    today = scored()[1].iloc[-1].to_numpy() * [0, 1, 1]
    np.testing.assert_allclose(ignored.weights, ignored.state.function(today))


@pytest.mark.parametrize(
    ("change", "words"),
    [
        (lambda score: score.iloc[45:], "score begins late"),
        (lambda score: score.iloc[0], "score of A0.*it is constant"),
    ],
)
def test_features_that_can_teach_nothing(change, words):
    with pytest.raises(Infeasible, match=words):
        allocate(scored(change=change)[0], OWN, 0)


def test_features_in_large_units_ask_to_be_standardised():
    market, strategy = scored(change=lambda score: 1e9 * score)[0], replace(OWN, width="norm")
    assert "standardise=True" in allocate(market, strategy, 0).warning
    assert not allocate(market, replace(strategy, standardise=True), 0).warning


def test_a_kernel_by_asset_is_the_sum_that_its_coefficients_say():
    kernel = {"A0": "polynomial", "A1": lambda x, z: 1 + x @ z.T, "*": "gaussian"}
    strategy = replace(SMALL, kernel=kernel, degree=3, width=0.01, target_return=0.2)
    function = allocate(planted(), strategy, 0).state.function
    x, a = function.inputs.to_numpy(), function.coefficients.to_numpy()
    gaussian = np.exp(-((x[:, None] - x) ** 2).sum(axis=2) / 0.01)
    grams = [(1 + x @ x.T) ** 3, 1 + x @ x.T, gaussian, gaussian]
    assert function.status == "optimal"
    np.testing.assert_allclose(function(x).T, [K @ a[:, i] for i, K in enumerate(grams)], atol=2e-6)


@pytest.mark.parametrize("indicators", ["auto", [["rate"], ["fx"]], [{"*": "rate"}, "fx"]])
def test_validation_finds_the_indicator_that_matters(indicators):
    strategy = KernelAllocation(0.4, lags=1, horizon=1, history=100, width="median")
    market = planted(101, 3)
    answer = allocate(market, replace(strategy, indicators=indicators), 0)
    assert answer.details["indicators"] == "fx"
    assert [name for name in answer.details if "against" in name] == ["weights against fx change"]
    alone = allocate(market, replace(strategy, indicators="fx"), 0)
    np.testing.assert_allclose(answer.weights, alone.weights)


def test_validation_can_prefer_the_features_alone():
    answer = allocate(scored(indicators=True)[0], replace(OWN, indicators="auto"), 0)
    assert answer.details["indicators"] == "none"


def test_the_choice_of_indicators_does_not_look_ahead():
    market = planted(70)
    assert_no_look_ahead(replace(SMALL, history=34, indicators="auto"), market, window=0)


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"features": ["scores"]}, "Did you mean 'score'"),
        ({"features": [pd.DataFrame()]}, "must list names"),
        ({"kernel": {"A0": "gaussian"}}, "kernel has no entry for A1"),
        ({"kernel": {"B": "gaussian", "*": "gaussian"}}, "no asset 'B'"),
        ({"kernel": {"*": "gausian"}}, "Did you mean 'gaussian'"),
        ({"indicators": [["fx"], ["oil"]]}, "no 'oil'"),
    ],
)
def test_bad_choices(changes, words):
    with pytest.raises(InputError, match=words):
        allocate(scored(indicators=True)[0], replace(OWN, **changes), 0)


def test_a_state_that_is_not_its_own_means_a_cold_start():
    market = planted()
    cold, other = allocate(market, SMALL, 0), allocate(market, replace(SMALL, lags=1), 0)
    for state in ("foreign", other.state):
        answer = allocate(market, lambda window, s=state: SMALL(window.with_state(s)), 31)
        assert answer.details["refitted"] and answer.weights.equals(cold.weights)


@pytest.mark.parametrize(("freq", "rows"), [("B", 330), ("W-FRI", 70)])
def test_given_its_start_allocate_holds_exactly_what_the_backtest_does(freq, rows):
    market, strategy = random_market(rows, 3, freq=freq), replace(SMALL, refit_every=13)
    start = market.dates[-rows * 4 // 10]
    run = backtest(market, strategy, window=0, start=start)
    date = run.details.index[~run.details["refitted"].astype(bool)][-1]
    then = market.subset(end=date)
    assert allocate(then, strategy, 0, start=start).weights.equals(
        run.targets.loc[date].rename(None)
    )
    assert not np.allclose(allocate(then, strategy, 0).weights, run.targets.loc[date])
