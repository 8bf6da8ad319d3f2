"""What holds for every strategy that is made of others."""

import pickle
from dataclasses import dataclass

import numpy as np
import pandas as pd
import pytest

import rollfolio as rf
from support import assert_no_look_ahead, rich_market

MARKET = rich_market(160, 8)
WEIGHTS = MARKET.benchmark_weights[::40]


def momentum(window):
    return window.returns.sum()


def winner(window):
    return {momentum(window).idxmax(): 1.0}


WRAPPERS = {
    "top": lambda part: rf.Top(6, "score", part),
    "blend": lambda part: rf.Blend([(part, 0.7), (winner, 0.3)]),
    "volatility": lambda part: rf.VolatilityTarget(part, 0.1),
    "tuned": lambda part: rf.Tuned(rf.Grid(part, window=[60, 40]), years=0.25),
    "nested": lambda part: rf.Blend(
        [
            (rf.VolatilityTarget(rf.Top(6, momentum, WRAPPERS["tuned"](part)), 0.1), 0.5),
            (winner, 0.5),
        ]
    ),
}
every_wrapper = pytest.mark.parametrize("wrap", WRAPPERS.values(), ids=WRAPPERS.keys())


class Estimator:
    def fit(self, X):
        self.weights_ = (1 / X.var() / (1 / X.var()).sum()).to_numpy()


@every_wrapper
@pytest.mark.parametrize("part", [rf.Markowitz(), winner, Estimator(), rf.TargetWeights(WEIGHTS)])
def test_no_look_ahead_with_any_kind_of_part(wrap, part):
    assert_no_look_ahead(pickle.loads(pickle.dumps(wrap(part))), MARKET)


@every_wrapper
@pytest.mark.parametrize("part", [rf.Markowitz(), winner])
@pytest.mark.parametrize(
    "limits",
    [
        {"max_weight": 0.2},
        {"min_weight": 0.02, "class_limits": {"X": 0.2, "Y": (0.4, 0.6)}},
        {"max_turnover": 0.03},
        {"min_weight": -0.2, "net": 1, "max_gross": 1.3},
        {"max_active": 0.15, "exposure_limits": {"beta": (0.8, 1.2)}},
    ],
    ids=lambda limits: " ".join(limits),
)
def test_the_whole_obeys_the_mandate(wrap, part, limits):
    """The engine raises an error for an answer that does not."""
    run = rf.backtest(MARKET, wrap(part), window=60, mandate=limits, on_failure="raise")
    assert (run.targets.sum(axis=1) > 0.19).all()


@dataclass(frozen=True)
class Counting:
    """Counts its decisions in its state, and says how many rows it saw."""

    rows: int = 0

    def rows_needed(self, periods_per_year):
        return self.rows

    def __call__(self, window):
        count = (window.state or 0) + 1
        details = {"count": count, "rows": len(window.returns)}
        return rf.Allocation(np.full(len(window.assets), 0.1), state=count, details=details)


@every_wrapper
def test_a_part_keeps_its_state_and_gets_the_rows_that_it_needs(wrap):
    details = rf.backtest(MARKET, wrap(Counting(100)), window=60).details
    assert details.filter(like="count").iloc[:, 0].tolist() == [1, 2, 3]
    assert set(details.filter(like="rows").iloc[:, 0]) == {100}


def test_one_parts_need_does_not_lengthen_anothers_window():
    blend = rf.Blend([(Counting(100), 0.5), (Counting(), 0.5)])
    details = rf.backtest(MARKET, blend, window=60).details
    assert details[["Counting 1: rows", "Counting 2: rows"]].iloc[0].tolist() == [100, 60]


@every_wrapper
def test_a_part_may_refuse_the_job(wrap):
    with pytest.raises(rf.InputError, match="no asset 'Z'"):
        rf.backtest(MARKET, wrap(rf.FixedWeights({"Z": 1})), window=60)


@every_wrapper
@pytest.mark.parametrize(
    ("answer", "complaint"),
    [({"A0": 60, "A1": 40}, "add up to 100"), ({"A0": np.nan}, "nan"), ([1.0], "shape")],
)
def test_a_parts_bad_answer_is_not_mended(wrap, answer, complaint):
    with pytest.raises(rf.InputError, match=complaint):
        rf.backtest(MARKET, wrap(lambda window: answer), window=60)


@pytest.mark.parametrize("name", ["top", "volatility", "tuned"])
def test_a_hold_or_a_failure_of_the_only_part_is_the_wholes(name):
    def moody(window):
        if window.date.month == 6:
            raise rf.Infeasible("Not in June.")
        return window.hold() if window.date.month > 3 else rf.EqualWeight()(window)

    run = rf.backtest(MARKET, WRAPPERS[name](moody), window=60)
    assert run.decisions["status"].tolist()[:5] == ["ok", "held", "held", "failed", "held"]
    assert run.trades["decided"].nunique() == 1


def test_signals_and_aims_come_from_the_parts():
    blend = rf.Blend([(rf.TargetWeights(WEIGHTS[1:3]), 0.5), (rf.TargetWeights(WEIGHTS[3:]), 0.5)])
    run = rf.backtest(MARKET, rf.Top(8, "score", blend), rebalance="signal")
    assert run.targets.index.equals(pd.Index(WEIGHTS.index[1:4]))
    assert rf.Top(3, "score", rf.RobustTracker(2)).aim == "tracking_error"


def test_they_come_back_from_a_store_of_samples(tmp_path):
    strategies = {name: wrap(rf.InverseVolatility()) for name, wrap in WRAPPERS.items()}
    samples = rf.Resampling(1, assets=7)
    study = rf.compare(MARKET, strategies, window=60, resampling=samples, folder=tmp_path / "study")
    stored = rf.load_study(tmp_path / "study")
    for name, run in study.items():
        again = rf.backtest(stored[name].market, strategies[name.split()[0]], window=60)
        np.testing.assert_allclose(again.value, run.value)
    for name in ("volumes", "benchmark_weights"):
        pd.testing.assert_frame_equal(getattr(stored.market, name), getattr(MARKET, name))
