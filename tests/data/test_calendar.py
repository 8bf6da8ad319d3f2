"""Time is calendar time, on any calendar."""

import numpy as np
import pandas as pd
import pytest

from rollfolio.data import Market

WEEKDAYS = pd.bdate_range("2020-01-01", "2023-12-31")
CALENDARS = {
    "weekdays": WEEKDAYS,
    "six days": pd.bdate_range("2020-01-01", "2023-12-31", freq="C", weekmask="1111110"),
    "245 days": WEEKDAYS.delete(slice(8, None, 16)),
    "weekly, then daily": pd.date_range("2016-01-01", "2019-12-31", freq="W-FRI").union(WEEKDAYS),
    "months": pd.date_range("2020-01-01", "2023-12-31", freq="BME"),
}


def market_on(dates, **more):
    return Market(pd.Series(np.linspace(1, 2, len(dates)), dates), **more)


@pytest.mark.parametrize("name", CALENDARS)
def test_cash_earns_its_rate_and_a_year_has_its_true_rows(name):
    market = market_on(CALENDARS[name], cash_rate=0.05)
    years = (market.dates[-1] - market.dates[0]).days / 365.25
    assert (1 + market.cash_returns).prod() ** (1 / years) == pytest.approx(1.05, abs=1e-4)
    rows = len(market.dates) - 1
    assert market.rows_per_year(market.dates) == pytest.approx(rows / years, rel=2e-3)


def test_an_unfinished_month_counts_by_its_days():
    dates = pd.date_range("2020-12-31", periods=13, freq="ME").union(pd.to_datetime(["2022-01-03"]))
    assert market_on(dates).row_years.sum() == pytest.approx(1 + 3 / 365.25)


def test_periods_that_are_given_overrule_the_dates():
    market = market_on(WEEKDAYS, periods_per_year=250)
    assert (market.rows_per_year(WEEKDAYS), market.row_years[1]) == (250, 1 / 250)
