"""Features, volumes and the benchmark's weights on a market."""

import pickle

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_array_equal
from pandas.testing import assert_frame_equal

from rollfolio.data import InputError, Market
from support import random_market, rich_market, table

nan = np.nan
PRICES = table("2024-01-04", A=[1, 2, 3, 4, 5], B=[5, 3, 4, 2, 1])  # Thursday to Wednesday.


def dated(rows):
    return pd.DataFrame(list(rows.values()), pd.to_datetime(list(rows)), ["A", "B"])


def kinds(market):
    return market.findings["kind"].tolist()


def test_a_row_counts_from_its_date_until_the_next():
    scores = dated({"2023-12-01": [1, 2], "2024-01-06": [3, nan], "2024-01-10": [5, 6]})
    for given in (scores[["B", "A"]], scores.asfreq("D"), scores.stack().dropna()):
        market = Market(PRICES, features={"score": given})
        assert_array_equal(market.features["score"], [[1, 2], [1, 2], [3, nan], [3, nan], [5, 6]])
        assert (kinds(market), market.notes) == ([], ())


def test_month_ends_that_miss_the_last_close_are_noted():
    prices = table("2024-02-26", A=range(1, 61), B=range(61, 121))
    scores = dated({"2024-01-31": [1, 2], "2024-02-29": [3, 4], "2024-03-31": [5, 6]})
    market = Market(prices, features={"score": scores})
    assert market.features["score"].loc["2024-03-29"].tolist() == [3, 4]
    assert "in 1 of its 3 months, first on 2024-03-31" in market.notes[0]
    on_time = scores.rename({pd.Timestamp("2024-03-31"): pd.Timestamp("2024-03-29")})
    assert Market(prices, features={"score": on_time}).notes == ()
    assert Market(prices, features={"score": scores}, feature_lag=1).notes == ()


def test_filings_on_different_days_add_up():
    filed = dated({"2024-01-04": [1, nan], "2024-01-05": [nan, 2], "2024-01-09": [3, nan]})
    market = Market(PRICES, features={"book": filed})
    assert_array_equal(market.features["book"], [[1, nan], [1, 2], [1, 2], [3, 2], [3, 2]])
    assert "stands until the asset's next" in market.notes[0]


def test_a_holiday_withdraws_no_value():
    prices = PRICES.astype(float)
    prices.iloc[2, 1] = nan
    assert_array_equal(Market(prices, features={"p": prices}).features["p"], prices.ffill())


@pytest.mark.parametrize("share", [0.1, 0.5, 0.9, 1])
def test_no_value_depends_on_later_rows(share):
    rng, whole = np.random.default_rng(0), random_market(40, 5).prices
    prices = whole.mask(rng.random(whole.shape) < 0.1)
    scores = whole.mask(rng.random(whole.shape) < share)
    known = Market(prices, features={"f": scores}).features["f"]
    for rows in (5, 17, 30):
        cut = Market(prices[:rows], features={"f": scores[:rows]})
        assert_frame_equal(cut.features["f"], known[:rows])


def test_the_lag_counts_rows_and_spares_a_constant():
    features = {"price": PRICES, "size": pd.Series({"B": 2, "A": 1}), "long": PRICES.stack()}
    market = Market(PRICES, features=features, feature_lag=2)
    assert_array_equal(market.features["price"], PRICES.shift(2))
    assert_array_equal(market.features["long"], PRICES.shift(2))
    assert_array_equal(market.features["size"], [[1, 2]] * 5)


def test_a_feature_that_does_not_fit_the_prices_is_found():
    prices = random_market(120, 3).prices
    late, renamed, ended = prices[30:], prices.rename(columns={"A2": "Z"}), prices.copy()
    ended.iloc[60:, 1] = nan
    assert kinds(Market(prices, features={"f": late})) == ["late start"]
    assert kinds(Market(prices[:20], features={"f": late})) == ["late start"]
    assert kinds(Market(prices, features={"f": renamed})) == ["other assets", "no values"]
    assert "ends early for A0" in Market(prices, features={"f": prices[:60]}).findings["message"][0]
    assert kinds(Market(ended, features={"f": ended, "monthly": prices[::21]})) == []


def test_a_missing_volume_stays_unknown():
    volumes = dated({"2024-01-04": [7, 8], "2024-01-05": [0, nan], "2024-01-09": [9, 9]})
    known = Market(PRICES, volumes=volumes).volumes
    assert_array_equal(known, [[7, 8], [0, nan], [nan, nan], [9, 9], [nan, nan]])
    assert_array_equal(Market(PRICES, volumes={"A": 5, "B": 6}).volumes, [[5, 6]] * 5)


def test_finer_volumes_are_added_up_and_coarser_ones_found():
    daily = rich_market(120, 3)
    months, totals = daily.prices.resample("BME").last(), daily.volumes.resample("ME").sum()
    for volumes in (daily.volumes, totals):
        np.testing.assert_allclose(Market(months, volumes=volumes).volumes, totals)
    assert "not covered" in kinds(Market(daily.prices, volumes=totals))


def test_weights_are_scaled_and_a_blank_is_no_weight():
    weights = dated({"2024-01-01": [60, 40], "2024-01-09": [nan, 7]})
    market = Market(PRICES, benchmark_weights=weights)
    assert_array_equal(market.benchmark_weights.iloc[[0, 3, 4]], [[0.6, 0.4], [0, 1], [0, 1]])


def test_weights_in_other_assets_are_found():
    market = Market(PRICES, benchmark_weights={"A": 0.3, "B": 0.3, "C": 0.4})
    assert market.benchmark_weights.iloc[0].tolist() == [0.5, 0.5]
    assert "Up to 40.0%" in market.findings["message"][0]


def test_equal_weights_are_in_the_members_that_are_listed():
    prices = random_market(60, 4).prices.copy()
    prices.iloc[:10, 0] = prices.iloc[20:, 1] = prices.iloc[15, 2] = nan
    members = pd.DataFrame({"asset": ["A0", "A1", "A2"], "start": None, "end": None})
    weights = Market(prices, membership=members, benchmark_weights="equal").benchmark_weights
    expected = [[0, 1 / 2, 1 / 2, 0], [1 / 3, 1 / 3, 1 / 3, 0], [1 / 2, 0, 1 / 2, 0]]
    assert_array_equal(weights.iloc[[0, 15, -1]], expected)


def test_they_follow_a_subset_and_a_pickle():
    market, assets, rows = rich_market(), ["A5", "A1"], slice("2020-03-10", "2020-09-10")
    part = pickle.loads(pickle.dumps(market.subset(assets, rows.start, rows.stop)))
    assert_frame_equal(part.features["score"], market.features["score"].loc[rows, assets])
    assert_frame_equal(part.volumes, market.volumes.loc[rows, assets])
    weights = market.benchmark_weights.loc[rows, assets]
    assert_frame_equal(part.benchmark_weights, weights.div(weights.sum(axis=1), axis=0))


@pytest.mark.parametrize(
    ("given", "cause"),
    [
        ({"features": PRICES}, "tables by name"),
        ({"features": {"f": PRICES["A"]}}, "f is a Series by date"),
        ({"features": {"f": PRICES * np.inf}}, "f: A is inf on 2024-01-04"),
        ({"features": {"f": {"A": "high"}}}, "A is 'high'"),
        ({"features": {"f": {"A": 1, "a": 2}}}, "spells A in more than one way"),
        ({"feature_lag": -1}, "feature_lag must be"),
        ({"volumes": -PRICES}, "volumes: A is -1 on 2024-01-04"),
        ({"volumes": {"Z": 1}}, "volumes names none of the assets"),
        ({"benchmark_weights": {"A": -1}}, "benchmark weight of A"),
        ({"benchmark_weights": 0 * PRICES}, "no weight on 2024-01-04"),
        ({"benchmark_weights": "cap"}, "cannot be 'cap'"),
    ],
)
def test_refusals(given, cause):
    with pytest.raises(InputError, match=cause):
        Market(PRICES, **given)
