"""The benchmark's weights drift with prices between the dates on which they are set."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from pandas.testing import assert_frame_equal

from rollfolio.data import Market

pytestmark = pytest.mark.filterwarnings("ignore::rollfolio.data.DataWarning")
nan = np.nan
DATES = pd.bdate_range("2024-01-04", periods=5)  # Thursday to Wednesday.


def weights_of_a(a, dated="2024-01-04"):
    prices = pd.DataFrame({"A": a, "B": 1.0}, DATES)
    table = pd.DataFrame({"A": 1, "B": 1}, pd.to_datetime([dated]))
    return Market(prices, benchmark_weights=table).benchmark_weights["A"]


@pytest.mark.parametrize(
    ("prices", "dated", "expected"),
    [
        ([1, 3, 3, 1, 4], "2024-01-04", [0.5, 0.75, 0.75, 0.5, 0.8]),
        ([1, 3, 3, 1, 4], "2023-06-01", [0.5, 0.75, 0.75, 0.5, 0.8]),
        ([9, 1, 3, 1, 4], "2024-01-06", [nan, nan, 0.75, 0.5, 0.8]),
        ([9, 1, 3, 1, 4], "2024-01-07", [nan, nan, 0.75, 0.5, 0.8]),
        ([1, nan, 3, nan, 4], "2024-01-05", [nan, 0.5, 0.75, 0.75, 0.8]),
        ([nan, nan, 7, 21, 7], "2024-01-04", [0.5, 0.5, 0.5, 0.75, 0.5]),
        ([1, 3, nan, nan, nan], "2024-01-04", [0.5, 0.75, 0.75, 0.75, 0.75]),
        ([1, 3, 0, nan, nan], "2024-01-04", [0.5, 0.75, 0, 0, 0]),
    ],
    ids=["plain", "early", "Saturday", "Sunday", "gaps", "listed late", "delisted", "total loss"],
)
def test_dated_weights_drift(prices, dated, expected):
    assert_allclose(weights_of_a(prices, dated), expected)


@pytest.mark.parametrize("given", ["equal", {"A": 1, "B": 1}, pd.Series({"A": 1, "B": 1})])
def test_weights_without_a_date_stay_constant(given):
    market = Market(pd.DataFrame({"A": range(1, 6), "B": 1.0}, DATES), benchmark_weights=given)
    assert (market.benchmark_weights == 0.5).all(axis=None)


def test_weights_dated_just_before_a_monthly_row_describe_that_row():
    prices = pd.DataFrame(
        {"A": [1, 2, 6], "B": 1.0}, pd.date_range("2024-02", periods=3, freq="ME")
    )
    table = pd.DataFrame({"A": 1, "B": 1}, pd.to_datetime(["2024-03-28"]))
    market = Market(prices, benchmark_weights=table)
    assert_allclose(market.benchmark_weights["A"], [nan, 0.5, 0.75])


def awkward(seed, frequency="B"):
    rng = np.random.default_rng(seed)
    values = np.exp(rng.normal(0, 0.03, (130, 4)).cumsum(axis=0))
    values[:, 1:][rng.random((130, 3)) < 0.2] = nan
    values[:20, 1], values[100, 2], values[101:, 2] = nan, 0, nan
    dates = pd.date_range("2023-01-02", periods=130, freq=frequency)
    return pd.DataFrame(values, dates, list("ABCD"))


@pytest.mark.parametrize("frequency", ["B", "D", "W-FRI", "ME"])
def test_a_blend_s_weights_earn_its_level(frequency):
    prices = awkward(0, frequency)
    market = Market(prices, benchmark={"A": 0.2, "B": 0.5, "C": 0.3})
    moves = (prices.ffill() / prices.ffill().shift() - 1).fillna(0)
    earned = (1 + (market.benchmark_weights.shift() * moves).sum(axis=1)).cumprod()
    ratio = (market.benchmark / earned)[market.benchmark_quoted]
    assert len(ratio) > 40
    assert_allclose(ratio, ratio.iloc[0])
    assert len(market.weight_table) <= prices.index.to_period("M").nunique() + 2


@pytest.mark.parametrize("seed", range(3))
def test_neither_later_prices_nor_a_subset_change_a_day_s_weights(seed):
    prices = awkward(seed)
    dates = pd.to_datetime(["2023-01-10", "2023-02-04", "2023-05-01"])
    table = pd.DataFrame(np.random.default_rng(seed).random((3, 4)), dates, prices.columns)
    for given in ({"benchmark_weights": table}, {"benchmark": {"A": 0.5, "D": 0.5}}):
        market = Market(prices, **given)
        whole = market.benchmark_weights
        for day in prices.index[[21, 22, 41, 64, 77, 110]]:
            assert_frame_equal(Market(prices[:day], **given).benchmark_weights, whole[:day])
        for day in prices.index[::9]:
            part = whole.loc[day:, ["D", "B", "A"]]
            expected = part.div(part.sum(axis=1), axis=0)
            assert_frame_equal(market.subset(["D", "B", "A"], day).benchmark_weights, expected)
