"""Parameters in the wrong units or of absurd sizes get a warning, a clear message or a result."""

import numpy as np
import pandas as pd
import pytest

import rollfolio as rf
from support import market_of, random_market, random_returns

pytestmark = pytest.mark.filterwarnings("ignore::rollfolio.RunWarning")
PLAIN = random_market(120, 6)
MARKET = rf.Market(
    PLAIN.prices, benchmark=PLAIN.benchmark, benchmark_weights=pd.Series(1 / 6, PLAIN.assets)
)
TAKE_A_COVARIANCE = {
    "Markowitz": rf.Markowitz,
    "Satisficing": rf.Satisficing,
    "MeanVariance": rf.MeanVariance,
    "RiskParity": rf.RiskParity,
    "HierarchicalRiskParity": rf.HierarchicalRiskParity,
    "SparseMeanVariance": rf.SparseMeanVariance,
    "RobustTracker": lambda **terms: rf.RobustTracker(max_names=3, **terms),
    "completed": lambda **terms: rf.Markowitz(covariance=rf.SparseCovariance(**terms)),
}


@pytest.mark.parametrize("kind", TAKE_A_COVARIANCE)
@pytest.mark.parametrize("factor", [1, 3, 252])
def test_a_yearly_covariance_draws_a_warning(kind, factor):
    strategy = TAKE_A_COVARIANCE[kind](covariance=lambda window: window.returns.cov() * factor)
    assert ("looks yearly" in rf.allocate(MARKET, strategy, 100).warning) == (factor == 252)


@pytest.mark.parametrize(("spacing", "periods"), [("W-FRI", 52), ("ME", 12)])
def test_the_test_of_units_follows_the_calendar(spacing, periods):
    dates = pd.date_range("2000-01-01", periods=len(PLAIN.prices), freq=spacing)
    market = rf.Market(PLAIN.prices.set_axis(dates))
    for factor in (2, periods):
        strategy = rf.Markowitz(covariance=lambda window, k=factor: window.returns.cov() * k)
        assert ("looks yearly" in rf.allocate(market, strategy, 60).warning) == (factor == periods)


def test_a_frontier_on_a_yearly_covariance_warns():
    with pytest.warns(rf.DataWarning, match="looks yearly"):
        rf.market_frontier(MARKET, 100, covariance=lambda window: window.returns.cov() * 252)


@pytest.mark.parametrize("kind", TAKE_A_COVARIANCE)
@pytest.mark.parametrize("table", [PLAIN.prices.cov(), np.eye(6)], ids=["frame", "array"])
def test_a_table_is_no_covariance_model(kind, table):
    with pytest.raises(rf.InputError, match=r"not a table.*lambda window"):
        TAKE_A_COVARIANCE[kind](covariance=table)


def test_a_table_of_one_max_weight_is_that_number():
    table, number = (
        rf.allocate(PLAIN, rf.Markowitz(), 100, mandate=rf.Mandate(max_weight=cap)).weights
        for cap in (0 * PLAIN.prices + 0.3, 0.3)
    )
    assert table.to_dict() == pytest.approx(number.to_dict())


def test_a_level_that_looks_like_the_tail_draws_a_warning():
    assert "give 0.95" in rf.allocate(MARKET, rf.MinimumCVaR(0.05), 100).warning
    assert "level" not in rf.allocate(MARKET, rf.MinimumCVaR(0.95), 100).warning


@pytest.mark.parametrize("shape", [(10, 20), (60, 74), (100, 5)])
def test_unlimited_shorts_leave_cvar_unbounded_and_lower_l1_at_zero(shape):
    returns = random_returns(*shape)
    returns[:, 1] = returns[:, 0] + 0.001
    market, unlimited = market_of(returns), rf.Mandate(min_weight=-np.inf)
    with pytest.raises(rf.Infeasible, match=r"unbounded.*Tighten the limits"):
        rf.allocate(market, rf.MinimumCVaR(), len(returns), mandate=unlimited)
    answer = rf.allocate(market, rf.LowerL1(), len(returns), mandate=unlimited)
    assert (answer.status, answer.objective) == ("optimal", pytest.approx(0, abs=1e-11))


PARAMETERS = {
    "risk_aversion": lambda value: rf.MeanVariance(risk_aversion=value),
    "horizon": lambda value: rf.MeanVariance(horizon=value),
    "target_return": lambda value: rf.SparseMeanVariance(target_return=value),
    "level": rf.Satisficing,
    "threshold": lambda value: rf.LowerL1(threshold=value),
    "budgets": lambda value: rf.RiskParity({"A0": value, "*": 1}),
    "half_life": lambda value: rf.Markowitz(covariance=rf.EWMA(value)),
    "population": lambda value: rf.InformationRatioGA(population=value),
    "generations": lambda value: rf.InformationRatioGA(generations=value),
    "min_position": lambda value: rf.RobustTracker(max_names=3, min_position=value),
    "mean_radius": lambda value: rf.RobustTracker(max_names=3, mean_radius=value),
}


@pytest.mark.filterwarnings("error::RuntimeWarning")
@pytest.mark.parametrize("name", PARAMETERS)
def test_an_extreme_number_is_refused_by_name_or_gives_a_result(name):
    for value in (5e-324, 1e-300, 1e-30, 1e308, -1e308, 10**40, 10**400):
        try:
            strategy = PARAMETERS[name](value)
        except rf.InputError as error:
            assert name in str(error)
        else:
            answer = rf.allocate(MARKET, strategy, 100, cost_bps=10)
            assert np.isfinite([*answer.weights, answer.objective or 0]).all()
