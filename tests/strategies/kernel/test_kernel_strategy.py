"""KernelAllocation in the engine: its samples, its schedule, mandates and messages."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from kernel_markets import SMALL, planted, weekly
from rollfolio.data import InputError, Market, sample_market
from rollfolio.engine import Infeasible, Mandate, allocate, backtest, compare
from rollfolio.strategies import KernelAllocation, LowerL1, fit_allocation_function
from rollfolio.strategies.kernel.validation import score, split
from support import assert_no_look_ahead, published, random_market


def with_indicators(market, indicators, **more):
    return Market(market.prices, indicators=indicators, **more)


def test_it_learns_a_planted_dependence_and_beats_lower_l1_out_of_sample():
    kernel = KernelAllocation(0.4, lags=1, horizon=1, history=100, indicators="fx", width="median")
    market = planted(300, 3)
    study = compare(market, {"kernel": kernel, "L1": LowerL1()}, rebalance=1, window=100)
    ours, theirs = study["kernel"].returns, study["L1"].returns
    assert ours.mean() > 2 * theirs.mean() > 0
    assert ours.clip(upper=0).mean() > theirs.clip(upper=0).mean()
    tilt = study["kernel"].targets.eval("A0 - A1")
    assert tilt.corr(market.indicators["fx"].pct_change()) > 0.75


@pytest.mark.parametrize(
    "changes",
    [{}, {"horizon": 4, "refit_every": 1}, {"tau": [0.01, 1], "threshold": "benchmark"}],
)
@pytest.mark.parametrize(("freq", "rows"), [("B", 260), ("W-FRI", 75)])
def test_later_data_never_change_an_earlier_weight(changes, freq, rows):
    market = random_market(rows, 3, freq=freq, cash_rate=0.005)
    assert_no_look_ahead(replace(SMALL, target_return=0.01, **changes), market)


@pytest.mark.parametrize("transform", ["changes", "differences", "levels"])
@pytest.mark.parametrize("threshold", [0.02, "cash", "benchmark"])
def test_samples_are_those_made_by_hand(transform, threshold):
    plain = planted()
    cash_rate = pd.Series(np.linspace(0, 0.04, 61), plain.dates)
    more = {"cash_rate": cash_rate, "benchmark": plain.prices["A3"], "indicator_lag": 1}
    market = with_indicators(plain, plain.indicators, **more)
    levels = plain.indicators.shift(1)
    series = {"changes": levels.pct_change(), "differences": levels.diff(), "levels": levels}
    inputs = pd.concat([series[transform][x].shift(k) for x in levels for k in (0, 1)], axis=1)
    inputs = inputs.to_numpy()

    def ahead(returns):
        """Of the last 30 rows, the first lacks a lag and the last three a whole label."""
        return returns.rolling(3).mean().shift(-3).iloc[-29:-3]

    returns, cash = market.prices.pct_change(), ahead(market.cash_returns)
    floor = {0.02: 0.02 / 52, "cash": cash, "benchmark": ahead(returns["A3"])}[threshold]
    terms = {"threshold": floor, "cash": cash, "cost": 0.001, "standardise": True}
    expected = fit_allocation_function(inputs[-29:-3], ahead(returns), 0.1 / 52, **terms)
    same = {"transform": transform, "threshold": threshold, "cost_bps": 10, "standardise": True}
    answer = allocate(market, KernelAllocation(0.1, lags=2, horizon=3, history=30, **same), 0)
    assert answer.details["samples"] == 26
    assert answer.objective == pytest.approx(expected.objective, rel=1e-6)
    np.testing.assert_allclose(answer.weights, expected(inputs[-1]), atol=1e-5)


@pytest.mark.parametrize(("horizon", "objective"), [(1, 1.9013679), (4, 1.0496463)])
def test_the_defaults_are_the_papers(horizon, objective):
    table = pd.read_csv(published("japan/weekly.csv"), index_col=0, parse_dates=True).loc[:"2004"]
    table.loc[pd.Timestamp("1999-12-31")] = table.iloc[0]  # A base row, which the fit never reads.
    market = Market(table[["power", "auto"]], indicators=table["USDJPY"])
    answer = allocate(market, KernelAllocation(horizon=horizon))
    assert answer.objective == pytest.approx(objective, rel=2e-6)


@pytest.mark.parametrize("freq", ["B", "D"])
def test_daily_prices_give_what_their_fridays_give(freq):
    full = random_market(260, 3, freq=freq)
    fridays = full.dates[full.dates.day_of_week == 4]
    # A holiday on a Friday, and a whole week without trading.
    closed = (full.dates == fridays[-4]) | (
        (full.dates > fridays[-9]) & (full.dates <= fridays[-8])
    )
    daily = Market(full.prices[~closed], indicators=full.indicators[~closed]).subset(
        end=fridays[-1]
    )
    prices, levels = (x.reindex(fridays, method="ffill") for x in (daily.prices, daily.indicators))
    answers = [allocate(m, SMALL, 0) for m in (daily, Market(prices, indicators=levels))]
    assert answers[0].objective == pytest.approx(answers[1].objective, rel=1e-6)
    np.testing.assert_allclose(answers[0].weights, answers[1].weights, atol=1e-5)


@pytest.mark.parametrize(("freq", "rows"), [("B", 280), ("W-FRI", 58)])
def test_it_is_fitted_on_schedule_and_evaluated_at_every_decision(freq, rows):
    market = random_market(rows, 3, freq=freq)
    run = backtest(market, replace(SMALL, target_return=0.01), rebalance="weekly", window=0)
    assert np.flatnonzero(run.details["refitted"]).tolist() == [0, 8, 16, 24]
    assert run.decisions["objective"].nunique() == 4
    assert not run.targets.duplicated().any()
    assert list(run.charts) == ["weights against fx change"]


def test_a_change_of_assets_brings_a_refit():
    plain = planted(40)
    spells = [(name, plain.dates[0], None) for name in ("A0", "A1", "A2")]
    membership = pd.DataFrame([*spells, ("A3", plain.dates[34], plain.dates[36])])
    market = with_indicators(plain, plain.indicators, membership=membership)
    run = backtest(market, SMALL, rebalance=1, window=0)
    assert run.details.index[run.details["refitted"]].tolist() == plain.dates[[31, 34, 37]].tolist()


def test_indicators_by_asset():
    strategy = replace(SMALL, indicators={"A0": "rate", "*": ["fx"]}, standardise=True)
    function = allocate(planted(), strategy, 0).state.function
    names = ["fx change", "fx change, lag 1", "rate change", "rate change, lag 1"]
    assert function.inputs.columns.tolist() == names
    changed = function([0, 0, 0, 0]) != function([0, 0, 0.03, 0.01])
    assert changed.tolist() == [True, False, False, False]


def test_validation_leaves_a_gap_and_chooses_what_generalises():
    strategy = KernelAllocation(0.3, lags=1, horizon=1, history=100, indicators="fx")
    market = planted(101, 3)
    answer = allocate(market, replace(strategy, width=[1e-8, 1e-3, 10]), 0)
    assert answer.details["width"] == 1e-3 and answer.details["validation score"] > 0.5
    assert answer.objective == allocate(market, replace(strategy, width=1e-3), 0).objective
    samples = answer.state.function._samples
    training, validation = split(samples, horizon=4)
    np.testing.assert_array_equal(training.inputs, samples.inputs[:71])
    np.testing.assert_array_equal(validation.inputs, samples.inputs[75:])


def test_the_validation_score_by_hand():
    samples = allocate(planted(assets=2), SMALL, 0).state.function._samples[:2]
    samples = replace(samples, labels=np.array([[0.04, 0], [0, -0.01]]))
    # It gains 4%, then loses 1% and pays 0.5% on each of two trades.
    assert score(np.eye(2), samples, cost=0.005, target=0.01) == pytest.approx(0.02 / 0.06)
    # One small bet that wins is set against the 2% that the target asks for.
    assert score(np.diag([0.01, 0]), samples, cost=0, target=0.01) == pytest.approx(0.0004 / 0.02)


def test_auto_keeps_the_best_of_its_candidates():
    market, auto = planted(), replace(SMALL, tau="auto", width="auto", target_return=0.2)
    chosen = allocate(market, auto, 0).details
    by_tau = {
        tau: allocate(market, replace(auto, tau=tau), 0).details for tau in (0.005, 0.05, 0.5)
    }
    assert chosen["tau"] == max(by_tau, key=lambda tau: by_tau[tau]["validation score"])
    assert chosen["width"] == by_tau[chosen["tau"]]["width"]


def test_a_choice_that_could_not_be_validated_says_so():
    returns = np.r_[np.full(24, -0.001), np.full(7, 0.05)][:, None]
    market = weekly(returns, planted(31).indicators.to_dict("list"))
    answer = allocate(market, replace(SMALL, tau=[0.05, 0.5], horizon=1, target_return=0.4), 0)
    assert "not validated" in answer.warning and "validation score" not in answer.details


@pytest.mark.parametrize("kernel", ["gaussian", "polynomial"])
def test_the_best_mean_is_the_most(kernel):
    market = weekly(np.tile([0.04 / 52, 0.08 / 52], (60, 1)), planted().indicators[["fx"]].values)
    strategy = replace(SMALL, kernel=kernel, history=59)
    with pytest.raises(Infeasible, match="reaches 9% a year in this window; 8% is the most"):
        allocate(market, replace(strategy, target_return=0.09), 0)
    answer = allocate(market, replace(strategy, target_return=0.08), 0)
    np.testing.assert_allclose(answer.weights, [0, 1], atol=1e-3)


@pytest.mark.filterwarnings("ignore::rollfolio.data.DataWarning")
def test_twins_a_constant_asset_and_more_assets_than_samples():
    returns = np.random.default_rng(0).normal(0.002, 0.02, (60, 40))
    returns[:, 0] += 0.01
    returns[:, 1], returns[:, 2] = returns[:, 0], 0
    answer = allocate(weekly(returns, planted().indicators), replace(SMALL, target_return=0.2), 0)
    assert answer.status == "optimal"
    assert answer.weights["A0"] == pytest.approx(answer.weights["A1"]) and answer.weights["A0"] > 0
    assert answer.weights["A2"] < 1e-3


def test_a_target_that_cash_meets_buys_nothing_and_says_so():
    answer = allocate(planted(cash_rate=0.05), SMALL, 0)
    assert not answer.weights.any() and "Cash alone" in answer.warning


@pytest.mark.filterwarnings("ignore::rollfolio.data.DataWarning")
def test_an_indicator_that_begins_late():
    plain = planted(70)
    market = with_indicators(plain, plain.indicators.iloc[25:])
    run = backtest(market, replace(SMALL, refit_every=1), rebalance=6, window=0)
    decisions = run.decisions
    assert decisions["status"].tolist() == ["failed"] * 2 + ["optimal"] * 5
    assert "Only 3 of 27 samples" in decisions["message"].iloc[0]
    assert "fx change, lag 1 begins late" in decisions["message"].iloc[0]
    assert "Fitted on 15 of 27" in decisions["warning"].iloc[2]
    assert not decisions["warning"].iloc[-1]
    with pytest.raises(InputError, match="fx has no value"):
        SMALL.check(market.subset(end=plain.dates[20]), Mandate())


def test_an_indicator_that_is_constant_in_one_window_fails_there():
    plain = planted(70)
    pegged = plain.indicators["fx"].where(plain.dates > plain.dates[35], 100)
    run = backtest(with_indicators(plain, pegged), SMALL, rebalance=20, window=0)
    assert run.decisions["status"].tolist() == ["failed", "optimal"]
    assert "it is constant" in run.decisions["message"].iloc[0]


def test_a_failed_refit_keeps_the_last_function_until_the_next_is_due():
    plain = planted(90)
    pegged = plain.indicators["fx"].mask(np.isin(np.arange(91), range(32, 68)), 100)
    run = backtest(
        with_indicators(plain, pegged), replace(SMALL, refit_every=16), rebalance=4, window=0
    )
    warnings = run.decisions["warning"]
    assert (run.decisions["status"] == "optimal").all()
    assert np.flatnonzero(run.details["refitted"]).tolist() == [0, 4, 12]
    assert np.flatnonzero(warnings != "").tolist() == [8, 9, 10, 11]
    assert f"The refit on {warnings.index[8]:%Y-%m-%d} failed" in warnings.iloc[11]
    assert "it is constant" in warnings.iloc[11]


def test_a_six_day_week_asks_for_its_rows_in_a_year():
    full = random_market(250, 3, freq="D")
    prices = full.prices[full.dates.day_of_week < 6]
    with pytest.raises(Infeasible, match="set periods_per_year"):
        allocate(Market(prices, indicators=full.indicators), SMALL, 0)
    told = Market(prices, indicators=full.indicators, periods_per_year=313)
    assert allocate(told, SMALL, 0).details["samples"] == 27


@pytest.mark.parametrize(
    ("indicators", "changes", "words"),
    [
        (lambda x: None, {}, "needs indicators.*--indicators"),
        (lambda x: x.assign(rate=2.0), {}, "rate is constant"),
        (lambda x: x.assign(rate=x.rate - 2), {}, "rate is -.* on 2015-.*'differences'"),
        (lambda x: x, {"indicators": "rates"}, "Did you mean 'rate'"),
        (lambda x: x, {"indicators": []}, "at least one of fx, rate"),
        (lambda x: x, {"indicators": {"A0": "fx"}}, "no entry for A1, A2, A3"),
        (lambda x: x, {"indicators": {"a1": "fx", "*": "fx"}}, "Did you mean 'A1'"),
        (lambda x: x, {"history": 260}, "needs 261 returns.*give 60.*history=30"),
        (lambda x: x, {"threshold": "benchmark"}, "needs a benchmark"),
    ],
)
def test_jobs_that_are_refused_before_the_run(indicators, changes, words):
    market = with_indicators(planted(), indicators(planted().indicators))
    with pytest.raises(InputError, match=words):
        replace(SMALL, **changes).check(market, Mandate())


@pytest.mark.parametrize(
    ("parameters", "words"),
    [
        ({"history": 10}, "at least 15"),
        ({"history": 20, "tau": "auto"}, "at least 31"),
        ({"tau": []}, "empty list"),
        ({"tau": [0.1, -1]}, "tau must be"),
        ({"tau": "aut"}, "Did you mean 'auto'"),
        ({"width": "medain"}, "Did you mean 'median'"),
        ({"width": "auto", "kernel": "polynomial"}, "Only the Gaussian"),
        ({"transform": "level"}, "Did you mean 'levels'"),
        ({"refit_every": 0}, "refit_every must be"),
        ({"threshold": "mean"}, "threshold cannot be"),
        ({"degree": 3}, "Only the polynomial"),
        ({"standardise": "no"}, "true or false"),
    ],
)
def test_bad_parameters(parameters, words):
    with pytest.raises(InputError, match=words):
        KernelAllocation(**parameters)


def test_the_defaults_on_the_sample():
    run = backtest(sample_market(), KernelAllocation(), start="2021-01-01")
    assert (run.decisions["status"] == "optimal").all() and not run.decisions["warning"].any()
    assert run.details["refitted"].sum() == 2
