"""The benchmark on the market's rows: blends, matching periods, and coverage."""

import numpy as np
import pandas as pd
import pytest

from rollfolio.data import DataWarning, InputError, Market
from rollfolio.engine import backtest
from rollfolio.engine.studies import records, upgrade
from support import random_market, table

DAILY = random_market(1040, 4).prices
INDEX = DAILY.mean(axis=1)
YAHOO = {"month": {"rule": "MS"}, "week": {"rule": "W-MON", "label": "left", "closed": "left"}}


def closes(levels, period="month"):
    """Each period's last close, dated by its first day."""
    return levels.resample(**YAHOO[period]).last()


def test_a_blend_goes_back_to_its_shares_at_each_months_last_close():
    market = Market(DAILY, benchmark={"A0": 0.6, "A2": 0.4})
    parts, shares, expected = DAILY[["A0", "A2"]], np.array([0.6, 0.4]), []
    units = shares / parts.iloc[0]
    for date, prices in parts.iterrows():
        expected.append(units @ prices)
        if pd.offsets.BMonthEnd().is_on_offset(date):
            units = expected[-1] * shares / prices
    np.testing.assert_allclose(market.benchmark, expected, rtol=1e-12)
    assert market.benchmark.name == "60% A0 + 40% A2"
    assert market.benchmark_weights.iloc[-1].tolist()[::2] == pytest.approx(
        (units * prices / expected[-1]).tolist()
    )
    assert market.benchmark_quoted.all()
    compounded = Market.from_returns(DAILY.pct_change(), benchmark={"A0": 0.6, "A2": 0.4})
    np.testing.assert_allclose(compounded.benchmark, expected, rtol=1e-12)


def test_a_blend_covers_only_the_dates_of_all_its_parts():
    prices = DAILY.copy()
    prices.iloc[:10, 0] = prices.iloc[500:, 0] = np.nan
    market = Market(prices, benchmark={"A0": 0.5, "A1": 0.5})
    assert market.findings["kind"].tolist() == ["late start", "not covered"]
    assert np.flatnonzero(market.benchmark_quoted)[[0, -1]].tolist() == [10, 504]


@pytest.mark.parametrize(
    ("shares", "cause"),
    [({"A0": 60, "A1": 40}, "add up to 100"), ({"A9": 1}, "no asset 'A9'"), ({"A0": -1}, "share")],
)
def test_a_blend_that_makes_no_sense_is_refused(shares, cause):
    with pytest.raises(InputError, match=cause):
        Market(DAILY, benchmark=shares)


@pytest.mark.parametrize(
    ("period", "benchmark"),
    [
        ("month", INDEX),
        ("month", INDEX.resample("ME").last()),
        ("month", INDEX.resample("BME").last()),
        ("month", closes(INDEX)),
        ("week", INDEX),
        ("week", INDEX.resample("W-FRI").last()),
    ],
)
def test_closes_dated_by_their_periods_start_meet_the_benchmarks(period, benchmark):
    market = Market(closes(DAILY, period), benchmark=benchmark)
    assert market.benchmark.tolist() == closes(INDEX, period).tolist()
    assert market.benchmark_quoted.all()
    assert market.findings.empty


@pytest.mark.parametrize("benchmark", [closes(INDEX), INDEX.resample("ME").last()])
def test_last_trading_days_meet_months_dated_otherwise(benchmark):
    market = Market(DAILY.resample("BME").last(), benchmark=benchmark)
    assert market.benchmark.tolist() == closes(INDEX).tolist()
    assert market.findings.empty


def test_true_first_of_month_prices_see_no_later_level():
    firsts = DAILY.resample("BMS").first()
    market = Market(firsts, benchmark=INDEX)
    assert market.benchmark.tolist() == INDEX[firsts.index].tolist()
    assert market.findings.empty


def test_in_doubt_it_warns_and_the_option_settles_it():
    prices = closes(DAILY)[:4]
    with pytest.warns(DataWarning, match="match_benchmark"):
        unsure = Market(prices, benchmark=INDEX)
    by_date, by_period = (
        Market(prices, benchmark=INDEX, match_benchmark=match) for match in ("date", "period")
    )
    assert unsure.benchmark.equals(by_date.benchmark)
    assert by_period.benchmark.tolist() == closes(INDEX)[:4].tolist()
    assert by_date.findings.empty
    assert by_period.findings.empty


def test_later_rows_do_not_change_the_match():
    prices = closes(DAILY)
    prices[10:] = DAILY.resample("MS").first()[10:]
    market = Market(prices, benchmark=INDEX)
    assert market.benchmark[:10].equals(Market(prices[:10], benchmark=INDEX).benchmark)
    assert market.findings["kind"].tolist() == ["benchmark periods"]


def test_a_month_that_the_benchmark_only_begins_is_not_covered():
    market = Market(closes(DAILY), benchmark=INDEX[:"2022-06-10"])
    assert market.benchmark_quoted[::-1].idxmax() == pd.Timestamp("2022-05-01")


def test_returns_may_have_a_benchmark_of_levels():
    market = Market.from_returns(closes(DAILY).pct_change(), benchmark_level=INDEX)
    assert market.benchmark.tolist() == closes(INDEX).tolist()


def test_a_strategy_is_not_told_that_an_ended_benchmark_stands_still():
    unknown = {}

    def watch(window):
        unknown[f"{window.date:%F}"] = int(window.benchmark.isna().sum())
        return {}

    market = Market(DAILY, benchmark=INDEX[:"2021-03-26"])
    backtest(market, watch, window=60, start="2021-02-01", end="2021-05-05")
    assert unknown == {"2021-02-26": 0, "2021-03-31": 0, "2021-04-30": 25}


def test_a_benchmark_may_be_named_by_a_tuple():
    fields = pd.concat({"Close": table(index=[4, 5, 6])}, axis=1)
    for benchmark in (fields, fields["Close", "index"]):
        level = Market(table(A=[1, 2, 3]), benchmark=benchmark).benchmark
        assert (level.name, level.tolist()) == ("Close index", [4, 5, 6])


def test_a_market_stored_without_its_quoted_rows_knows_where_the_benchmark_ends():
    market = Market(DAILY, benchmark=INDEX[5:900])
    record = records.market_record(market)
    del record["benchmark_quoted"]
    stored = records.market_from(upgrade.market(record))
    assert stored.benchmark_quoted.tolist() == market.benchmark_quoted.tolist()
