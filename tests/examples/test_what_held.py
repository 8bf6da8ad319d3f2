"""The script behind docs/what-held.md, on made-up prices."""

import runpy
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import rollfolio as rf
from kernel_markets import planted
from support import random_market

pytestmark = pytest.mark.filterwarnings("ignore")


@pytest.fixture(scope="module")
def script():
    return runpy.run_path(str(Path(__file__).parents[2] / "examples/what_held.py"))


def test_each_method_is_judged_by_its_own_aim(script):
    runs = rf.compare(
        random_market(400, 6), script["STRATEGIES"], rebalance="quarterly", window=252
    )
    rows = script["contests"](runs)
    aims = {"volatility", "sharpe", "information_ratio", "tracking_error"}
    assert {row["measure"] for row in rows.values()} == aims


def test_less_risk_is_better_and_more_is_worse(script):
    market = random_market(600, 2)
    half, whole = (rf.backtest(market, rf.FixedWeights({"A0": x}), window=0) for x in (0.5, 1))
    assert script["verdict"](half, whole, "volatility")["verdict"] == "better"
    assert script["verdict"](whole, half, "volatility")["verdict"] == "worse"


def test_a_holding_that_is_never_sold_is_taxed_only_on_selling_out(script):
    dates = pd.bdate_range("2020-01-01", "2022-12-31")
    market = rf.Market(pd.DataFrame({"A": np.geomspace(1, 2, len(dates))}, dates))
    row = script["after_tax"](rf.backtest(market, rf.EqualWeight(), window=0, cost_bps=10))
    assert row["without tax"] == row["after tax paid"] > row["after selling out"]


def test_the_kernel_is_judged_by_its_aim_and_by_the_sharpe_ratio(script):
    rows = script["kernel_contest"](script["kernel_runs"](planted(160), weeks=60))
    assert [row["measure"] for row in rows.values()] == ["downside_deviation", "sharpe"]
