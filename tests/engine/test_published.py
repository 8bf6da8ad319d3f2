"""Whole runs against figures that others have published or computed."""

import numpy as np
import pandas as pd
import pytest

from rollfolio.data import Market
from rollfolio.engine import Mandate, backtest
from rollfolio.strategies import EqualWeight, Markowitz
from support import published, standard_panel


# DeMiguel, Garlappi and Uppal, "Optimal versus naive diversification" (2009), Table 3.
@pytest.mark.parametrize(
    ("name", "sharpe_ratios"),
    [
        ("SPSectors", [0.1876, 0.0834, 0.0820]),
        ("Industry", [0.1353, 0.1425, 0.1554]),
        ("25_Portfolios_5x5_MOM", [0.1753, 0.3580, -0.0183]),
    ],
)
def test_monthly_sharpe_ratios(name, sharpe_ratios):
    rows = pd.read_csv(published(f"dgu2009/{name}.txt"), sep="\t", skiprows=1, header=None)
    dates = pd.to_datetime(rows[0].astype(str))
    excess = rows.set_axis(dates).iloc[:, 2:].loc["1963-07":"2004-11"].dropna(axis=1, how="all")
    market = Market.from_returns(excess)
    found = []
    for strategy, least in ((EqualWeight(), 0), (Markowitz(), 0), (Markowitz(), -np.inf)):
        returns = backtest(market, strategy, 1, 120, 0, mandate=Mandate(least)).returns
        found.append(returns.mean() / returns.std())
    assert found == pytest.approx(sharpe_ratios, abs=5e-5)


@pytest.mark.parametrize(
    ("strategy", "rebalance", "first", "value"),
    [
        (EqualWeight(), "weekly", "2013-01-04", 4.28433233),
        (Markowitz(), "monthly", "2013-01-31", 2.56715330),
    ],
)
def test_the_standard_panel(strategy, rebalance, first, value):
    run = backtest(standard_panel(), strategy, rebalance, window=756, lag=1, cost_bps=10)
    assert run.value.index[0] == pd.Timestamp(first)
    assert run.value.iloc[-1] == pytest.approx(value, abs=1e-8)
