"""A closed market is not missing data, and time is the calendar's."""

import numpy as np
import pandas as pd
import pytest

from rollfolio.data import InputError, Market
from rollfolio.engine import RunWarning, backtest
from rollfolio.strategies import EqualWeight, FixedWeights
from support import published

WEEKDAYS = pd.bdate_range("2020-01-01", "2023-12-31")
ALL_DAYS = pd.date_range("2020-01-01", "2023-12-31")
CALENDARS = {
    "weekdays": WEEKDAYS,
    "six days": ALL_DAYS[ALL_DAYS.day_of_week < 6],
    "245 days": WEEKDAYS[np.arange(len(WEEKDAYS)) % 16 != 15],
    "weekly, then daily": pd.date_range("2016-01-01", "2019-12-31", freq="W-FRI").union(WEEKDAYS),
}


def wandering(dates, names, seed=0):
    steps = np.random.default_rng(seed).normal(1, 0.01, (len(dates), len(names)))
    return pd.DataFrame(10 * steps.cumprod(axis=0), dates, list(names))


def decided(dates, strategy=None, **settings):
    market = Market(pd.DataFrame({"A": 1.0}, dates))
    return backtest(market, strategy or EqualWeight(), window=0, **settings).decisions.index


def test_stocks_beside_a_coin_get_their_share():
    prices = wandering(WEEKDAYS, "AB").join(wandering(ALL_DAYS, ["coin"], 1), how="outer")
    run = backtest(Market(prices), EqualWeight())
    assert run.targets.to_numpy() == pytest.approx(1 / 3)
    stocks = run.trades.query("asset == 'A'")["filled"]
    assert len(stocks) == len(run.decisions) - (run.decisions.index[-1] > WEEKDAYS[-1])
    assert run.weights.loc[stocks].to_numpy() == pytest.approx(1 / 3, abs=0.015)
    assert (run.accounts.loc[stocks, "cash"] == 0).all()


def test_an_exchange_that_is_shut_at_new_year_is_waited_for():
    prices = pd.DataFrame(10.0, WEEKDAYS, ["A", "B"])
    prices.loc[(WEEKDAYS.month == 1) & (WEEKDAYS.day <= 3), "A"] = np.nan
    run = backtest(Market(prices), EqualWeight(), "yearly", 0)
    assert run.weights.loc["2021-01-01"].tolist() == pytest.approx([0, 0.5])
    assert run.weights.loc["2021-01-04":].to_numpy() == pytest.approx(0.5)
    assert run.yearly_turnover == 0


@pytest.mark.parametrize("lag", [0, 1])
@pytest.mark.parametrize("weights", [[0.5, 0.5], [1, -1]])
def test_one_missing_close_sells_nothing(weights, lag):
    prices = wandering(WEEKDAYS, "AB")
    prices.loc["2021-06-30", "B"] = np.nan
    run = backtest(
        Market(prices), lambda window: weights, "monthly", 20, lag, mandate={"min_weight": -1}
    )
    assert run.weights.loc["2021-07-01"].tolist() == pytest.approx(weights, abs=0.02)


def test_an_asset_with_too_many_gaps_is_not_left_out_in_silence():
    prices = wandering(WEEKDAYS, "AB")
    prices.loc[WEEKDAYS.day_of_week != 4, "B"] = np.nan
    with pytest.warns(RunWarning, match="windows lack too many prices: B"):
        run = backtest(Market(prices), EqualWeight())
    assert (run.targets["B"] == 0).all()


@pytest.mark.parametrize("calendar", CALENDARS)
@pytest.mark.parametrize(
    ("rate", "weight", "terms", "yearly"),
    [
        (0.05, 0, {}, 1.05),
        (0, 0.5, {"management_fee_bps": 100}, np.exp(-0.01)),
        (0, -1, {"borrow_bps": 100, "mandate": {"min_weight": -1}}, np.exp(-0.01)),
        (0, 2, {"financing_bps": 100, "mandate": {"net": 2}}, np.exp(-0.01)),
    ],
)
def test_yearly_rates_hold_on_any_calendar(calendar, rate, weight, terms, yearly):
    dates = CALENDARS[calendar]
    market = Market(pd.DataFrame({"A": 1.0}, dates), cash_rate=rate)
    run = backtest(market, lambda window: [weight], 5, 0, 0, **terms)
    years = (dates[-1] - dates[0]).days / 365.25
    assert run.value.iloc[-1] ** (1 / years) == pytest.approx(yearly, abs=1e-5)


def test_a_week_of_sunday_to_thursday_ends_on_thursday():
    dates = ALL_DAYS[~ALL_DAYS.day_of_week.isin([4, 5])]
    assert set(decided(dates, rebalance="weekly").day_name()) == {"Thursday"}


@pytest.mark.parametrize(
    ("rebalance", "first"),
    [
        ("daily", ["01-01", "01-02", "01-03"]),
        ("once", ["01-01"]),
        ("M", ["01-31", "02-28", "03-31"]),
        ("ME", ["01-31", "02-28", "03-31"]),
        ("MS", ["01-01", "02-03", "03-02"]),
        ("W-WED", ["01-01", "01-08", "01-15"]),
        ("Q", ["03-31", "06-30", "09-30"]),
    ],
)
def test_the_spellings_of_rebalance(rebalance, first):
    assert decided(WEEKDAYS, rebalance=rebalance)[:3].strftime("%m-%d").tolist() == first


def test_signals_count_from_the_first_row_that_can_act_on_them():
    def signalled(window):
        return [1]

    signalled.decision_dates = pd.DatetimeIndex(["2019-06-01", "2020-02-01", "2020-03-04"])
    dates = decided(WEEKDAYS, signalled, rebalance="signal")
    assert dates.strftime("%m-%d").tolist() == ["01-01", "02-03", "03-04"]
    with pytest.raises(InputError, match="dates of its own"):
        decided(WEEKDAYS, rebalance="signal")


def test_a_late_first_decision_is_told_with_its_remedy():
    with pytest.warns(RunWarning, match='2021-12-31.*first_decision="start"'):
        decided(WEEKDAYS, rebalance="yearly", start="2021-01-01")
    dates = decided(WEEKDAYS, rebalance="yearly", start="2021-01-01", first_decision="start")
    assert dates.strftime("%F").tolist() == ["2021-01-01", "2021-12-31", "2022-12-30"]


def test_tokyo_beside_new_york_against_a_sum_by_hand():
    """Each year, shares are bought at the first close of the year on the asset's own exchange."""
    tokyo = pd.read_csv(published("japan/daily.csv"), index_col=0, parse_dates=True)
    new_york = pd.read_csv(published("sp500/prices.csv.gz"), index_col=0, parse_dates=True)
    prices = tokyo[["7203.T", "9501.T"]].join(new_york[["KO", "XOM"]], how="outer")
    prices = prices["2006-12-01":"2007-12-27"].dropna(how="all")
    run = backtest(Market(prices), EqualWeight(), "yearly", 0)
    growth = prices.ffill().iloc[-1] / prices["2007":].bfill().iloc[0]
    assert run.value.iloc[-1] == pytest.approx(growth.mean(), rel=1e-12)


@pytest.mark.parametrize("rebalance", ["weekly", "monthly", "quarterly"])
def test_a_coin_that_is_never_held_leaves_a_stock_portfolio_alone(rebalance):
    stocks = wandering(WEEKDAYS[np.arange(len(WEEKDAYS)) % 29 != 28], "AB")
    both = stocks.join(wandering(ALL_DAYS, ["coin"], 1), how="outer")
    alone, beside = (
        backtest(
            Market(prices), lambda window: {"A": 0.6, "B": 0.3}, rebalance, 0, cost_bps=10
        ).value
        for prices in (stocks, both)
    )
    np.testing.assert_allclose(beside[alone.index[1:]], alone[1:], rtol=1e-12)


STOCKS = wandering(WEEKDAYS[np.arange(len(WEEKDAYS)) % 29 != 28], "AB")
OTHER_DAYS = {"coin": ALL_DAYS, "Tel Aviv": ALL_DAYS[~ALL_DAYS.day_of_week.isin([4, 5])]}
SIXTY_THIRTY = {"A": 0.6, "B": 0.3}


def assert_same_beside(days, strategy, mandate=None, stocks=STOCKS, **settings):
    both = stocks.join(wandering(days[days <= stocks.index[-1]], "Z", 1), how="outer")
    alone = backtest(Market(stocks), strategy, cost_bps=10, **settings).value
    beside = backtest(Market(both), strategy, cost_bps=10, mandate=mandate, **settings).value
    np.testing.assert_allclose(beside[alone.index[1:]], alone[1:], rtol=1e-12)


@pytest.mark.parametrize("other", OTHER_DAYS)
@pytest.mark.parametrize(
    "settings",
    [
        {},
        {"rebalance": "weekly"},
        {"rebalance": "daily", "window": 20},
        {"rebalance": 21, "lag": 0},
        {"rebalance": "once", "start": "2021-03-06", "lag": 0},
        {"rebalance": ["2021-01-31", "2021-07-31"], "lag": 0},
        {"lag": 3},
    ],
    ids=str,
)
def test_fixed_weights_keep_the_calendar_of_their_own_assets(other, settings):
    assert_same_beside(OTHER_DAYS[other], FixedWeights(SIXTY_THIRTY), **settings)


@pytest.mark.parametrize("flows", [0.1, {"2021-03-06": -0.5}], ids=str)
def test_flows_skip_the_weekends_of_a_coin_that_is_never_held(flows):
    stocks = wandering(WEEKDAYS, "AB")
    assert_same_beside(ALL_DAYS, FixedWeights(SIXTY_THIRTY), None, stocks, flows=flows, drift=0.05)


def test_an_asset_that_the_mandate_bars_does_not_move_the_schedule():
    barred = {"max_weight": {"Z": 0}}
    assert_same_beside(ALL_DAYS, EqualWeight(), barred, rebalance=5, window=0, lag=2)


@pytest.mark.parametrize("terms", [{"band": 0.01}, {"fee": 20}, {"lot": 10}], ids=str)
def test_an_order_is_not_judged_needless_at_the_weekends_prices(terms):
    assert_same_beside(ALL_DAYS, lambda window: SIXTY_THIRTY, window=0, capital=1e4, **terms)


def test_a_month_does_not_end_early_because_a_halt_is_coming():
    prices = wandering(WEEKDAYS, "AB")
    prices.loc["2021-06-28":"2021-09", "A"] = np.nan
    run = backtest(Market(prices), FixedWeights({"A": 1}), lag=0)
    assert run.targets.loc["2021-06"].index.day.tolist() == [30]


def test_waiting_for_monday_is_no_surprise_but_waiting_longer_is():
    prices = wandering(WEEKDAYS, "AB").join(wandering(ALL_DAYS, "Z", 1), how="outer")
    assert backtest(Market(prices), EqualWeight(), window=0).warnings == ()
    prices.loc["2020-02-03", "A"] = np.nan
    events = backtest(Market(prices), EqualWeight(), window=0).events
    assert events[["date", "kind", "asset"]].to_numpy().tolist() == [
        [pd.Timestamp("2020-02-03"), "no price", "A"]
    ]


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("rebalance", ["W-WED", "MS", "QE-NOV", "5B"])
def test_a_frequency_raises_no_warning_of_pandas(rebalance):
    run = backtest(Market(STOCKS), EqualWeight(), rebalance, 0)
    assert len(run.decisions) > 10


@pytest.mark.parametrize("blank", [slice("2020-05-30", None), slice(None, "2020-05-29")])
def test_whether_friday_ends_the_month_does_not_depend_on_saturdays_prices(blank):
    days = pd.date_range("2020-03-01", "2020-06-20")
    walks = np.random.default_rng(0).normal(1, 0.01, (len(days), 3)).cumprod(axis=0)
    prices = pd.DataFrame(walks, days, ["stock", "coin", "other"])
    prices.loc[days.day_of_week >= 5, "stock"] = np.nan
    prices.loc[blank, "coin"] = np.nan
    changed = prices.copy()
    changed.loc["2020-05-30":, "coin"] = 1.0 if blank.start else np.nan
    changed.loc["2020-06-10":, "coin"] = 1.0
    plan = FixedWeights({"stock": 0.5, "coin": 0.5})
    one, other = (
        backtest(Market(each), plan, window=0, lag=0, cost_bps=10).accounts[:"2020-05-29"]
        for each in (prices, changed)
    )
    pd.testing.assert_frame_equal(one, other, check_exact=True)
