import cvxpy as cp
import numpy as np
import pandas as pd
import pytest
from sklearn.covariance import ledoit_wolf

from cvxpy_models import HOLDINGS, MANDATES, awkward_returns, least, variance, within
from rollfolio.data import InputError, Market
from rollfolio.engine import Infeasible, Mandate, allocate, backtest
from rollfolio.strategies import LowerL1, Markowitz, MeanVariance, Satisficing
from rollfolio.strategies.solvers import quadratic
from support import (
    assert_no_look_ahead,
    index_tracking_set,
    market_of,
    random_market,
    random_returns,
)

MARKET = random_market()
RETURNS = MARKET.prices.pct_change().to_numpy()[1:]


def two_assets():
    """Yearly means of 4% and 8%."""
    returns = random_returns(100, 2)
    return market_of(returns - returns.mean(axis=0) + np.array([0.04, 0.08]) / 252)


def test_minimum_variance_of_the_hang_seng_set():
    answer = allocate(index_tracking_set(1), Markowitz(), 290)
    assert answer.status == "optimal"
    assert answer.objective == pytest.approx(6.43576503e-04, rel=1e-8)
    assert answer.bound == pytest.approx(answer.objective, rel=1e-12)


def test_awkward_panels_match_cvxpy():
    for seed in range(50):
        returns = awkward_returns(seed)
        mean, x = returns.mean(axis=0), cp.Variable(returns.shape[1])
        target = np.quantile(mean, [0, 0.7, 0.95][seed % 3])
        best = least(variance(returns, x), [x >= 0, cp.sum(x) == 1, 1e3 * mean @ x >= 1e3 * target])
        answer = allocate(market_of(returns), Markowitz(252 * target), len(returns))
        earned = returns @ answer.weights.to_numpy()
        assert answer.status == "optimal"
        assert "Clarabel" not in answer.warning, seed
        assert 1e4 * answer.objective == pytest.approx(best, rel=1e-6, abs=1e-8), seed
        assert 1e4 * earned.var() == pytest.approx(best, rel=1e-6, abs=1e-6)
        assert earned.mean() >= target - 1e-8
        assert answer.bound <= answer.objective


@pytest.mark.parametrize("name", MANDATES)
@pytest.mark.parametrize("target", [None, 0.1])
def test_mandates_match_cvxpy(name, target):
    x = cp.Variable(8)
    floor = [] if target is None else [252 * RETURNS.mean(axis=0) @ x >= target]
    try:
        answer = allocate(MARKET, Markowitz(target), 300, mandate=MANDATES[name], holdings=HOLDINGS)
    except Infeasible:
        assert least(variance(RETURNS, x), within(name, x) + floor) == np.inf
        return
    assert 1e4 * answer.objective == pytest.approx(
        least(variance(RETURNS, x), within(name, x) + floor), rel=1e-7
    )
    assert answer.weights.to_numpy() == pytest.approx(x.value, abs=1e-5)
    assert (answer.status, answer.warning) == ("optimal", "")


def test_a_working_set_too_small_for_the_caps_grows():
    returns, x = random_returns(120, 90), cp.Variable(90)
    answer = allocate(market_of(returns), Markowitz(), 120, mandate=Mandate(max_weight=0.015))
    best = least(variance(returns, x), [x >= 0, x <= 0.015, cp.sum(x) == 1])
    assert 1e4 * answer.objective == pytest.approx(best, rel=1e-7)
    assert answer.bound is not None


@pytest.mark.parametrize("strategy", [Markowitz(0.1), Satisficing()])
def test_a_warm_start_changes_no_answer_as_assets_come_and_go(strategy):
    prices = random_market(400, 80).prices.copy()
    prices.iloc[:150, :20] = prices.iloc[250:, 20:45] = np.nan
    market = Market(prices)
    targets = backtest(market, strategy, window=100).targets
    for date in targets.index:
        cold = allocate(market.subset(end=date), strategy, 100).weights
        assert targets.loc[date, cold.index].to_numpy() == pytest.approx(cold.to_numpy(), abs=1e-9)


def test_a_target_out_of_reach_names_the_most():
    with pytest.raises(Infeasible, match=r"9% a year .* 8% is the most"):
        allocate(two_assets(), Markowitz(0.09), 100)
    exact = allocate(two_assets(), Markowitz(0.08), 100)
    assert (exact.weights.tolist(), exact.warning) == (pytest.approx([0, 1]), "")


def test_the_benchmark_as_target():
    answer = allocate(MARKET, Markowitz("benchmark"), 300)
    same = allocate(MARKET, Markowitz(252 * MARKET.benchmark.pct_change().mean()), 300)
    assert answer.objective == pytest.approx(same.objective)
    with pytest.raises(InputError, match="needs a benchmark"):
        backtest(two_assets(), Markowitz("benchmark"), window=20)


@pytest.mark.parametrize("shape", [(200, 12), (20, 50)])
def test_ledoit_wolf_matches_scikit_learn(shape):
    returns = random_returns(*shape)
    matrix, intensity = ledoit_wolf(returns)
    ours = allocate(market_of(returns), Markowitz(covariance="ledoit-wolf"), shape[0])
    theirs = allocate(market_of(returns), Markowitz(covariance=lambda window: matrix), shape[0])
    assert ours.details["shrinkage"] == pytest.approx(intensity)
    assert ours.weights.to_numpy() == pytest.approx(theirs.weights.to_numpy(), abs=1e-10)


@pytest.mark.parametrize("kind", [Markowitz, Satisficing])
def test_a_users_covariance_is_matched_by_name(kind):
    own = kind(covariance=lambda window: window.returns.iloc[:, ::-1].cov(ddof=0))
    pd.testing.assert_series_equal(allocate(MARKET, own).weights, allocate(MARKET, kind()).weights)


@pytest.mark.parametrize(
    ("matrix", "complaint"),
    [
        (np.eye(3), "there are 2 assets"),
        ([[1, 2], [2, 1]], "positive semidefinite"),
        ([[1, 0.5], [0, 1]], "not symmetric"),
        ([[1, 0], [0, np.nan]], "A1 is not a number"),
        (pd.DataFrame([[1.0]], ["A0"], ["A0"]), "lacks A1"),
    ],
)
def test_a_bad_covariance_is_refused(matrix, complaint):
    with pytest.raises(InputError, match=complaint):
        allocate(two_assets(), Markowitz(covariance=lambda window: matrix), 100)


def test_zero_variance_from_too_few_rows_is_flagged():
    market, shorts = random_market(10, 30), Mandate(min_weight=-1)
    assert "overfitted" in allocate(market, Markowitz(), 10, mandate=shorts).warning
    answer = allocate(market, Satisficing(), 10, mandate=shorts)
    assert (answer.status, answer.objective) == ("unbounded", np.inf)


@pytest.mark.parametrize("strategy", [Markowitz(), Satisficing()])
def test_a_fallback_is_recorded(strategy, monkeypatch):
    proven = allocate(MARKET, strategy)
    monkeypatch.setattr(quadratic, "_attempt", lambda *args: None)
    answer = allocate(MARKET, strategy)
    assert "Clarabel" in answer.warning
    assert answer.objective == pytest.approx(proven.objective, rel=1e-7)


def test_the_chart_passes_through_the_portfolio_chosen():
    chart = backtest(MARKET, Satisficing(), window=200).charts["efficient frontier"]
    risk, mean = chart.point
    assert np.interp(mean, chart.lines["frontier"], chart.lines.index) == pytest.approx(risk, 1e-3)


def best_ratio(returns, level, constraints):
    y, k = cp.Variable(returns.shape[1]), cp.Variable(nonneg=True)
    earns = 100 * (returns.mean(axis=0) - level) @ y == 1
    return least(variance(returns, y), [earns, *constraints(y, k)])


def test_satisficing_matches_cvxpy_on_awkward_panels():
    for seed in range(50):
        returns = awkward_returns(seed)
        varying = returns[:, returns.std(axis=0) > 1e-12]
        level = np.quantile(varying.mean(axis=0), [0.1, 0.7][seed % 2]) - 1e-5
        answer = allocate(market_of(returns), Satisficing(252 * level), len(returns))
        inverse_square = best_ratio(varying, level, lambda y, k: [y >= 0, cp.sum(y) == k])
        assert answer.objective**-2 == pytest.approx(inverse_square, rel=1e-5, abs=1e-7), seed
        assert "Clarabel" not in answer.warning, seed
        assert ("A4" in answer.message) == (varying.shape != returns.shape)


@pytest.mark.parametrize("name", MANDATES)
def test_satisficing_under_mandates(name):
    answer = allocate(MARKET, Satisficing(-0.3), 300, mandate=MANDATES[name], holdings=HOLDINGS)
    best = best_ratio(RETURNS, -0.3 / 252, lambda y, k: within(name, y, k)) ** -0.5
    assert answer.objective == pytest.approx(best, rel=1e-7)
    assert (answer.status, answer.warning) == ("optimal", "")


def test_a_level_above_every_mean_is_a_failure():
    with pytest.raises(Infeasible, match=r"level of 10% .* 8% is the most"):
        allocate(two_assets(), Satisficing(0.1), 100)
    with pytest.raises(Infeasible, match="keeps rising with leverage"):
        allocate(two_assets(), Satisficing(0.1), 100, mandate=MANDATES["free shorts"])


@pytest.mark.parametrize(
    "strategy",
    [Markowitz(), Markowitz("benchmark", covariance="ledoit-wolf"), Satisficing(-0.5)],
    ids=repr,
)
def test_no_look_ahead(strategy):
    assert_no_look_ahead(strategy)


def with_fund(rate):
    """Six stocks and a fund, A6, that earns so much a day. The fund and A0 form a class."""
    returns = np.column_stack([random_returns(300, 6, 3), np.full(300, rate)])
    classes = {f"A{i}": "safe" if i in (0, 6) else "stocks" for i in range(7)}
    return returns, market_of(returns, classes=classes)


def test_a_constant_asset_is_used_where_the_mandate_keeps_the_ratio_finite():
    (returns, market), mandate = with_fund(1e-4), Mandate(class_limits={"safe": (0.3, 0.3)})
    answer = allocate(market, Satisficing(), 300, mandate=mandate)
    best = best_ratio(returns, 0, lambda y, k: [y >= 0, cp.sum(y) == k, y[0] + y[6] == 0.3 * k])
    assert (answer.objective, answer.bound) == pytest.approx((best**-0.5,) * 2, rel=1e-7)
    assert (answer.status, answer.warning, answer.weights["A6"] > 0) == ("optimal", "", True)


@pytest.mark.parametrize("rate", [0, 1e-4])
def test_a_constant_asset_takes_what_the_stocks_may_not(rate):
    mandate = Mandate(max_weight={"A0": 0}, class_limits={"stocks": 0.9})
    answer = allocate(with_fund(rate)[1], Satisficing(), 300, mandate=mandate)
    assert (answer.status, answer.weights["A6"]) == ("optimal", pytest.approx(0.1, abs=1e-6))
    assert ("no maximum" in answer.warning) == (rate > 0)


def test_a_market_neutral_book_measures_itself_against_cash():
    market, mandate = random_market(cash_rate=0.03), Mandate(-0.2, net=0, max_gross=1)
    answer = allocate(market, Satisficing(), 300, mandate=mandate)
    mean = RETURNS.mean(axis=0) - RETURNS.mean()
    solved = np.linalg.solve(np.cov(RETURNS.T, ddof=0), np.column_stack([mean, np.ones(8)]))
    direction = solved[:, 0] - solved[:, 1] * solved[:, 0].sum() / solved[:, 1].sum()
    assert answer.objective == pytest.approx(np.sqrt(mean @ direction))
    assert "holding nothing" in allocate(market, Markowitz(), mandate=mandate).warning


@pytest.mark.parametrize("strategy", [Markowitz(), Satisficing(), LowerL1(), MeanVariance()])
def test_a_state_that_is_not_its_own_means_a_cold_start(strategy):
    wrapped = allocate(MARKET, lambda window: strategy(window.with_state({"mine": 1})))
    pd.testing.assert_series_equal(wrapped.weights, allocate(MARKET, strategy).weights)
