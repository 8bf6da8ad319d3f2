import numpy as np
import pandas as pd
import pytest

import rollfolio as rf
from support import random_market

MARKET = random_market(700, 5, cash_rate=0.03)
TERMS = {"window": 60, "cost_bps": 50}


def winner(window, rows=20):
    return {window.returns.tail(rows).sum().idxmax(): 1.0}


def sharpe(returns):
    excess = returns - MARKET.cash_returns[returns.index]
    return excess.mean() / excess.std()


def active(returns):
    return returns - MARKET.benchmark.pct_change()[returns.index]


@pytest.mark.parametrize(
    ("by", "score"),
    [
        ("sharpe", sharpe),
        ("cagr", lambda returns: (1 + returns).prod()),
        ("volatility", lambda returns: -returns.std()),
        ("tracking_error", lambda returns: -active(returns).std()),
        (pd.Series.skew, pd.Series.skew),
    ],
)
def test_it_follows_the_best_of_separate_backtests(by, score):
    alone = {
        f"rows={rows}": rf.backtest(MARKET, lambda window, k=rows: winner(window, k), **TERMS)
        for rows in (5, 20, 60)
    }
    run = rf.backtest(MARKET, rf.Tuned(rf.Grid(winner, rows=[5, 20, 60]), by, 1), **TERMS)
    chosen = run.details["chosen"]
    assert chosen.iloc[0] == "rows=5"
    assert chosen.nunique() > 1
    for date, name in chosen[1:].items():
        year = slice(date - pd.DateOffset(years=1, days=-1), date)
        scores = {each: score(other.returns[year]) for each, other in alone.items()}
        assert scores[name] == pytest.approx(max(scores.values()))
        assert run.targets.loc[date].equals(alone[name].targets.loc[date])
    records = run.charts["The variants' records"].lines
    np.testing.assert_allclose(records["rows=20"], alone["rows=20"].value[records.index])


def test_windows_and_limits_may_vary():
    grid = rf.Grid(rf.Markowitz(), window=[30, 90], max_weight=[0.25, 0.6])
    run = rf.backtest(MARKET, rf.Tuned(grid, years=0.25), **TERMS)
    assert run.details["chosen"].nunique() > 2
    for date, name in run.details["chosen"].drop_duplicates().items():
        window, cap = (float(part.partition("=")[2]) for part in name.split(", "))
        market = MARKET.subset(end=date)
        alone = rf.allocate(market, rf.Markowitz(), int(window), mandate={"max_weight": cap})
        np.testing.assert_allclose(run.targets.loc[date], alone.weights, atol=1e-8)


def test_each_variant_runs_once_and_never_ahead():
    dates = []

    def watched(window, rows):
        dates.append(window.date)
        return winner(window, rows)

    run = rf.backtest(MARKET, rf.Tuned(rf.Grid(watched, rows=[5, 20, 60])), **TERMS)
    assert dates == run.targets.index.repeat(3 + 1).tolist()


def test_a_later_start_and_todays_decision_use_the_record_before_them():
    tuned = rf.Tuned(rf.Grid(winner, rows=[5, 20, 60]), years=1)
    whole = rf.backtest(MARKET, tuned, **TERMS).details["chosen"]
    late = rf.backtest(MARKET, tuned, start="2022-01-01", **TERMS).details["chosen"]
    assert late.equals(whole["2022":])
    for date, name in late[::3].items():
        assert rf.allocate(MARKET.subset(end=date), tuned, **TERMS).details["chosen"] == name


def test_a_variant_that_never_succeeds_is_not_followed():
    grid = rf.Grid(rf.Markowitz(), target_return=[9.0, None])
    run = rf.backtest(MARKET, rf.Tuned(grid, "volatility"), **TERMS)
    assert set(run.details["chosen"].dropna()) == {"target_return=none"}
    assert set(run.decisions["status"][1:]) == {"optimal"}


def test_what_cannot_be_tuned():
    with pytest.raises(rf.InputError, match="cannot vary cost_bps"):
        rf.Tuned(rf.Grid(winner, cost_bps=[0, 10]))
    with pytest.raises(rf.InputError, match="Did you mean 'sharpe'"):
        rf.Tuned(rf.Grid(winner, rows=[5]), "sharp")
