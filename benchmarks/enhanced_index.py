"""One decision of an enhanced index fund, beside cvxpy with Clarabel on the same windows.

The fund has a cap on tracking error that binds, active sector limits and costs. The windows, with
their holdings and warm starts, are those of our own monthly run on the standard panel, after its
first purchase. Both sides start from the covariance: cvxpy gets a factor model in factor form.
"""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd

from .datasets import standard_panel
from .harness import Options, Row, measure
from .mandates import STEP, WINDOW, Job, deciding, per_decision

CAP, COST_BPS, HORIZON = 0.02, 10, 0.25
MODELS = {"sample": "sample covariance", "factor": "factor model"}


def rows(options: Options) -> Iterator[Row]:
    decisions = 2 if options.quick else 12
    prices = standard_panel(options).iloc[-1 - WINDOW - STEP * (decisions + 1) :]
    for model, words in MODELS.items():
        mine = measure(ours, prices, model, repeats=15)
        theirs = measure(by_cvxpy, prices, model, repeats=1, warm=False)
        differ = np.abs(np.divide(mine.answer, theirs.answer) - 1).max()
        job, agreement = f"Enhanced index fund, {words}", f"objectives differ by {differ:.0e}"
        yield Row(job, per_decision(mine), "cvxpy, Clarabel", per_decision(theirs), agreement)


def _windows(prices: pd.DataFrame, model: str) -> tuple[Any, list[Any]]:
    """The forecast is momentum, as a rank from −3% to 3% a year. The index weights are made up."""
    import rollfolio as rf

    strategy, windows = rf.MeanVariance("alpha", 0, HORIZON, model, active=True), []

    def recorded(window: rf.Window) -> rf.Allocation:
        windows.append(window)
        return strategy(window)

    sizes = pd.Series(np.random.default_rng(0).lognormal(size=prices.shape[1]), prices.columns)
    market = rf.Market(
        prices,
        classes={asset: f"sector {i % 10}" for i, asset in enumerate(prices)},
        benchmark_weights=sizes / sizes.sum(),
        features={
            "alpha": 0.06 * (prices.pct_change(252).rank(axis=1, pct=True).fillna(0.5) - 0.5)
        },
    )
    mandate = rf.Mandate(max_tracking_error=CAP, active_class_limits={"*": 0.02}, risk_model=model)
    rf.backtest(market, recorded, STEP, WINDOW, cost_bps=COST_BPS, mandate=mandate)
    return strategy, windows[1:]


def ours(prices: pd.DataFrame, model: str) -> Job:
    return deciding(*_windows(prices, model))


def by_cvxpy(prices: pd.DataFrame, model: str) -> Job:
    """Risk is in units of the cap, and returns are in percent."""
    import cvxpy as cp

    def best(window: Any) -> float:
        limits, (cap,) = window.limits, window.limits.risk_caps
        x, risk = cp.Variable(len(limits.held)), cap.fitted.risk
        active = (x - cap.centre) * np.sqrt(window.periods_per_year) / CAP
        if model == "factor":
            exposures = cp.hstack([risk.root @ active, cp.multiply(np.sqrt(risk.specific), active)])
        else:
            exposures = np.linalg.cholesky(risk.block(np.arange(x.size))).T @ active
        rules = [cp.sum(x) == 1, x >= 0, limits.rows @ x <= limits.caps, cp.norm2(exposures) <= 1]
        costs = COST_BPS / 1e4 / HORIZON * cp.norm1(x - limits.held)
        gain = 100 * (window.latest("alpha") @ x - costs)
        return float(cp.Problem(cp.Maximize(gain), rules).solve(solver=cp.CLARABEL)) / 100

    windows = _windows(prices, model)[1]
    best(windows[0])
    return lambda: [best(window) for window in windows]
