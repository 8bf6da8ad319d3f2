from dataclasses import dataclass

import numpy as np
import pandas as pd
import pytest

from rollfolio.data import InputError
from rollfolio.engine import Grid, Infeasible, Mandate, backtest, compare
from rollfolio.strategies import EqualWeight, InverseVolatility
from support import random_market

MARKET = random_market()


@dataclass(frozen=True)
class First:
    count: int
    history: int = 0

    def rows_needed(self, periods_per_year):
        return self.history

    def __call__(self, window):
        return pd.Series(1 / self.count, window.assets[: self.count])


def first(window, count=1):
    return First(count)(window)


def buggy(window):
    return 1 / 0


def test_every_combination_equals_its_own_backtest():
    grid = Grid(First(1), count=[2, 4], cost_bps=[0, 50])
    study = compare(MARKET, {"s": grid}, grid={"lag": [0, 2]}, window=20)
    assert len(study) == study.trials == 8
    assert next(iter(study)) == "s (count=2, cost_bps=0, lag=0)"
    for name, (strategy, count, cost, lag) in study.design.iterrows():
        alone = backtest(MARKET, First(count), window=20, lag=lag, cost_bps=cost)
        assert strategy == "s"
        assert study[name].value.equals(alone.value)
    assert len({run.value.iloc[-1] for run in study.values()}) == 8


@pytest.mark.parametrize("strategy", [First, First(1), first])
def test_a_class_an_object_and_a_function_can_be_varied(strategy):
    study = compare(MARKET, {"s": Grid(strategy, count=np.array([1, 2]))}, window=0)
    assert [run.targets.iloc[0].max() for run in study.values()] == [1, 0.5]
    assert study["s (count=2)"].strategy.lower().startswith("first(count=2")


def test_an_estimator_is_varied_without_being_changed():
    from sklearn.base import BaseEstimator

    class Part(BaseEstimator):
        def __init__(self, share=1.0):
            self.share = share

        def fit(self, returns):
            self.weights_ = np.full(returns.shape[1], self.share / returns.shape[1])

    estimator = Part()
    study = compare(MARKET, {"s": Grid(estimator, share=[0.25, 0.5])}, window=5)
    assert [run.targets.iloc[0].sum() for run in study.values()] == [0.25, 0.5]
    assert estimator.share == 1


def test_a_limit_is_varied_within_the_rest_of_the_mandate():
    study = compare(
        MARKET,
        {"s": InverseVolatility()},
        grid={"max_weight": [0.13, 0.14]},
        mandate=Mandate(min_weight=0.11),
        window=40,
    )
    assert [run.targets.max(axis=None) for run in study.values()] == pytest.approx([0.13, 0.14])
    assert all(run.targets.min(axis=None) > 0.11 - 1e-9 for run in study.values())


def test_all_start_when_the_most_demanding_can():
    strategies = {"1/N": EqualWeight(), "long": Grid(First(2), history=[10, 150])}
    study = compare(MARKET, strategies, grid={"window": [20, 100]})
    expected = backtest(MARKET, EqualWeight(), window=150).value.index
    assert all(run.value.index.equals(expected) for run in study.values())
    assert study.design["history"].isna().tolist() == [True] * 2 + [False] * 4


def test_each_run_has_its_own_copy_of_a_strategy_with_memory():
    class Counting:
        calls = 0

        def __call__(self, window):
            self.calls += 1
            return {window.assets[0]: 1 / self.calls}

    study = compare(MARKET, {"s": Counting()}, grid={"lag": [0, 1]}, window=0)
    assert [run.targets.iloc[0, 0] for run in study.values()] == [1, 1]


@pytest.mark.parametrize(
    ("mistake", "message"),
    [
        (lambda: Grid(first, cuont=[1]), "Did you mean 'count'"),
        (lambda: Grid(first, count=3), "must be a list"),
        (lambda: Grid(first, rebalance="weekly"), "must be a list"),
        (lambda: Grid(first, count=[]), "must be a list"),
        (lambda: Grid(first, start=["2020-06-01"]), "cannot vary 'start'"),
        (lambda: compare(MARKET, {"s": Grid(first, count=[1, 1])}), "2 runs would be called"),
        (lambda: compare(MARKET, {"s": Grid(First, history=[1])}), "needs a value for count"),
        (lambda: compare(MARKET, {"s": first}, grid={"lag": [-1]}), "s: lag must be"),
        (lambda: compare(MARKET, {"s": Grid(first, lag=[0])}, grid={"lag": [1]}), "Keep one"),
        (lambda: compare(MARKET, [first]), "by name"),
        (lambda: compare(MARKET, {}), "by name"),
        (lambda: compare(MARKET, {("s", 1): first}), "several parts"),
        (lambda: compare(MARKET, {"s": first}, jobs=0), "jobs must be"),
        (lambda: compare(MARKET, {"s": first}, jobs=2, scheduler="x"), "Leave out jobs"),
    ],
)
def test_mistakes_are_refused_before_any_run(mistake, message):
    with pytest.raises(InputError, match=message):
        mistake()


def test_a_plain_comparison_raises_a_bug_with_its_date():
    with pytest.raises(ZeroDivisionError) as caught:
        compare(MARKET, {"fine": first, "bad": buggy}, window=0)
    assert caught.value.__notes__ == ["Raised by bad on 2020-01-31."]


def test_a_grid_goes_on_and_counts_the_failed_variant_as_a_trial():
    with pytest.warns(UserWarning, match="1 of 3 runs failed"):
        study = compare(MARKET, {"s": Grid(first, count=[1, 0, 2])}, window=0)
    assert list(study) == list(study.design.index) == ["s (count=1)", "s (count=2)"]
    assert study.trials == 3
    why = study.failures["s (count=0)"]
    assert why.startswith("ZeroDivisionError: division by zero (test_grids.py, line ")
    assert "1 / self.count" in why
    assert why.endswith("on 2020-01-31.")


def test_a_study_with_no_run_left_is_an_error():
    with pytest.raises(InputError, match="ZeroDivisionError"):
        compare(MARKET, {"s": buggy}, grid={"lag": [0, 1]}, window=0)


def test_on_failure_raise_stops_a_grid():
    def never(window):
        raise Infeasible("Ask for less.")

    with pytest.raises(InputError, match=r"on 2020-01-31: Ask for less"):
        compare(MARKET, {"a": first, "b": never}, grid={"window": [0]}, on_failure="raise")


def test_runs_on_different_schedules_share_their_dates():
    study = compare(MARKET, {"s": first}, grid={"rebalance": ["weekly", "quarterly"]}, window=5)
    weekly, quarterly = study.values()
    assert weekly.value.index.equals(quarterly.value.index)
    assert weekly.targets.index[:2].strftime("%a %d %b").tolist() == ["Tue 31 Mar", "Fri 03 Apr"]
