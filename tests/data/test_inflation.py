"""A price index beside the prices."""

import numpy as np
import pandas as pd
import pytest

import rollfolio as rf
from rollfolio.cli.source import Source
from support import table

PRICES = table(A=[10, 11, 12, 13, 14], B=[5, 6, 5, 6, 7])  # Monday 1 to Friday 5 January 2024.
CPI = pd.Series([100.0, 102.0, 150.0], pd.to_datetime(["2023-12-01", "2024-01-03", "2024-02-01"]))


def test_each_row_has_the_last_level_dated_by_then():
    market = rf.Market(PRICES, inflation=CPI)
    assert market.inflation.tolist() == [100, 100, 102, 102, 102]
    assert market.subset(["A"], "2024-01-02", "2024-01-03").inflation.tolist() == [100, 102]
    assert rf.Market(PRICES).inflation is None


def test_an_index_that_starts_late_is_blank_until_then():
    with pytest.warns(rf.DataWarning, match="The price index has no value up to 2024-01-02"):
        market = rf.Market(PRICES, inflation=CPI.iloc[1:])
    np.testing.assert_array_equal(market.inflation, [np.nan, np.nan, 102, 102, 102])


def test_rates_of_inflation_are_not_taken_for_levels():
    with pytest.raises(rf.InputError, match=r"-0.01 on 2024-01-03.*not its rates of change"):
        rf.Market(PRICES, inflation=pd.Series([0.02, -0.01, 0.01], CPI.index))
    with pytest.warns(rf.DataWarning, match="falls from 3.1 to 2.4 on 2024-01-03"):
        rf.Market(PRICES, inflation=pd.Series([3.1, 2.4, 2.5], CPI.index))


def test_it_comes_from_a_file_or_a_column_and_is_stored(tmp_path):
    PRICES.assign(CPI=[100, 100, 102, 102, 102]).to_csv(tmp_path / "prices.csv")
    CPI.rename("index").rename_axis("date").to_csv(tmp_path / "cpi.csv")
    from_file = Source("prices.csv", inflation="cpi.csv", base=tmp_path).load()
    market = Source("prices.csv", inflation="CPI", base=tmp_path).load()
    assert market.assets.tolist() == ["A", "B"]
    assert market.inflation.tolist() == from_file.inflation.tolist() == [100, 100, 102, 102, 102]
    rf.compare(
        market, {"equal": rf.EqualWeight()}, window=0, rebalance=1, folder=tmp_path / "results"
    )
    assert rf.load_study(tmp_path / "results").market.inflation.equals(market.inflation)
