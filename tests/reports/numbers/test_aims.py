"""Each strategy judged by its aim, the order of the page, and placebos."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from rollfolio.cli import comparison
from rollfolio.data import InputError, Market
from rollfolio.engine import backtest, compare
from rollfolio.reports import difference, figure, summary, table
from rollfolio.reports.numbers.incidents import alike
from rollfolio.reports.numbers.placebos import standings
from rollfolio.strategies import EqualWeight
from support import random_market


def holding(aim, **weights):
    def strategy(window):
        return weights

    strategy.aim = aim
    return strategy


def even(share):
    return {f"A{i}": share / 8 for i in range(8)}


@pytest.fixture(scope="module")
def mixed():
    strategies = {
        "1/N": EqualWeight(),
        "calm": holding("volatility", **even(0.6)),
        "wild": holding("cvar", A0=1),
        "odd": holding("happiness", A1=0.5, A2=0.5),
    }
    return compare(random_market(700), strategies, window=0, cost_bps=5)


@pytest.fixture(scope="module")
def trackers():
    books = {"loose": {"A0": 1}, "close": even(1), "fair": {"A0": 0.3, "A1": 0.3, "A2": 0.4}}
    strategies = {name: holding("tracking_error", **weights) for name, weights in books.items()}
    return compare(random_market(700), strategies, window=0)


def test_each_is_judged_by_its_own_aim(mixed, words):
    aims, rows = table(mixed, "aims"), summary(mixed)
    assert aims.loc[["calm", "wild", "odd"], "aim"].tolist() == ["Volatility", "CVaR 95%", "Sharpe"]
    assert aims.loc[["calm", "wild"], "done"].tolist() == ["by holding cash", "no, worse"]
    alone, calm = difference(mixed["calm"], mixed["1/N"], "volatility"), aims.loc["calm"]
    assert calm[["difference", "low", "high"]].tolist() == pytest.approx([alone[0], *alone[1]])
    assert calm["p_corrected"] >= alone.p_value
    cost = rows.loc["calm", ["cagr", "turnover"]] - rows.loc["1/N", ["cagr", "turnover"]]
    assert calm[["extra_cagr", "extra_turnover"]].tolist() == pytest.approx(cost.tolist())
    said = "None of 3 strategies beat 1/N at their own aim, beyond luck. Cash "
    assert said in words(mixed)


def test_a_shared_aim_orders_the_page(trackers, words):
    comparison = table(trackers, "comparison")
    assert list(comparison.index[:3]) == ["close", "fair", "loose"]
    assert list(comparison.columns[:2]) == ["tracking_error", "tracking_difference"]
    assert "close has the lowest tracking error" in words(trackers)
    assert table(trackers, "aims")["done"].tolist() == ["yes", "yes", "sets the bar"]


def test_a_trackers_difference_is_shown_through_time(trackers):
    returns = trackers["close"].returns
    index = trackers.market.benchmark.pct_change()[returns.index]
    ours, its = ((1 + x).groupby(x.index.year).prod() for x in (returns, index))
    assert table(trackers, "relative_years").loc["close"].tolist() == pytest.approx(
        list(ours - its)
    )
    line = next(x for x in figure(trackers, "relative_growth").data if x.name == "close")
    assert line.y[-1] == pytest.approx(ours.prod() / its.prod() - 1)


def test_a_saver_is_told_what_the_money_became(words):
    run = backtest(random_market(), EqualWeight(), window=0, capital=1000, flows=100)
    paid = 1000 + run.flows.sum()
    assert f"{paid:,.0f} paid in became {run.value.iloc[-1]:,.0f}" in words(run)


def test_rank_by_orders_the_page(mixed, words):
    for measure, ascending in (("volatility", True), ("max_drawdown", True), ("cagr", False)):
        expected = summary(mixed)[measure].sort_values(ascending=ascending).index
        assert list(table(mixed, "comparison", rank_by=measure).index[:-1]) == list(expected)
    assert "calm has the lowest maximum drawdown" in words(mixed, rank_by="max_drawdown")
    with pytest.raises(InputError, match="Did you mean 'volatility'"):
        words(mixed, rank_by="volatilty")
    with pytest.raises(InputError, match="needs a benchmark"):
        words(backtest(Market(mixed.market.prices), EqualWeight()), rank_by="tracking_error")


def test_a_short_benchmark_is_tested_on_its_own_dates(words):
    prices = random_market(700, 1).prices
    market = Market(prices, benchmark=prices["A0"].iloc[:400].rename("index"))
    run = backtest(market, EqualWeight(), 9999, 0, 0)
    row = table(run, "aims").iloc[0]
    assert row[["difference", "extra_cagr", "p_corrected"]].tolist() == pytest.approx([0, 0, 1])
    ours, theirs = table(run, "shared_dates").to_numpy()
    assert ours == pytest.approx(theirs)
    assert table(run, "correlation").to_numpy() == pytest.approx(1)
    sharpe = f"{theirs[2]:.2f}".replace("-", "−")
    assert f"On the dates that both cover it has {sharpe}, against {sharpe}" in words(run)


def test_placebos_are_in_no_other_table(rich):
    assert list(table(rich, "statuses").index.sort_values()) == ["1/N", "130/30"]
    found = table(rich, "placebos")["finding"].to_dict()
    assert found == {"1/N": "ignores them", "130/30": "too few placebos"}


@pytest.mark.parametrize(("real", "p", "finding"), [(0.5, 0.05, "better"), (1, 0.1, "no evidence")])
def test_the_real_run_must_beat_all_of_19_placebos(real, p, finding):
    design = pd.DataFrame({"strategy": "s", "placebo": range(20)}).rename(index=str)
    rows = design.assign(volatility=np.r_[real, 1:20], max_drawdown=0.1)
    found = standings(design, rows, {"0": "volatility"}).loc["0"]
    assert (found["p_placebo"], found["finding"]) == (pytest.approx(p), finding)


def test_a_choice_is_shown_as_spells(rich):
    chosen, spells = rich["130/30"].details["chosen"], table(rich, "choices")
    assert spells["chosen"].repeat(spells["decisions"]).tolist() == chosen.tolist()
    assert spells.index.tolist() == chosen.index[chosen != chosen.shift()].tolist()


def test_warnings_of_a_kind_are_told_once():
    said = {f"{n} of 9 decisions failed. The first: no.": [f"s{n}"] for n in range(5)}
    assert list(alike(said | {"A fee looks odd.": [*"abcde"]}, 5)) == [
        ("Every strategy", "0 of 9 decisions failed. The first: no. (Shown for s0.)"),
        ("Every strategy", "A fee looks odd."),
    ]


def test_a_clean_run_has_no_alarm_and_a_warning_is_on_top(plain, words):
    run = replace(plain["1/N"], warnings=("Half of it stayed in <cash>.",))
    assert "Half of it stayed in <cash>." in words(run).partition("Did each")[0]
    assert "Warnings" not in words(plain)


def test_a_benchmark_that_ended_before_the_run_is_no_aim(words):
    base = random_market()
    market = Market(base.prices, benchmark=base.benchmark.iloc[:50])
    text = words(backtest(market, holding("tracking_error", A0=1), window=100))
    assert "has a Sharpe ratio of" in text
    assert "It has no return on these dates" in text


def test_the_terminal_tells_of_placebos_warnings_and_the_owners_return(rich, capsys):
    runs = {**rich, "1/N": replace(rich["1/N"], warnings=("It was odd.",))}
    comparison.show(replace(rich, _runs=runs), "volatility")
    said = capsys.readouterr()
    assert f"From {rich['1/N'].value.index[0]:%Y-%m-%d}" in said.out
    assert "Money-weighted" in said.out
    assert "paid in became" in said.out
    assert "of its 2 placebos in information ratio" in said.out
    assert "placebo=" not in said.out
    assert "1/N: It was odd." in said.err
