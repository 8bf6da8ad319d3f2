import cvxpy as cp
import numpy as np
import pytest

from cvxpy_models import HOLDINGS, MANDATES, awkward_returns, least, within
from rollfolio.data import InputError, Market
from rollfolio.engine import Infeasible, Mandate, allocate, backtest
from rollfolio.strategies import LowerL1
from rollfolio.strategies.solvers import shortfall
from support import assert_no_look_ahead, index_tracking_set, market_of, random_market

MARKET = random_market()
RETURNS = MARKET.prices.pct_change().to_numpy()[1:]


def below(threshold, returns, x):
    """The mean shortfall in percent."""
    return cp.sum(cp.pos(100 * threshold - 100 * returns @ x)) / len(returns)


def test_the_hang_seng_set():
    answer = allocate(index_tracking_set(1), LowerL1(), 290)
    assert answer.status == "optimal"
    assert (answer.objective, answer.bound) == pytest.approx((7.71124373e-03,) * 2, rel=1e-8)


@pytest.mark.parametrize("threshold", [0.1, "mean", "benchmark"])
def test_each_threshold(threshold):
    x = cp.Variable(8)
    risk = {
        0.1: below(0.1 / 252, RETURNS, x),
        "mean": cp.norm1(100 * (RETURNS - RETURNS.mean(axis=0)) @ x) / 300 / 2,
        "benchmark": below(MARKET.benchmark.pct_change().to_numpy()[1:], RETURNS, x),
    }[threshold]
    answer = allocate(MARKET, LowerL1(threshold=threshold), 300)
    assert 100 * answer.objective == pytest.approx(least(risk, [x >= 0, cp.sum(x) == 1]), rel=1e-7)


def test_awkward_panels_match_cvxpy():
    for seed in range(50):
        returns = awkward_returns(seed)
        mean, x = returns.mean(axis=0), cp.Variable(returns.shape[1])
        target = np.quantile(mean, [0, 0.7, 0.95][seed % 3])
        best = least(below(0, returns, x), [x >= 0, cp.sum(x) == 1, 1e3 * mean @ x >= 1e3 * target])
        answer = allocate(market_of(returns), LowerL1(252 * target), len(returns))
        earned = returns @ answer.weights.to_numpy()
        assert answer.status == "optimal"
        assert "Clarabel" not in answer.warning, seed
        assert ("overfitted" in answer.warning) == (best < 1e-8), seed
        assert 100 * answer.objective == pytest.approx(best, rel=1e-6, abs=1e-8), seed
        assert 100 * np.maximum(-earned, 0).mean() == pytest.approx(best, rel=1e-6, abs=1e-6)
        assert answer.bound <= answer.objective


@pytest.mark.parametrize("name", MANDATES)
def test_mandates_match_cvxpy(name):
    x = cp.Variable(8)
    answer = allocate(MARKET, LowerL1(), 300, mandate=MANDATES[name], holdings=HOLDINGS)
    best = least(below(0, RETURNS, x), within(name, x))
    assert 100 * answer.objective == pytest.approx(best, rel=1e-7)
    assert (answer.status, answer.warning) == ("optimal", "")


@pytest.mark.parametrize("mandate", [None, Mandate(max_weight=0.025), Mandate(min_weight=-0.02)])
def test_a_kept_basis_changes_no_optimum_as_assets_come_and_go(mandate):
    prices = random_market(400, 80).prices.copy()
    prices.iloc[:150, :15] = prices.iloc[250:, 20:35] = np.nan
    market, strategy = Market(prices), LowerL1(0.05, "mean")
    decisions = backtest(market, strategy, window=100, mandate=mandate).decisions
    assert not decisions["warning"].any()
    for date, objective in decisions["objective"].dropna().items():
        cold = allocate(market.subset(end=date), strategy, 100, mandate=mandate)
        assert objective == pytest.approx(cold.objective, rel=1e-8)


def test_a_target_at_the_best_mean_solves_and_one_above_fails():
    most = 252 * RETURNS.mean(axis=0).max()
    assert allocate(MARKET, LowerL1(most), 300).weights.max() == pytest.approx(1)
    with pytest.raises(Infeasible, match="is the most"):
        allocate(MARKET, LowerL1(most + 0.001), 300)


def test_a_fallback_is_recorded(monkeypatch):
    proven = allocate(MARKET, LowerL1())
    monkeypatch.setattr(shortfall, "PENALTIES", ())
    answer = allocate(MARKET, LowerL1())
    assert "Clarabel" in answer.warning
    assert answer.objective == pytest.approx(proven.objective, rel=1e-7)


def test_bad_parameters():
    with pytest.raises(InputError, match="Did you mean 'mean'"):
        LowerL1(threshold="meen")
    with pytest.raises(InputError, match="needs a benchmark"):
        allocate(market_of(RETURNS), LowerL1(threshold="benchmark"))


@pytest.mark.parametrize("threshold", [0.0, "mean", "benchmark"])
def test_no_look_ahead(threshold):
    assert_no_look_ahead(LowerL1(threshold=threshold))
