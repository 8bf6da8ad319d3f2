import dataclasses

import numpy as np
import pytest

from rollfolio.data import InputError, Market, sample_market
from rollfolio.engine import backtest
from rollfolio.engine.results.audit import disagreement
from rollfolio.strategies import EqualWeight, Markowitz
from support import random_market

pytest.importorskip("vectorbt")


def test_vectorbt_agrees_on_every_day_of_the_sample():
    run = backtest(sample_market(), Markowitz(), cost_bps=10, start="2015-01-01")
    assert run.to_vectorbt().value().to_numpy() == pytest.approx(run.value.to_numpy(), rel=1e-9)


def test_it_agrees_through_gaps_delistings_lots_and_fees():
    prices = random_market().prices.copy()
    prices.iloc[:90, 0] = prices.iloc[150:, 1] = prices.iloc[63:68, 2] = np.nan
    terms = {"cost_bps": 25, "capital": 1e5, "fee": 3, "lot": 10, "delisting_haircut": 0.3}
    run = backtest(Market(prices), EqualWeight(), window=20, **terms)
    assert {"delisting", "no price"} <= set(run.events["kind"])
    assert disagreement(run) < 1e-9
    assert disagreement(dataclasses.replace(run, accounts=run.accounts * 1.00001)) > 1e-6


def test_it_agrees_through_a_halt_a_total_loss_impact_and_least_fees():
    prices = random_market().prices.copy()
    prices.iloc[100:130, 0], prices.iloc[200:, 1] = np.nan, 0
    market = Market(prices, volumes=prices * 0 + 1e5)
    terms = {"cost_bps": 5, "capital": 1e5, "min_fee": 10, "impact": 1}
    run = backtest(market, EqualWeight(), "once", 20, **terms)
    assert {"resumption", "total loss"} <= set(run.events["kind"])
    assert disagreement(run) < 1e-9


def test_what_vectorbt_cannot_replay_is_refused():
    run = backtest(random_market(cash_rate=0.02), EqualWeight(), window=20)
    with pytest.raises(InputError, match="pays no interest"):
        run.to_vectorbt()
