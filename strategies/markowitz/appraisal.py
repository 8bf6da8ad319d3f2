"""A portfolio's variance, as both strategies compute, judge and record it."""

import math
from typing import Any

import numpy as np

from ...engine.window import Window
from ..solvers.risk import Risk, mean_of
from .frontier import frontier_chart

# A portfolio with less than this share of its assets' variance is riskless but for rounding.
RISKLESS = 1e-9
OVERFITTED = (
    "Some portfolio has no variance in this window, so the answer is overfitted. "
    'Use a longer window or covariance="ledoit-wolf".'
)


def variance_of(risk: Risk, x: np.ndarray) -> float:
    held = np.flatnonzero(x)
    return max(0.0, float(x[held] @ risk.block(held) @ x[held]))


def quadratic(risk: Risk, x: Any) -> Any:
    import cvxpy as cp

    matrix = risk.block(np.arange(x.size))
    return cp.quad_form(x, matrix / (np.median(matrix.diagonal()) or 1.0), assume_PSD=True)


def predictions(risk: Risk, x: np.ndarray, variance: float, window: Window) -> dict[str, Any]:
    def chart() -> Any:
        mean = mean_of(window.values)
        return frontier_chart(risk, mean, window.limits, periods, (variance, float(mean @ x)))

    periods = window.periods_per_year
    return {"predicted volatility": math.sqrt(variance * periods), "efficient frontier": chart}
