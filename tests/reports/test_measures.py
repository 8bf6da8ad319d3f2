"""The summary against hand-worked cases and against empyrical, which shares no code with it."""

import numpy as np
import pandas as pd
import pytest

from rollfolio.data import InputError, Market, sample_market
from rollfolio.engine import backtest
from rollfolio.reports import summary
from rollfolio.reports.numbers.measures import episodes
from rollfolio.strategies import EqualWeight, InverseVolatility
from support import table

pytestmark = pytest.mark.filterwarnings("ignore::rollfolio.data.DataWarning")


def held(market, **settings):
    """The summary of buying on the first row and holding."""
    run = backtest(market, EqualWeight(), rebalance=10_000, window=0, lag=0, **settings)
    return summary(run).iloc[0]


def from_returns(returns, freq="B", **more):
    return Market.from_returns(table(freq=freq, A=returns), **more)


def test_the_starting_capital_is_the_first_peak():
    assert held(from_returns([-0.10, 0.05]))["max_drawdown"] == pytest.approx(0.10)


def test_a_gap_hides_no_drawdown():
    assert held(Market(table(A=[100, np.nan, 110, 99])))["max_drawdown"] == pytest.approx(0.10)


@pytest.mark.parametrize(
    ("returns", "freq", "cagr"), [([0.005] * 52, "W-FRI", 0.296), ([0.01] * 12, "ME", 0.127)]
)
def test_cagr_follows_the_frequency(returns, freq, cagr):
    row = held(from_returns(returns, freq))
    assert row["cagr"] == pytest.approx(cagr, abs=5e-4)
    assert np.isnan(row["sharpe"])  # What varies is only rounding error.


def test_a_monthly_sharpe_ratio():
    row = held(from_returns([0.02, -0.01, 0.03, 0.0] * 6, "ME"))
    assert row["sharpe"] == pytest.approx(2.14, abs=5e-3)


def test_the_warm_up_is_no_part_of_cagr():
    market = from_returns([0.0] * 12 + [1.21 ** (1 / 12) - 1] * 12, "ME")
    assert summary(backtest(market, EqualWeight(), window=12))["cagr"].item() == pytest.approx(0.21)


def test_cash_earns_its_yearly_rate_and_has_no_sharpe_ratio():
    market = from_returns([0.01, -0.01] * 20, cash_rate=0.01)
    run = backtest(market, lambda window: {}, rebalance=5, window=0)
    assert run.returns.to_numpy() == pytest.approx(0.0000395, abs=5e-8)
    row = summary(run).iloc[0]
    assert row["cagr"] == pytest.approx(0.01)
    assert row[["sharpe", "sortino", "calmar"]].isna().all()
    assert (row["holdings"], row["effective_holdings"], row["turnover"]) == (0, 0, 0)


def test_nothing_is_guessed_from_the_size_of_the_numbers():
    assert held(Market(table(A=[0.80, 0.88])))["total_return"] == pytest.approx(0.10)
    assert held(from_returns([1.5, -0.2]))["total_return"] == pytest.approx(1.0)


def test_without_a_benchmark_there_is_no_beta():
    assert "beta" not in held(from_returns([0.01, 0.02]))


def test_a_late_benchmark_is_compared_on_its_own_rows():
    prices = table(A=[100, 50, 100, 110, 99, 108.9])
    row = held(Market(prices, benchmark=prices["A"].iloc[2:]))
    assert row[["beta", "tracking_error", "up_capture"]].tolist() == pytest.approx([1, 0, 1])


def test_costs_show_as_drag():
    row = held(from_returns([0.0] * 12, "ME"), cost_bps=100)
    assert row[["gross_cagr", "cost_drag"]].tolist() == pytest.approx([0, 1 - 1 / 1.01])


def test_concentration_counts_a_short_by_its_size():
    market = Market(table(A=[1, 1, 1], B=[1, 1, 1], C=[1, 1, 1]))
    weights = {"A": 0.5, "B": -0.5}
    run = backtest(market, lambda window: weights, 1, 0, mandate={"min_weight": -1})
    columns = ["holdings", "effective_holdings", "largest_weight"]
    assert summary(run).iloc[0][columns].tolist() == [2, 2, 0.5]


def test_trouble_is_counted(unruly):
    rows = summary(unruly)
    assert rows[["failed", "warned"]].iloc[1].tolist() == [3, 3]
    assert rows.loc["=cmd()", ["status", "cagr", "max_drawdown"]].tolist() == ["bankrupt", -1, 1]


def test_drawdown_episodes_do_not_overlap():
    levels = np.array([100, 90, 95, 100, 120, 60, 130, 130, 104, 110])
    found = episodes(levels[1:] / levels[:-1] - 1, most=5)
    assert [each.depth for each in found] == pytest.approx([0.5, 0.2, 0.1])
    assert [each[1:] for each in found] == [(4, 5, 6), (7, 8, None), (0, 1, 3)]


def test_real_returns_agree_with_empyrical():
    import empyrical as peer

    sample = sample_market()
    market = Market(sample.prices, benchmark=sample.benchmark, cash_rate=0.02)
    run = backtest(market, InverseVolatility(), cost_bps=10, start="2007-01-01")
    returns, cash = run.returns, 1.02 ** (1 / 252) - 1
    index = market.benchmark.pct_change().loc[returns.index]
    alpha, beta = peer.alpha_beta(returns, index, risk_free=cash)
    expected = {
        "cagr": peer.cagr(returns),
        "total_return": peer.cum_returns_final(returns),
        "volatility": peer.annual_volatility(returns),
        "sharpe": peer.sharpe_ratio(returns, cash),
        "sortino": peer.sortino_ratio(returns, cash),
        "downside_deviation": peer.downside_risk(returns, cash),
        "max_drawdown": -peer.max_drawdown(returns),
        "calmar": peer.calmar_ratio(returns),
        "value_at_risk": -peer.value_at_risk(returns),
        "cvar": -peer.conditional_value_at_risk(returns),
        "alpha": alpha,
        "beta": beta,
        "tracking_error": peer.annual_volatility(returns - index),
        "information_ratio": peer.excess_sharpe(returns, index) * np.sqrt(252),
        # With one period a year, its ratio of yearly returns is our ratio of geometric means.
        "up_capture": peer.up_capture(returns, index, period="yearly"),
        "down_capture": peer.down_capture(returns, index, period="yearly"),
    }
    assert summary(run).iloc[0][list(expected)].to_dict() == pytest.approx(expected, rel=1e-9)


def test_only_results_have_a_summary():
    with pytest.raises(InputError, match="what backtest or compare returned, not a DataFrame"):
        summary(pd.DataFrame())
