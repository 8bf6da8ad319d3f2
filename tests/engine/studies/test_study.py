import itertools
import warnings

import pytest

import rollfolio as rf
from support import random_market

MARKET = random_market()
PAIR = {"1/N": rf.EqualWeight(), "1/σ": rf.InverseVolatility()}


def test_returns_and_value_have_a_column_a_run(serial):
    assert list(serial.returns) == list(serial.value) == list(serial)
    assert serial.returns.index.is_monotonic_increasing
    for name, run in serial.items():
        assert serial.returns[name].dropna().equals(run.returns)
        assert serial.value[name].dropna().equals(run.value)


@pytest.mark.parametrize("stored", [False, True])
def test_each_warning_is_raised_once_even_from_the_store(stored, tmp_path):
    terms = {"window": 20, "rebalance": "yearly", "start": "2020-03-02"}
    for _ in range(2):
        with pytest.warns(rf.RunWarning) as caught:
            study = rf.compare(MARKET, PAIR, **terms, folder=tmp_path if stored else None)
        (sentence,) = study["1/N"].warnings
        assert "first_decision" in sentence
        assert [str(each.message) for each in caught] == [f"1/N, 1/σ: {sentence}"]


def test_a_clean_study_is_quiet():
    with warnings.catch_warnings(action="error"):
        assert len(rf.compare(MARKET, PAIR, window=20, start="2020-03-30")) == 2


@pytest.mark.parametrize(
    "ask",
    [
        lambda: rf.Resampling(100_000_000, years=1),
        lambda: rf.Grid(rf.Markowitz(), window=itertools.count()),
        lambda: rf.Grid(rf.Markowitz(), window=range(1000), lag=range(1000)),
        lambda: rf.compare(
            MARKET, PAIR, grid={"lag": range(100)}, resampling=rf.Resampling(1000, assets=2)
        ),
    ],
)
def test_a_study_beyond_reason_is_refused_before_it_is_planned(ask):
    with pytest.raises(rf.InputError, match="at most 100,000 runs"):
        ask()
