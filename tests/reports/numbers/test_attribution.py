"""Where the return came from: by hand, and adding up on markets with every complication."""

import numpy as np
import pandas as pd
import pytest

from rollfolio.data import InputError, Market
from rollfolio.engine import backtest, load_study
from rollfolio.reports import attribution, figure, summary, table
from rollfolio.strategies import EqualWeight
from support import ROOT, random_market
from support import table as typed

SHORTS = {"min_weight": -1}


def once(market, weights, **settings):
    return backtest(market, lambda window: weights, 1000, 0, 0, **settings)


def test_by_hand():
    prices = typed(A=[10, 12, 15], B=[10, 9, 8], cash=[10, 10, 11])
    market = Market(prices, classes={"A": "up", "B": "down"})
    run = once(market, {"A": 0.5, "B": -0.25, "cash": 0.25}, capital=1003, fee=1, mandate=SHORTS)
    money = {"A": 250, "B": 50, "cash": 25, "cash (account)": 0, "costs": 0, "fee": -3}
    assert (attribution(run) * 1003).to_dict() == pytest.approx(money)
    money = {"up": 250, "down": 50, "No class": 25, "cash": 0, "costs": 0, "fee": -3}
    assert (attribution(run, "class") * 1003).to_dict() == pytest.approx(money)
    sides = table(run, "sources").iloc[0][["from_long", "from_short"]]
    assert (sides * 1003).tolist() == pytest.approx([275, 50])
    lines = {line.name: line.y[0] for line in figure(run, "exposure").data}
    assert lines == pytest.approx({"Gross": 1, "Long": 0.75, "Net": 0.5, "Short": -0.25})


@pytest.mark.parametrize("seed", range(8))
def test_it_adds_up_whatever_happens(seed):
    rng, base = np.random.default_rng(seed), random_market(200, 6, seed)
    prices = base.prices.mask(rng.random(base.prices.shape) < 0.02)
    prices.iloc[:50, 0] = prices.iloc[90:130, 1] = prices.iloc[150:, 2] = np.nan
    prices.iloc[120:, 3] = 0
    market = Market(prices, classes=base.classes, cash_rate=0.03, volumes=base.prices * 1e5)

    def strategy(window):
        return pd.Series(rng.uniform(-0.2, 0.5, len(window.assets)), window.assets)

    flows = [0, 2e4, {"2020-01-01": 5e5, "2020-04-07": -7e5, "2020-06-01": 3e6}, -3e5][seed // 2]
    run = backtest(
        *(market, strategy, 10, 0, seed % 2, 20, 1e6),
        **{"fee": 5, "impact": 1, "borrow_bps": 80, "financing_bps": 90, "management_fee_bps": 70},
        mandate={**SHORTS, "net": (-3, 3)},
        delisting_haircut=0.3,
        flows=flows,
    )
    parts, total = attribution(run), summary(run)["total_return"].item()
    assert parts.sum() == pytest.approx(total, abs=1e-12)
    assert attribution(run, "class").sum() == pytest.approx(total, abs=1e-12)
    assert (parts[["costs", "fee", "impact", "borrowing", "management"]] < 0).all()
    if not flows:  # Then an asset's part is what it sold for and is worth, less what it cost.
        bought = run.trades.groupby("asset")["value"].sum()
        kept = run.weights.iloc[-1] * run.value.iloc[-1]
        assert parts[market.assets].tolist() == pytest.approx(list((kept - bought) / 1e6))


def test_a_bankrupt_run_loses_no_more_than_it_had():
    run = once(Market(typed(A=[1, 1, 1], B=[1, 4, 4])), {"A": 1.5, "B": -0.5}, mandate=SHORTS)
    assert attribution(run).to_dict() == {
        "A": 0,
        "B": -1.5,
        "cash": 0,
        "costs": 0,
        "unpaid debt": 0.5,
    }


def test_a_run_stored_by_the_first_release_adds_up():
    for run in load_study(ROOT / "tests/engine/studies/format-1").values():
        assert attribution(run).sum() == pytest.approx(summary(run)["total_return"].item())


def test_what_cannot_be_attributed_is_refused(plain):
    bare = backtest(Market(plain.market.prices), EqualWeight())
    for arguments, message in [
        ((plain,), "one run"),
        ((bare, "class"), "classes"),
        ((bare, "x"), "by"),
    ]:
        with pytest.raises(InputError, match=message):
            attribution(*arguments)


def test_allocation_and_selection_by_hand():
    market = Market(
        typed(A=[1, 1.2], B=[1, 1.0], C=[1, 0.9]),
        classes={"A": "X", "B": "X", "C": "Y"},
        benchmark_weights={"A": 0.25, "B": 0.25, "C": 0.5},
    )
    run = once(market, {"A": 0.6, "B": 0.1, "C": 0.2})
    # The classes made 10% and −10%, and the benchmark 0. Our X made 12 points on a weight of 70%.
    effects = table(run, "allocation")
    assert effects.loc[["X", "Y"], "allocation"].tolist() == pytest.approx([0.02, 0.03])
    assert effects.loc[["X", "Y"], "selection"].tolist() == pytest.approx([0.05, 0])
    assert figure(run, "active_share").data[0].y[0] == pytest.approx(0.45)


def test_allocation_and_selection_add_up_to_the_lead_over_the_benchmarks_weights():
    market = random_market(benchmark_weights={"A0": 0.5, "A1": 0.2, "A3": 0.3}, cash_rate=0.02)
    run = backtest(market, lambda window: {"A0": 0.3, "A2": 0.4, "A4": 0.2}, window=0, cost_bps=9)
    moves = market.prices.pct_change().loc[run.returns.index[1:]]  # From the purchase.
    theirs = (1 + moves[["A0", "A1", "A3"]] @ [0.5, 0.2, 0.3]).prod()
    lead = table(run, "allocation").at["Total", "total"]
    assert lead == pytest.approx(run.value.iloc[-1] / run.value.iloc[1] - theirs, abs=1e-12)


def test_holding_the_benchmarks_weights_is_not_active():
    run = backtest(random_market(40, benchmark_weights="equal"), EqualWeight(), 1, 0, 0)
    assert table(run, "allocation").abs().max(axis=None) < 1e-12
    assert figure(run, "active_share").data[0].y[:-1].max() < 1e-12
