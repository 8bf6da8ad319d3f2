"""One decision under limits that bind, beside cvxpy with Clarabel on the same windows.

The windows, with their holdings and warm starts, are those of our own monthly run on the standard
panel, after its first purchase. Each side's time is from the window's returns to the weights.
"""

from collections.abc import Callable, Iterator
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from .datasets import made_up_prices, standard_panel
from .harness import Measurement, Options, Row, growth, measure

WINDOW, STEP = 756, 21
Job = Callable[[], list[float]]  # It returns each decision's objective.

CLASSES = {f"class {i}": (0.07, 0.12) for i in range(10)}
TOGETHER = {"min_weight": -0.02, "max_weight": 0.04, "class_limits": CLASSES, "max_turnover": 0.05}
JOBS: dict[str, tuple[str, dict[str, Any]]] = {
    "Minimum variance, turnover capped at 5%": ("Markowitz", {"max_turnover": 0.05}),
    "Minimum variance with shorts, caps, class limits and turnover": ("Markowitz", TOGETHER),
    "Minimum variance, caps of 0.5%": ("Markowitz", {"max_weight": 0.005}),
    "Minimum variance, unlimited shorts": ("Markowitz", {"min_weight": -np.inf}),
    "Lower-L1, turnover capped at 5%": ("LowerL1", {"max_turnover": 0.05}),
    "Satisficing, turnover capped at 5%": ("Satisficing", {"max_turnover": 0.05}),
}


def rows(options: Options) -> Iterator[Row]:
    decisions = 2 if options.quick else 12
    prices = standard_panel(options).iloc[-1 - WINDOW - STEP * (decisions + 1) :]
    for job, terms in JOBS.items():
        mine = measure(ours, prices, *terms, repeats=15)
        theirs = measure(by_cvxpy, prices, *terms, repeats=1, warm=False)
        differ = np.abs(np.divide(mine.answer, theirs.answer) - 1).max()
        agreement = f"objectives differ by {differ:.0e}"
        yield Row(job, per_decision(mine), "cvxpy, Clarabel", per_decision(theirs), agreement)
    sizes = (50, 500) if options.quick else (500, 5000)
    for job, terms in JOBS.items():
        if terms[1] == {"max_turnover": 0.05}:
            small, large = (
                per_decision(measure(_made_up, size, *terms, repeats=5)) for size in sizes
            )
            yield growth(f"{job}, {sizes[1]:,} assets", large, small, "10 times the assets")


def per_decision(all_decisions: Measurement) -> Measurement:
    return replace(all_decisions, seconds=all_decisions.seconds / len(all_decisions.answer))


def _windows(prices: pd.DataFrame, name: str, terms: dict[str, Any]) -> tuple[Any, list[Any]]:
    import rollfolio as rf

    strategy, windows = getattr(rf, name)(), []

    def recorded(window: rf.Window) -> rf.Allocation:
        windows.append(window)
        return strategy(window)

    classes = {asset: f"class {i % 10}" for i, asset in enumerate(prices)}
    rf.backtest(rf.Market(prices, classes=classes), recorded, STEP, WINDOW, mandate=terms)
    return strategy, windows[1:]


def ours(prices: pd.DataFrame, name: str, terms: dict[str, Any]) -> Job:
    return deciding(*_windows(prices, name, terms))


def deciding(strategy: Any, windows: list[Any]) -> Job:
    """The decisions once more, and on one BLAS thread, as the engine makes them."""
    from rollfolio.engine.threads import one_thread

    def job() -> list[float]:
        with one_thread():
            return [strategy(window).objective for window in windows]

    return job


def _made_up(assets: int, name: str, terms: dict[str, Any]) -> Job:
    return ours(made_up_prices(1 + WINDOW + 13 * STEP, assets), name, terms)


def by_cvxpy(prices: pd.DataFrame, name: str, terms: dict[str, Any]) -> Job:
    """Returns are in percent, and the ratio is in Charnes and Cooper's convex form."""
    import cvxpy as cp

    def best(window: Any) -> float:
        returns, limits = 100 * window.values, window.limits
        x, k = cp.Variable(returns.shape[1]), cp.Variable() if name == "Satisficing" else 1
        rules = [cp.sum(x) == k]
        if np.isfinite(limits.lower).all():
            rules.append(x >= limits.lower)
        if np.isfinite(limits.upper).all():
            rules.append(x <= limits.upper)
        if len(limits.caps):
            rules.append(limits.rows @ x <= limits.caps)
        if limits.caps_turnover:
            rules.append(cp.norm1(x - k * limits.held) <= k * limits.trade_budget)
        if name == "Satisficing":
            rules.append(returns.mean(axis=0) @ x == 1)
        if name == "LowerL1":
            risk = cp.sum(cp.neg(returns @ x)) / len(returns)
        else:
            risk = cp.quad_form(x, np.cov(returns.T, bias=True), assume_PSD=True)
        least = float(cp.Problem(cp.Minimize(risk), rules).solve(solver=cp.CLARABEL))
        return {"Markowitz": least / 1e4, "LowerL1": least / 100}.get(name, least**-0.5)

    windows = _windows(prices, name, terms)[1]
    best(windows[0])
    return lambda: [best(window) for window in windows]
