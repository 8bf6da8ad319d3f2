"""Risk forecasts, calibrated on a run's own earlier misses."""

import numpy as np
import pandas as pd
import pytest

from rollfolio.data import Market
from rollfolio.engine import Allocation, backtest
from rollfolio.reports import table
from rollfolio.reports.numbers.run import RunNumbers
from rollfolio.strategies import Markowitz
from support import random_market, standard_panel


def modest(window):
    """Predicts half of the true risks."""
    own, year = window.returns["A0"], np.sqrt(window.periods_per_year)
    details = {"predicted volatility": own.std() * year / 2}
    details["predicted tracking error"] = (own - window.benchmark).std() * year / 2
    return Allocation({"A0": 1}, details=details)


def test_a_steady_bias_is_learnt():
    found = table(backtest(random_market(1500), modest), "forecast_accuracy")
    assert found["realised_to_predicted"].tolist() == pytest.approx([2, 2], rel=0.05)
    assert found["realised_to_calibrated"].tolist() == pytest.approx([1, 1], rel=0.05)


@pytest.mark.parametrize("lag", [0, 3])
def test_later_prices_change_no_earlier_forecast(lag):
    market, cut = random_market(500), "2021-03-31"
    prices = market.prices.copy()
    prices.loc["2021-04":] *= np.random.default_rng(0).lognormal(
        0, 0.05, (len(prices["2021-04":]), 1)
    )
    other = Market(prices.iloc[:-30], benchmark=market.benchmark)
    ours, theirs = (RunNumbers.of(backtest(m, modest, "monthly", 60, lag)) for m in (market, other))
    for kind in ours.forecasts:
        a, b = (run.forecasts[kind]["calibrated"] for run in (ours, theirs))
        pd.testing.assert_series_equal(a[:cut], b[:cut], check_exact=True)
        assert a[:cut].count() > 9
        assert a["2021-04-30"] != b["2021-04-30"]


def test_on_the_standard_panel_it_comes_within_15_percent():
    row = table(backtest(standard_panel(), Markowitz(), window=756), "forecast_accuracy").iloc[0]
    assert row["realised_to_predicted"] > 1.3
    assert row["realised_to_calibrated"] == pytest.approx(1, abs=0.15)
