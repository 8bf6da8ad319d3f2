"""The regression on indicators: that it finds what was planted, and that its errors are honest."""

import numpy as np
import pandas as pd
import pytest

from rollfolio.data import Market
from rollfolio.engine import backtest
from rollfolio.reports import table
from rollfolio.reports.numbers.regression import least_squares
from rollfolio.strategies import EqualWeight

DATES = pd.bdate_range("2015-01-01", periods=1500)


def fitted(returns, **more):
    prices = pd.Series(np.cumprod(1 + returns), DATES)
    return table(backtest(Market(prices, **more), EqualWeight(), 9999, 0, 0), "factors")


def test_levels_rates_and_factor_returns_each_enter_by_their_moves():
    index, fx, rate, factor = np.random.default_rng(0).normal(0, 0.01, (4, len(DATES)))
    indicators = {"fx": np.cumprod(1 + fx), "rate": rate.cumsum(), "value": factor, "flat": 1.0}
    found = fitted(
        0.9 * index + 0.5 * fx - 0.2 * rate + 0.3 * factor,
        benchmark=pd.Series(np.cumprod(1 + index), DATES, name="index"),
        indicators=pd.DataFrame(indicators, DATES).assign(copy=lambda x: 2 * x["fx"]),
    )
    assert found["coefficient"].to_dict() == pytest.approx(
        {
            "Alpha, a year": 0,
            "index, over cash": 0.9,
            "fx, relative change": 0.5,
            "rate, change": -0.2,
            "value, as given": 0.3,
        },
        abs=1e-9,
    )


def test_a_monthly_indicator_meets_monthly_returns():
    moves = np.random.default_rng(0).normal(0, 0.01, len(DATES))
    level = pd.Series(np.cumprod(1 + moves), DATES, name="x").resample("BME").last()
    assert fitted(moves, indicators=level)["coefficient"].iloc[1] == pytest.approx(1)


def test_the_errors_allow_for_storms_and_autocorrelation():
    rng, ours, textbook = np.random.default_rng(0), [], []
    for _ in range(400):
        x, noise, mood = (np.convolve(rng.normal(size=1004), np.ones(5), "valid") for _ in "xyz")
        x, y = x * np.exp(mood / 4), noise * np.exp(mood / 4)
        fit = least_squares(pd.DataFrame({"one": 1.0, "x": x}), y)
        assert fit.terms["coefficient"].tolist() == pytest.approx(np.polyfit(x, y, 1)[::-1])
        ours.append(fit.terms["p_value"].to_numpy() < 0.05)
        textbook.append(abs(np.corrcoef(x, y)[0, 1]) * np.sqrt(1000) > 1.96)
    assert np.mean(ours, axis=0) == pytest.approx(0.05, abs=0.03)
    assert np.mean(textbook) > 0.4
