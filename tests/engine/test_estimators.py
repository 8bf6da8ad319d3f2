"""Estimators as strategies: stand-ins with skfolio's interface, and skfolio if it is here."""

import numpy as np
import pytest
from sklearn.base import BaseEstimator
from sklearn.feature_selection import SelectKBest
from sklearn.model_selection import GridSearchCV
from sklearn.pipeline import make_pipeline

from rollfolio.data import InputError, Market
from rollfolio.engine import backtest
from support import random_market

MARKET = random_market(150, 6)


class OptimizationError(Exception):
    pass


class ConvexOptimizationError(OptimizationError):
    pass


class Halfway(BaseEstimator):
    """Goes some of the way from the previous weights to 1/N."""

    def __init__(self, step=0.5, previous_weights=None, max_turnover=None):
        self.step, self.previous_weights, self.max_turnover = step, previous_weights, max_turnover

    def fit(self, X, y=None):
        held = self.previous_weights
        held = np.array([held[name] for name in X]) if isinstance(held, dict) else held
        if self.max_turnover and not held.any():
            raise ConvexOptimizationError("Solver 'CLARABEL' failed.")
        self.weights_ = held + self.step * (1 / X.shape[1] - held)
        return self

    def score(self, X, y=None):
        return -abs(self.step - 0.75)


def decide(estimator, market=MARKET):
    return backtest(market, estimator, window=60, lag=0)


def most_volatile(X, y):
    return X.std(axis=0)


def test_the_holdings_are_the_previous_weights():
    def by_hand(window):
        return (window.holdings + 1 / 6) / 2

    np.testing.assert_allclose(decide(Halfway()).targets, decide(by_hand).targets)


def test_a_cap_on_turnover_does_not_bar_the_first_purchase():
    decisions = decide(Halfway(max_turnover=0.01)).decisions
    assert set(decisions["status"]) == {"ok"}
    assert decisions["message"].str.contains("exempt").tolist() == [True] + [False] * 3


def test_a_subclass_of_a_solvers_error_is_a_failed_decision():
    class Stuck(Halfway):
        def fit(self, X, y=None):
            if X.index[-1].month == 4:
                raise ConvexOptimizationError("No solution.")
            return super().fit(X)

    assert decide(Stuck()).decisions["status"].tolist() == ["ok", "failed", "ok", "ok"]


@pytest.mark.parametrize("names", [list("ABCDEF"), [5, 4, 3, 2, 1, 0]])
def test_weights_are_matched_by_name_through_a_search_and_a_selection(names):
    market = Market(MARKET.prices.set_axis(names, axis=1), benchmark=MARKET.benchmark)
    pipeline = make_pipeline(SelectKBest(most_volatile, k=2), Halfway())
    search = GridSearchCV(pipeline, {"halfway__step": [0.25, 0.75]}, cv=2)

    def by_hand(window):
        held = window.holdings[window.returns.std().nlargest(2).index]
        return held + 0.75 * (0.5 - held)

    np.testing.assert_allclose(decide(search, market).targets, decide(by_hand, market).targets)


def test_an_optional_y_and_factors_are_passed_if_the_market_has_them():
    seen = []

    class Curious:
        def fit(self, X, y=None, factors=None):
            seen.append((y, factors))
            self.weights_ = np.zeros(X.shape[1])

    decide(Curious())
    y, factors = seen[0]
    np.testing.assert_allclose(y, MARKET.benchmark.pct_change()[y.index])
    np.testing.assert_allclose(factors, MARKET.indicators.pct_change().loc[y.index])
    decide(Curious(), Market(MARKET.prices))
    assert seen[-1] == (None, None)


def test_factors_that_are_returns_already_are_passed_as_they_are():
    seen = []

    class Curious:
        def fit(self, X, factors):
            seen.append(factors)
            self.weights_ = np.zeros(X.shape[1])

    returns = MARKET.benchmark.pct_change().round(3)  # Rounded, so that some repeat.
    assert (returns.diff() == 0).any()
    indicators = returns.to_frame("return").assign(level=MARKET.benchmark)
    decide(Curious(), Market(MARKET.prices, indicators=indicators))
    assert len(seen) == 4
    for factors in seen:
        np.testing.assert_array_equal(factors["return"], returns[factors.index])
        np.testing.assert_allclose(factors["level"], MARKET.benchmark.pct_change()[factors.index])


def test_a_window_in_which_skfolio_finds_no_best_ratio_is_a_failed_decision():
    optimization = pytest.importorskip("skfolio.optimization")
    best_ratio = optimization.ObjectiveFunction.MAXIMIZE_RATIO
    run = decide(optimization.MeanRisk(objective_function=best_ratio, risk_free_rate=0.002))
    assert set(run.decisions["status"]) == {"ok", "failed"}


def test_skfolio_itself():
    optimization = pytest.importorskip("skfolio.optimization")
    from skfolio.pre_selection import SelectKExtremes
    from skfolio.prior import TimeSeriesFactorModel

    MeanRisk = optimization.MeanRisk
    run = decide(MeanRisk(max_turnover=0.01))
    traded = run.trades.set_index("filled")["value"] / run.value
    assert traded[run.targets.index[1] :].abs().max() == pytest.approx(0.01, abs=1e-5)
    assert set(decide(MeanRisk(min_return=0.002)).decisions["status"]) == {"ok", "failed"}
    pipeline = make_pipeline(SelectKExtremes(k=3), MeanRisk(transaction_costs=1e-4))
    search = GridSearchCV(pipeline, {"meanrisk__l2_coef": [0.1, 1]}, cv=2)
    assert (decide(search).targets > 0).sum(axis=1).tolist() == [3] * 4
    tracking, factors = (
        MeanRisk(max_tracking_error=0.003),
        MeanRisk(prior_estimator=TimeSeriesFactorModel()),
    )
    for estimator in (tracking, factors, make_pipeline(SelectKExtremes(k=3), factors)):
        assert decide(estimator).targets.sum(axis=1).tolist() == pytest.approx([1] * 4, abs=1e-5)
        with pytest.raises(InputError, match=r"MeanRisk needs (a benchmark|factors)"):
            decide(estimator, Market(MARKET.prices))
