from functools import partial

import numpy as np
import pandas as pd
import pytest
from threadpoolctl import threadpool_info, threadpool_limits

from rollfolio.data import InputError, Market
from rollfolio.engine import Allocation, Chart, Infeasible, SolverFailure, backtest
from support import scripted, table

MARKET = Market(table(A=[1, 1, 2, 2], B=[1] * 4, C=[1] * 4))


def run(strategy, **settings):
    return backtest(MARKET, strategy, 1, 0, 0, **settings)


@pytest.mark.parametrize(
    ("answer", "targets"),
    [
        ([0.33334] * 3, [1 / 3] * 3),
        ([1 + 1e-10, -1e-10, 0], [1, 0, 0]),
        ([0.5, -1e-7, 0], [0.5, 0, 0]),
        ({"C": 0.2, "A": 0.1}, [0.1, 0, 0.2]),
        (pd.Series([0.2, 0.1], ["C", "A"]), [0.1, 0, 0.2]),
    ],
)
def test_accepted_answers(answer, targets):
    assert run(lambda window: answer).targets.iloc[0].tolist() == pytest.approx(targets, abs=1e-15)


@pytest.mark.parametrize(
    ("answer", "complaint"),
    [
        ([0.5, 0.5, 0.1], r"add up to 1\.1"),
        ([1.2, -0.2, 0], r"B is -0\.2"),
        ([0.5, np.nan, 0], "B is nan"),
        ({"D": 1}, "no asset 'D'"),
        ({7203: 1}, "no asset 7203 "),
        ([0.5, 0.5], "each of the 3 assets"),
        (None, "returned None"),
        ({"A": "half"}, "must be numbers"),
        (pd.Series([0.1, 0.2], ["A", "A"]), "A has two weights"),
        (Allocation([1, 0, 0], "perfect"), "status must be"),
    ],
)
def test_a_bad_answer_names_strategy_date_and_asset(answer, complaint):
    def mine(window):
        return answer

    with pytest.raises(InputError, match=f"mine on 2024-01-01: .*{complaint}"):
        run(mine)


@pytest.mark.parametrize("failure", [Infeasible, SolverFailure])
def test_a_failure_is_recorded_and_the_holdings_stay(failure):
    answers = {"A": 1}, failure("Lower the target."), {"B": 1}
    result = run(scripted(*answers))
    assert result.decisions["status"].tolist() == ["ok", "failed", "ok"]
    assert result.decisions["message"].iloc[1] == "Lower the target."
    assert result.value.iloc[-1] == 2
    with pytest.raises(failure, match="2024-01-02: Lower the target"):
        run(scripted(*answers), on_failure="raise")


def test_a_run_of_nothing_but_failures_is_an_error():
    with pytest.raises(InputError, match=r"Every decision .* Lower the target"):
        run(scripted(*[Infeasible("Lower the target.")] * 3))


def test_a_strategys_bug_is_raised_with_the_date():
    with pytest.raises(KeyError, match="2024-01-02"):
        run(scripted({}, KeyError("oops")))


def test_state_and_details_travel():
    made = []

    def counter(window):
        count = (window.state or 0) + 1

        def chart():
            made.append(count)
            return Chart(pd.DataFrame({"count": [count]}), "x", "y")

        return Allocation({}, "feasible", 4, 3, {"count": count, "progress": chart}, count)

    result = run(counter)
    assert result.details["count"].tolist() == [1, 2, 3]
    assert result.decisions["gap"].tolist() == [0.25] * 3
    assert result.charts["progress"].lines["count"].tolist() == made == [3]


def test_a_strategy_and_its_charts_get_one_blas_thread():
    seen = set()

    def note_threads():
        seen.update(pool["num_threads"] for pool in threadpool_info() if pool["user_api"] == "blas")
        return Chart(pd.DataFrame({"count": [1]}), "x", "y")

    def strategy(window):
        note_threads()
        return Allocation({}, details={"later": note_threads})

    with threadpool_limits(2, "blas"):
        assert list(run(strategy).charts) == ["later"]
    assert seen == {1}


class Estimator:
    def fit(self, X, y=None):
        assert not hasattr(self, "weights_")
        self.weights_ = np.where(X.sum() > 0, 1.0, -1e-7)


class Tracker:
    def fit(self, X, y):
        self.weights_ = np.array([y.sum(), 0, 0])


def test_an_estimator_is_fitted_afresh_on_each_window():
    targets = backtest(MARKET, Estimator(), 1, 1, 0).targets
    assert targets.to_numpy().tolist() == [[0, 0, 0], [1, 0, 0]]


def test_an_estimator_that_needs_a_benchmark_gets_it():
    market = Market(MARKET.prices, benchmark=table(index=[4, 5, 5, 5])["index"])
    assert backtest(market, Tracker(), 1, 1, 0).targets["A"].tolist() == [0.25, 0]
    with pytest.raises(InputError, match="needs a benchmark"):
        backtest(MARKET, Tracker(), 1, 1, 0)


@pytest.mark.parametrize(("thing", "complaint"), [(Estimator, "is a class"), (3, "not a strategy")])
def test_what_is_no_strategy_is_refused(thing, complaint):
    with pytest.raises(InputError, match=complaint):
        run(thing)


def tilted(window, rule=None, share=1.0):
    return {"A": share}


class Plain:
    def __call__(self, window):
        return {}


@pytest.mark.parametrize(
    ("strategy", "words"),
    [
        (partial(tilted, share=0.5), "tilted(share=0.5)"),
        (partial(tilted, rule=[tilted, lambda: 0]), "tilted(rule=[tilted, <lambda>])"),
        (partial(tilted, rule=Plain()), "tilted(rule=Plain)"),
        (Plain(), "Plain"),
    ],
)
def test_a_strategy_is_described_without_addresses(strategy, words):
    assert backtest(MARKET, strategy, 1, 0).strategy == words


@pytest.mark.parametrize("more", [{"objective": "low"}, {"bound": np.ones(1)}, {"details": None}])
def test_a_malformed_allocation_is_told_with_its_date(more):
    with pytest.raises(InputError, match=f"on 2024-01-01: .*{next(iter(more))}"):
        backtest(MARKET, lambda window: Allocation({}, **more), 1, 0)
