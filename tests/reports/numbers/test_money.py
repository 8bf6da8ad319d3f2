"""Real returns, and the part of a return that came from exchange rates."""

import numpy as np
import pandas as pd
import pytest

import rollfolio as rf
from support import random_market, table

YEARLY = table("2020-12-31", "YE", A=[100, 110, 132], B=[50, 50, 50])
CPI = pd.Series([100, 110, 121.0], YEARLY.index)
TERMS = {"window": 0, "lag": 0, "rebalance": "yearly", "capital": 100}


def test_real_growth_and_the_account_in_todays_money():
    market, flows = rf.Market(YEARLY, inflation=CPI), {"2021-12-31": 50}
    run = rf.backtest(market, rf.FixedWeights({"A": 1}), flows=flows, **TERMS)
    assert rf.summary(run)["real_cagr"].item() == pytest.approx(np.sqrt(1.32 / 1.21) - 1)
    assert rf.table(run, "real_returns")["inflation"].item() == pytest.approx(0.1)
    value, paid_in = (trace.y for trace in rf.figure(run, "real_value").data)
    assert list(value) == pytest.approx([121, 176, 192])
    assert list(paid_in) == pytest.approx([121, 176, 176])


@pytest.mark.filterwarnings("ignore::rollfolio.DataWarning")
def test_there_is_no_real_return_without_the_whole_price_index():
    assert "real_cagr" not in rf.summary(rf.backtest(rf.Market(YEARLY), rf.EqualWeight(), **TERMS))
    run = rf.backtest(rf.Market(YEARLY, inflation=CPI.iloc[1:]), rf.EqualWeight(), **TERMS)
    assert np.isnan(rf.summary(run)["real_cagr"].item())


def test_the_exchange_rates_part_agrees_with_a_plain_loop(tmp_path):
    local, rng = random_market(79, 3).prices.copy(), np.random.default_rng(0)
    local.iloc[30:32, 0] = np.nan
    fx = pd.DataFrame(rng.normal(1, 0.01, (80, 2)), local.index, ["USDJPY", "EURJPY"]).cumprod()
    fx *= 100
    codes = {"A0": "USD", "A1": "EUR"}
    index = pd.Series(np.linspace(100, 102, 80), local.index)
    market = rf.Market(local, currency="JPY", currencies=codes, fx=fx, inflation=index)
    run = rf.backtest(market, rf.EqualWeight(), 7, 0, lag=0, cost_bps=30, capital=1000)
    money = 0
    for asset, code in codes.items():
        rates = fx[f"{code}JPY"][local[asset].notna()].loc[run.value.index[0] :]
        for before, date in zip(rates.index, rates.index[1:], strict=False):
            shares = run.positions.loc[:before, asset].iloc[-1]
            money += shares * local.at[date, asset] * (rates[date] - rates[before])
    row = rf.table(run, "exchange_rates").iloc[0]
    assert row["from_exchange_rates"] == pytest.approx(money / 1000)
    assert row["from_the_rest"] == pytest.approx((run.value.iloc[-1] - money) / 1000 - 1)
    rf.write_html(run, tmp_path / "report.html")
    page = (tmp_path / "report.html").read_text("utf-8")
    assert all(title in page for title in ("What exchange rates did", "By currency", "Real CAGR"))
