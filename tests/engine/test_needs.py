"""Reading a strategy's needs, and merging them through wrappers."""

import math
from functools import partial

import pandas as pd
import pytest

import rollfolio as rf
from rollfolio.engine.decisions.needs import FLAGS, NAMES, needs_of
from rollfolio.engine.decisions.strategy import as_strategy

WRAPPERS = {
    "partial": partial,
    "Blend": lambda strategy: rf.Blend([(strategy, 1)]),
    "Top": lambda strategy: rf.Top(3, "score", strategy),
    "Tuned": lambda strategy: rf.Tuned(rf.Grid(strategy, max_weight=[1.0])),
    "VolatilityTarget": lambda strategy: rf.VolatilityTarget(strategy, 0.1),
    "nested": lambda strategy: rf.Top(3, "score", rf.Blend([(partial(strategy), 1)])),
}


def declaring(**needs):
    def strategy(window):
        return window.hold()

    vars(strategy).update(needs)
    return strategy


class Estimator:
    def __init__(self, **parameters):
        vars(self).update(parameters)

    def fit(self, X):
        return self


@pytest.mark.parametrize("wrap", WRAPPERS.values(), ids=WRAPPERS)
def test_a_wrapper_passes_on_every_need(wrap):
    dates = pd.DatetimeIndex(["2020-01-31", "2020-06-30"])
    declared = {"only_assets": ["A", "B"], "decision_dates": dates, "rows_needed": lambda _: 77}
    wrapped = wrap(declaring(**declared, **dict.fromkeys(FLAGS, True)))
    needs = needs_of(wrapped)
    assert (needs.only_assets, needs.rows_needed(252)) == (["A", "B"], 77)
    assert list(needs.decision_dates) == list(dates)
    assert all(getattr(needs, flag) for flag in FLAGS)
    assert not any(getattr(needs_of(wrap(declaring())), flag) for flag in FLAGS)
    assert isinstance(wrapped, partial) or all(hasattr(wrapped, name) for name in NAMES)


def test_a_blend_may_hold_whatever_any_part_may():
    a, b = rf.FixedWeights({"A": 1}), rf.FixedWeights({"B": 1})
    assert rf.Blend([(a, 0.5), (b, 0.5)]).only_assets == ["A", "B"]
    assert rf.Blend([(a, 0.5), (rf.EqualWeight(), 0.5)]).only_assets is None


def test_a_subclass_of_a_wrapper_can_override_a_need():
    class Patient(rf.Blend):
        aim = "cvar"

        def rows_needed(self, periods_per_year):
            return super().rows_needed(periods_per_year) + 10

    needs = needs_of(Patient([(rf.Markowitz(), 1)]))
    assert (needs.aim, needs.rows_needed(252)) == ("cvar", 12)


def test_a_parameter_that_shares_the_name_of_a_flag_is_no_need():
    assert needs_of(declaring(relative="SPY")).relative is False


@pytest.mark.parametrize(
    ("strategy", "flags"),
    [
        (rf.MeanVariance(), ["weighs_costs"]),
        (rf.MeanVariance(horizon=math.inf, active=True), ["relative"]),
        (rf.InformationRatioGA(), []),
        (rf.InformationRatioGA(horizon=1), ["weighs_costs"]),
        (
            rf.RobustTracker(3, turnover_penalty="costs"),
            ["weighs_costs", "limits_names", "relative"],
        ),
        (
            rf.RobustTracker(3, "equal", turnover_penalty=0.01),
            ["limits_turnover", "limits_names", "relative", "own_benchmark"],
        ),
        (Estimator(max_turnover=None, transaction_costs=0.0), []),
        (Estimator(max_turnover=0.1), ["limits_turnover"]),
        (Estimator(transaction_costs={"A": 0.001}), ["limits_turnover"]),
        (rf.Tuned(rf.Grid(rf.Markowitz(), max_turnover=[None, 0.1])), ["limits_turnover"]),
        (rf.Tuned(rf.Grid(rf.Markowitz(), max_active=[0.1])), ["relative"]),
    ],
)
def test_the_flags_of_the_built_in_strategies(strategy, flags):
    needs = needs_of(as_strategy(strategy))
    assert [flag for flag in FLAGS if getattr(needs, flag)] == flags
