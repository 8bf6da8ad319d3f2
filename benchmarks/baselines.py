"""The usual baselines beside skfolio's, on the last two years of the standard panel, monthly.

Our time is the whole ``backtest`` call, ledger and costs included. skfolio only finds the weights.
"""

from collections.abc import Callable, Iterator

import numpy as np
import pandas as pd

from .datasets import standard_panel
from .harness import Options, Row, measure

WINDOW, STEP = 756, 21
Job = Callable[[], np.ndarray]  # It returns the weights, decisions × assets.
MODELS = ("Risk parity", "Hierarchical risk parity", "Minimum CVaR")


def rows(options: Options) -> Iterator[Row]:
    decisions, assets = (2, 100) if options.quick else (24, None)
    prices = standard_panel(options).iloc[-1 - WINDOW - STEP * decisions :, :assets]
    for model in MODELS:
        yield row(prices, model)


def row(prices: pd.DataFrame, model: str) -> Row:
    mine = measure(ours, prices, model, repeats=5)
    theirs = measure(skfolio, prices, model, repeats=1, warm=False)
    if model == "Minimum CVaR":  # Its optimum need not be unique.
        ratios = _cvar(prices, theirs.answer) / _cvar(prices, mine.answer) - 1
        agreement = f"its CVaR over ours: {ratios.min():+.0e} to {ratios.max():+.0e}"
    else:
        agreement = f"weights within {np.abs(mine.answer - theirs.answer).max():.0e}"
    job = f"{model}, {len(mine.answer)} windows of {WINDOW} × {prices.shape[1]}"
    return Row(job, mine, "skfolio", theirs, agreement)


def ours(prices: pd.DataFrame, model: str) -> Job:
    from rollfolio import strategies
    from rollfolio.data import Market
    from rollfolio.engine import backtest

    name = ("RiskParity", "HierarchicalRiskParity", "MinimumCVaR")[MODELS.index(model)]
    market, strategy = Market(prices), getattr(strategies, name)()
    return lambda: backtest(market, strategy, STEP, WINDOW, cost_bps=10).targets.to_numpy()


def skfolio(prices: pd.DataFrame, model: str) -> Job:
    from skfolio import RiskMeasure
    from skfolio.optimization import HierarchicalRiskParity, MeanRisk, RiskBudgeting

    estimators = RiskBudgeting(), HierarchicalRiskParity(), MeanRisk(risk_measure=RiskMeasure.CVAR)
    estimator, windows = estimators[MODELS.index(model)], _windows(prices)
    estimator.fit(windows[0][:, :10])  # Its imports, outside the timing.
    return lambda: np.array([estimator.fit(window).weights_ for window in windows])


def _windows(prices: pd.DataFrame) -> list[np.ndarray]:
    returns = prices.pct_change().to_numpy()[1:]
    return [returns[end - WINDOW : end] for end in range(WINDOW, len(returns), STEP)]


def _cvar(prices: pd.DataFrame, weights: np.ndarray) -> np.ndarray:
    """Each window's mean loss in its worst 5% of rows, the last of which counts in part."""
    weights = np.maximum(weights, 0)
    paths = np.sort([w @ x / x.sum() for w, x in zip(_windows(prices), weights, strict=True)])
    counts = np.clip(0.05 * WINDOW - np.arange(WINDOW), 0, 1)
    return -paths @ counts / counts.sum()
