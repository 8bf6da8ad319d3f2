"""max_turnover gives way to max_names and min_position, so that a run never freezes."""

from itertools import combinations

import numpy as np
import pandas as pd
import pytest
from scipy.optimize import linprog

import rollfolio as rf
from support import random_market

PLAIN = random_market(130, 6)
# A limit on "risk" bars every asset in turn, so that the names held cannot stay.
RISK = pd.DataFrame(
    [[0, 0, 1, 1, 2, 2], [2, 2, 1, 1, 0, 0]], PLAIN.dates[[0, 75]], PLAIN.assets, dtype=float
)
LAGGARD = pd.Series(0.99 ** np.arange(len(PLAIN.dates)), PLAIN.dates)
MARKET = rf.Market(PLAIN.prices, benchmark=LAGGARD, features={"risk": RISK})
MANDATE = rf.Mandate(max_turnover=0.01, max_weight=0.6, exposure_limits={"risk": 0.7})


def least_trade_with_two_names(held):
    """Over x and t ≥ |x − held|, on every pair."""
    eye, zero, one = np.eye(6), np.zeros(6), np.ones(6)
    rows = np.block([[eye, -eye], [-eye, -eye], [RISK.to_numpy()[1], zero]])
    answers = [
        linprog(
            np.r_[zero, one],
            rows,
            np.r_[held, -held, 0.7],
            [np.r_[one, zero]],
            [1],
            [(0, 0.6 * (i in pair)) for i in range(6)] + [(0, None)] * 6,
        )
        for pair in combinations(range(6), 2)
    ]
    return min(answer.fun for answer in answers if answer.success)


@pytest.mark.parametrize(
    "strategy",
    [
        rf.RobustTracker(2, "equal"),
        rf.RobustTracker(None, "equal", min_position=0.4),
        rf.InformationRatioGA("exact", max_names=2),
    ],
)
def test_it_trades_the_least_that_restores_the_limits(strategy):
    held = {}

    def watched(window):
        held[window.date] = window.holdings.to_numpy()
        return strategy(window)

    run = rf.backtest(MARKET, watched, window=40, mandate=MANDATE)
    assert "failed" not in set(run.decisions["status"])
    assert ((run.targets != 0).sum(axis=1) == 2).all()
    date = run.targets.index[run.targets.index >= RISK.index[1]][0]
    traded = np.abs(run.targets.loc[date].to_numpy() - held[date]).sum()
    assert traded == pytest.approx(least_trade_with_two_names(held[date]), abs=1e-5)
    assert "over the cap" in set(run.events["kind"])


def test_nor_does_a_part_freeze_its_composition():
    strategy = rf.VolatilityTarget(rf.RobustTracker(2, "equal"), 1.0)
    run = rf.backtest(MARKET, strategy, window=40, mandate=MANDATE)
    assert "failed" not in set(run.decisions["status"])
