"""``difference`` on runs, and the test of each measure by seeded simulation."""

import runpy
from itertools import combinations
from types import SimpleNamespace

import numpy as np
import pytest

from rollfolio.data import InputError, Market, sample_market
from rollfolio.engine import RunWarning, backtest, compare
from rollfolio.reports import difference, summary
from rollfolio.reports.numbers.bootstrap import bootstrap
from rollfolio.reports.numbers.difference import METHODS
from rollfolio.reports.numbers.estimators import spread
from rollfolio.reports.numbers.significance import corrected
from rollfolio.strategies import EqualWeight, Markowitz
from support import ROOT, random_market

example = SimpleNamespace(**runpy.run_path(str(ROOT / "examples" / "false_alarms.py")))


@pytest.mark.parametrize("measure", METHODS)
def test_the_estimate_is_the_summarys_and_the_interval_agrees_with_the_p_value(plain, measure):
    column = summary(plain)[measure]
    for a, b in combinations(plain, 2):
        found, mirrored = (
            difference(plain[a], plain[b], measure),
            difference(plain[b], plain[a], measure),
        )
        low, high = found.interval
        assert found.estimate == pytest.approx(column[a] - column[b], rel=1e-9)
        assert low < found.estimate < high
        assert (low <= 0 <= high) == (found.p_value > 0.05)
        assert (*mirrored.interval, mirrored.p_value) == pytest.approx((-high, -low, found.p_value))
    assert difference(plain[a], plain[a], measure) == (0, (0, 0), 1)


def test_minimum_variance_is_calmer_than_equal_weights_far_beyond_luck():
    study = compare(sample_market(), {"least": Markowitz(), "1/N": EqualWeight()}, start="2004")
    assert difference(study["least"], study["1/N"], "volatility").p_value < 0.005
    assert difference(study["least"], study["1/N"], "sharpe").p_value > 0.3


def test_one_volatile_spell_of_the_rivals_own_does_not_hide_a_third_less_risk():
    returns = np.random.default_rng(0).normal(0, [0.005, 0.007], (1008, 2))
    returns[400:500, 1] *= 2
    assert bootstrap(spread(returns, 252), example.PAIR).p_alone < 0.01


def test_runs_are_compared_on_the_dates_that_both_cover():
    market = random_market()
    early, late = (backtest(market, EqualWeight(), 1, 0, 0, start=x) for x in (None, "2020-06"))
    assert difference(early, late, "cagr").estimate == pytest.approx(0, abs=1e-12)


def test_cash_has_less_risk_but_no_sharpe_ratio(plain):
    cash = backtest(random_market(700), lambda window: {}, window=60)
    assert np.isnan(difference(cash, plain["1/N"]).estimate)
    found = difference(plain["1/N"], cash, "volatility")
    assert found.p_value < 0.001
    assert found.interval == pytest.approx(found.estimate * np.array([0.94, 1.06]), rel=0.04)


def test_what_cannot_be_tested_is_refused(plain, unruly):
    run = plain["1/N"]
    blind = backtest(Market(plain.market.prices), EqualWeight())
    short = backtest(plain.market, EqualWeight(), start="2022-08")
    for other, measure, message in [
        (run, "volatilty", "Did you mean 'volatility'"),
        (plain, "cagr", "takes two runs"),
        (blind, "tracking_error", "needs a benchmark"),
        (short, "cvar", "share 5 returns, and a test needs 30"),
        (unruly["=cmd()"], "cagr", "went bankrupt"),
    ]:
        with pytest.raises(InputError, match=message):
            difference(run, other, measure)


@pytest.mark.parametrize("measure", METHODS)
@pytest.mark.parametrize("periods", [12, 252])
def test_false_alarms_are_rare_on_the_least_sample(measure, periods):
    rows = METHODS[measure].least_sample(periods)
    returns = example.portfolios(600, rows, periods, shared=False)
    # Over 600 simulations, a share near 8% has a standard error of 1.1 points.
    assert 0.002 < example.share_found(returns, measure, periods, draws=199) < 0.1


def test_tracking_errors_with_separate_clusters_differ_one_time_in_twenty():
    returns = example.portfolios(1500, 756, 252, shared=False)
    assert 0.025 < example.share_found(returns, "tracking_error", 252, draws=199) < 0.065


@pytest.mark.parametrize("measure", METHODS)
def test_a_planted_difference_is_found(measure):
    returns = example.planted(example.portfolios(50, 1260, 252), measure, 252)
    assert example.share_found(returns, measure, 252, draws=199) > 0.7


def test_a_sample_too_short_for_the_measure_is_untested(plain):
    runs = [
        backtest(plain.market, each, window=60, start="2022-01")
        for each in (EqualWeight(), Markowitz())
    ]
    with pytest.warns(RunWarning, match="untested: the runs share 157 returns"):
        found = difference(*runs, "tracking_error")
    ours, theirs = (summary(run)["tracking_error"].iloc[0] for run in runs)
    assert found.estimate == pytest.approx(ours - theirs)
    assert np.isnan([*found.interval, found.p_value]).all()
    assert 0 < difference(*runs, "sharpe").p_value <= 1


def test_the_interval_of_a_difference_in_risk_holds_the_truth():
    returns = (example.portfolios(200, 2520, 252) * [0.75, 1]).reshape(2520, -1)
    low, high = bootstrap(spread(returns, 252), np.arange(400).reshape(-1, 2), 199).interval
    truth = -0.25 * np.hypot(0.15, 0.05)
    assert 0.9 < np.mean((low <= truth) & (truth <= high)) < 0.995


def test_measures_are_corrected_together():
    pairs, alone, together = np.array([[1, 0], [2, 0], [3, 0]]), [], []
    for returns in example.portfolios(120, 756, 252, count=4).swapaxes(0, 1):
        tests = [bootstrap(each.estimator(returns, 252), pairs, 199) for each in METHODS.values()]
        alone.append(min(test.p_alone.min() for test in tests))
        together.append(corrected(tests, list(METHODS)).min())
    assert np.mean(np.array(alone) <= 0.05) > 0.15
    assert 0 < np.mean(np.array(together) <= 0.05) < 0.1


def test_worthless_indicators_beat_their_placebos_one_time_in_twenty():
    # Over 100 simulations, a share near 5% has a standard error of 2.2 points.
    assert max(example.placebo_alarms(100).values()) < 0.12
