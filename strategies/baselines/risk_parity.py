"""Weights at which each asset bears a given share of the portfolio's variance."""

import math
from collections.abc import Callable
from dataclasses import KW_ONLY, dataclass, replace
from typing import ClassVar

import numpy as np

from ...data.errors import InputError
from ...data.market import Market
from ...engine.constraints.mandate import Mandate
from ...engine.decisions.allocation import Allocation
from ...engine.decisions.window import Window
from ...engine.errors import Infeasible
from ...engine.per_asset import PerAsset, by_asset, check_per_asset, entries, restricted
from ...engine.risk.covariance import Risk
from ..estimates.covariance import Covariance, check_covariance, estimate, prepare_covariance
from .risk_based import finished, risky_assets

# "Optimal" means that every share of the variance is within this part of its budget.
PROOF = 1e-9
MAX_STEPS = 200  # Stocks take about five, and budgets a million times apart some dozens.
# A portfolio with less than this share of its assets' variance is riskless but for rounding.
RISKLESS = 1e-12


@dataclass(frozen=True)
class RiskParity:
    """The long-only portfolio in which each asset bears its budget of the variance.

        x_i (Cx)_i / x'Cx = b_i

    An asset whose return is constant can bear none, and is left out.

    Attributes:
        budgets: The b by asset, with "*" for the rest; equal by default. Only their ratios
            matter, and an asset with a budget of 0 is not held.
        covariance: "sample", "ledoit-wolf", "ewma", "factor", "sparse", or a function from a
            Window to a matrix.
    """

    budgets: PerAsset | None = None
    _: KW_ONLY
    covariance: Covariance = "sample"
    aim: ClassVar[str] = "volatility"

    def __post_init__(self) -> None:
        check_covariance(self.covariance)
        if isinstance(self.budgets, list | tuple | np.ndarray):
            raise InputError('Give budgets by asset, such as {"A": 2, "*": 1}.')
        if self.budgets is not None:
            budgets = check_per_asset("budgets", self.budgets, at_least=0)
            if not any(entries(budgets)):
                raise InputError("budgets are all 0. Give some asset a share of the risk.")
            object.__setattr__(self, "budgets", budgets)

    def check(self, market: Market, mandate: Mandate) -> None:
        by_asset("budgets", self.budgets or 1.0, market.assets, None)
        prepare_covariance(self.covariance, market, mandate)

    def rows_needed(self, periods_per_year: float) -> int:
        return 2

    def __call__(self, window: Window) -> Allocation:
        risk, details = estimate(self.covariance, window)
        risky, variances = risky_assets(risk, window)
        given = restricted(self.budgets or 1.0, window.assets)
        budgets = by_asset("budgets", given, window.assets, None) * risky
        if not len(held := np.flatnonzero(budgets)):
            raise Infeasible("No asset with a budget is eligible and varies. Give others a budget.")
        budgets /= budgets.sum()
        x = np.zeros(len(budgets))
        x[held] = _budgeted(risk, held, budgets, variances)
        answer, parts = finished(x, risky, risk, details, window)
        errors = np.abs(parts / (parts.sum() or 1.0) - budgets)
        return replace(
            answer,
            status="optimal" if (errors <= PROOF * budgets + 1e-15).all() else "feasible",
            details={**answer.details, "budget error": float(errors.max())},
        )


def _budgeted(
    risk: Risk, held: np.ndarray, budgets: np.ndarray, variances: np.ndarray
) -> np.ndarray:
    """Weights that sum to 1 on the ``held`` assets, in proportion to the y that solves

        minimise ½y'Cy − Σ b_i log y_i

    Spinu, "An algorithm for computing risk parity weights". Each Newton step is found by conjugate
    gradients, so C is only ever multiplied by.
    """

    def times(y: np.ndarray) -> np.ndarray:
        whole[held] = y
        return (risk @ whole)[held]

    whole, budgets, variances = np.zeros(len(budgets)), budgets[held], variances[held]
    y = np.sqrt(budgets / variances)
    for _ in range(MAX_STEPS):
        Cy = times(y)
        if (variance := y @ Cy) <= RISKLESS * (y**2 @ variances):
            raise Infeasible(
                "Some long-only portfolio has no variance in this window, so there is none to "
                'share. Use a longer window or covariance="ledoit-wolf".'
            )
        y, Cy = y / math.sqrt(variance), Cy / math.sqrt(variance)
        if (error := np.abs(y * Cy / budgets - 1).max()) <= PROOF / 100:
            break
        curvature, downhill = budgets / y**2, budgets / y - Cy
        step, C_step = _newton_step(times, curvature, variances, downhill, min(0.1, error))
        y = y + _length(y, step, C_step, budgets, downhill) * step
    return y / y.sum()


def _newton_step(
    times: Callable[[np.ndarray], np.ndarray],
    curvature: np.ndarray,
    variances: np.ndarray,
    downhill: np.ndarray,
    accuracy: float,
) -> tuple[np.ndarray, np.ndarray]:
    """The d of (C + diag(curvature)) d = downhill, to a relative accuracy, and Cd."""
    step, residual, direction = np.zeros(len(downhill)), downhill, np.zeros(len(downhill))
    first = last = downhill**2 @ (1 / (curvature + variances))
    for _ in range(2 * len(step) + 10):
        guided = residual / (curvature + variances)
        if (size := residual @ guided) <= accuracy**2 * first:
            break
        direction, last = guided + size / last * direction, size
        image = times(direction) + curvature * direction
        length = size / (direction @ image)
        step, residual = step + length * direction, residual - length * image
    return step, downhill - residual - curvature * step


def _length(
    y: np.ndarray, step: np.ndarray, C_step: np.ndarray, budgets: np.ndarray, downhill: np.ndarray
) -> float:
    """The share of a step that keeps y positive, halved until the objective falls as it should."""
    length, slope = 1 / max(1.0, -(step / y).min() / 0.9), downhill @ step
    while True:
        change = length * step / y
        bend = length**2 * (step @ C_step) / 2 + budgets @ (change - np.log1p(change))
        if not bend > 0.9 * length * slope or np.abs(change).max() < 1e-6:
            return length
        length /= 2
