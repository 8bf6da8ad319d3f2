"""Markets with something for a kernel to learn."""

import numpy as np
import pandas as pd

from rollfolio.data import Market
from rollfolio.strategies import KernelAllocation

SMALL = KernelAllocation(0.03, lags=2, horizon=2, history=30, refit_every=8)


def weekly(returns, indicators, **more):
    """A market whose indicators have one row more than its returns."""
    dates = pd.date_range("2015-01-02", periods=len(returns) + 1, freq="W-FRI")
    growth = np.vstack([np.ones(returns.shape[1]), 1 + returns]).cumprod(axis=0)
    prices = pd.DataFrame(growth, dates).add_prefix("A")
    return Market(prices, indicators=pd.DataFrame(indicators, dates), **more)


def planted(rows=60, assets=4, seed=0, strength=1.0, **more):
    """A0 gains in the week after fx rises, and A1 in the week after it falls."""
    rng = np.random.default_rng(seed)
    changes = rng.normal(0, 0.015, rows + 1)
    returns = rng.normal(0.003, 0.012, (rows, assets))
    returns[:, :2] += strength * changes[:-1, None] * [1, -1]
    series = {"fx": 100 * np.cumprod(1 + changes), "rate": 2 + rng.normal(0, 0.1, rows + 1)}
    classes = {f"A{i}": "XY"[i % 2] for i in range(assets)}
    return weekly(returns, series, **{"classes": classes} | more)
