import tracemalloc

import numpy as np
import pandas as pd
import pytest

import rollfolio as rf
from rollfolio.strategies.composition import records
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
    lines = run.charts["The variants' records"].lines
    np.testing.assert_allclose(lines["rows=20"], alone["rows=20"].value[lines.index])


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


WINNERS = rf.Tuned(rf.Grid(winner, rows=[5, 20, 60]), years=1)


def choices(market=MARKET, strategy=WINNERS, **settings):
    return rf.backtest(market, strategy, **TERMS | settings).details["chosen"]


@pytest.mark.parametrize(
    ("flows", "like"),
    [
        (10_000, {"capital": 10_000, "lot": 1}),
        ({"2020-01-01": 10_000}, {"capital": 10_000, "lot": 1}),
        (20, {}),  # Too little for a share, so the paper runs trade fractions.
    ],
)
def test_a_savings_plan_that_starts_from_nothing_has_records(flows, like):
    chosen = choices(capital=1, flows=flows, lot=1)
    assert chosen.nunique() == 3
    assert chosen.equals(choices(**like))


@pytest.mark.parametrize("by", ["sharpe", "max_drawdown", pd.Series.mean])
def test_a_tie_within_rounding_goes_to_the_first_variant(by):
    tuned = rf.Tuned(rf.Grid(rf.Markowitz(), max_weight=[0.9, 0.95, 1.0]), by, 1)
    for market in (MARKET, MARKET.subset(MARKET.assets[::-1])):
        assert set(choices(market, tuned)) == {"max_weight=0.9"}


def test_allocate_agrees_with_the_backtest_when_decisions_are_filled_at_once():
    market, settings = random_market(45, 5, freq="ME"), {"window": 6, "cost_bps": 200}
    tuned = rf.Tuned(rf.Grid(winner, rows=[1, 2, 6]), "cagr", 0.5)
    chosen = choices(market, tuned, start="2021-01-01", **settings)
    for date, name in chosen.iloc[1:].items():
        today = rf.allocate(market.subset(end=date), tuned, start="2021-01-01", **settings)
        assert today.details["chosen"] == name


def test_the_records_begin_when_the_volumes_do():
    volumes = pd.DataFrame(1e6, MARKET.dates, MARKET.assets)["2021-06-01":]
    volumes.loc[:"2021-06-15", "A3"] = np.nan
    market = rf.Market(MARKET.prices, volumes=volumes)
    run = rf.backtest(market, WINNERS, start="2021-07-01", capital=1e5, impact=1, **TERMS)
    assert "failed" not in set(run.decisions["status"])
    assert run.charts["The variants' records"].lines.index[0] == pd.Timestamp("2021-07-01")


def test_in_a_blend_it_follows_the_signals_of_another_part():
    table = pd.DataFrame({"A0": 1.0}, MARKET.dates[100:600:50])
    blend = rf.Blend([(rf.TargetWeights(table), 0.5), (WINNERS, 0.5)])
    chosen = rf.backtest(MARKET, blend, rebalance="signal", **TERMS).details["Tuned: chosen"]
    assert list(chosen.index) == list(table.index)
    assert chosen.nunique() > 1


def test_more_variants_take_little_more_memory():
    prices = random_market(600, 150).prices.copy()
    prices.iloc[400:, ::3] = np.nan
    market = rf.Market(prices)

    def first(window, count):
        return (np.arange(len(window.assets)) < count) / count

    def peak(variants):
        tuned = rf.Tuned(rf.Grid(first, count=range(1, variants + 1)))
        tracemalloc.start()
        rf.backtest(market, tuned, window=20, rebalance=10)
        most = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        return most

    peak(2)  # Imports and compilation would hide the difference.
    # A variant keeps its own ledger, but no copy of the prices.
    assert (peak(8) - peak(2)) / 6 < prices.to_numpy().nbytes / 2


def test_a_score_that_is_text_is_refused():
    with pytest.raises(rf.InputError, match=r"one number for a Series.*the text 'good'"):
        choices(strategy=rf.Tuned(WINNERS.grid, lambda returns: "good"))


@pytest.mark.parametrize("measure", records.SCORES)
def test_each_measure_prefers_a_steady_gain_to_a_wild_loss(measure):
    noise, flat = np.random.default_rng(0).normal(0, 0.01, 100), np.zeros(100)
    ranked = (0.002 + noise / 10, -0.002 + noise)
    score = records.SCORES[measure]
    steady, wild, cash = (score(records.Record(each, flat, flat)) for each in (*ranked, flat))
    assert min(steady, cash) > wild
