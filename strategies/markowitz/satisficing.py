"""The point of the frontier that is most likely to earn a given return (§6)."""

import math
from dataclasses import KW_ONLY, dataclass, replace

import numpy as np

from ...data.errors import some_of
from ...data.market import Market
from ...engine.allocation import Allocation, Status
from ...engine.errors import Infeasible
from ...engine.limits import Limits, percent
from ...engine.mandate import Mandate
from ...engine.window import Window
from ..estimates.covariance import Covariance, check_covariance, estimate, prepare_covariance
from ..requirements import (
    CONSTANT,
    FALLBACK,
    check_rate,
    per_period,
    require_benchmark,
)
from ..solvers.risk import Risk, mean_of
from ..warm_start import Shortlist, last_shortlist, region_of
from .appraisal import OVERFITTED, RISKLESS, predictions, quadratic, variance_of


@dataclass(frozen=True)
class Satisficing:
    """The portfolio most likely to earn at least a given return, if returns are normal.

        maximise (μ'x − r) / √(x'Cx)   subject to   Σx = 1,  the mandate

    Attributes:
        level: That return r: a yearly rate, or "benchmark" for its mean in the window.
        covariance: "sample", "ledoit-wolf", "sparse", or a function from a Window to a matrix.
    """

    level: float | str = 0.0
    _: KW_ONLY
    covariance: Covariance = "sample"

    def __post_init__(self) -> None:
        check_rate("level", self.level, "benchmark")
        check_covariance(self.covariance)

    def check(self, market: Market, mandate: Mandate) -> None:
        if self.level == "benchmark":
            require_benchmark(market, 'level="benchmark"')
        prepare_covariance(self.covariance, market, mandate)

    def rows_needed(self, periods_per_year: float) -> int:
        return 2

    def __call__(self, window: Window) -> Allocation:
        from ..solvers.parametric import trace
        from ..solvers.tangency import tangency

        limits, message = _without_constants(window)
        mean, level = mean_of(window.values), per_period(self.level, window)
        _require_above(level, mean, limits, window.periods_per_year)
        risk, details = estimate(self.covariance, window)

        path = trace(risk, mean, region_of(limits), last_shortlist(window))
        x, status, warning = np.zeros(len(mean)), "optimal", ""
        peak = tangency(path, mean[path.working] - level) if path.status == "optimal" else None
        if peak is not None:
            x[path.working] = peak
        if peak is None or limits.breach(x, slack=1e-9):
            status, x = _tangency_by_cvxpy(risk, limits, mean - level)
            warning = "" if path.status == "optimal" else FALLBACK

        variance = variance_of(risk, x)
        if variance <= RISKLESS * (x**2 @ risk.variances()):
            status, ratio, warning = "unbounded", math.inf, OVERFITTED
        else:
            ratio = float(mean @ x - level) / math.sqrt(variance)
        ever_held = path.working[path.corners.any(axis=0)]
        return Allocation(
            x,
            status,
            ratio,
            None if status == "feasible" else ratio,
            details | predictions(risk, x, variance, window),
            Shortlist(window.assets, ever_held),
            message=message,
            warning=warning,
        )


def _without_constants(window: Window) -> tuple[Limits, str]:
    """The limits with constant assets kept out as far as they allow, since a ratio needs risk."""
    limits, constant = window.limits, np.ptp(window.values, axis=0) <= CONSTANT
    if constant.all():
        raise Infeasible("No asset's return varies in this window. Use a longer one.")
    if not constant.any():
        return limits, ""
    rest = np.clip(0, limits.lower, limits.upper)
    lower, upper = (np.where(constant, rest, ends) for ends in (limits.lower, limits.upper))
    message = f"Left out as constant: {some_of(window.assets[constant])}."
    return replace(limits, lower=lower, upper=upper), message


def _require_above(level: float, mean: np.ndarray, limits: Limits, periods: float) -> None:
    most = limits.invested().highest(mean)
    if most <= level:
        limits.require_feasible()
        raise Infeasible(
            f"No portfolio's mean is above the level of {percent(level * periods)} a year in "
            f"this window; {percent(most * periods)} is the most. Lower level."
        )


def _tangency_by_cvxpy(risk: Risk, limits: Limits, excess: np.ndarray) -> tuple[Status, np.ndarray]:
    """With y = k·x scaled to an excess return of 1, the best ratio is the least variance."""
    import cvxpy as cp

    from ..convex import allowed, solve

    y, k = cp.Variable(len(excess)), cp.Variable(nonneg=True)
    constraints = [cp.sum(y) == k, excess / np.abs(excess).max() @ y == 1, *allowed(y, limits, k)]
    status = solve(cp.Problem(cp.Minimize(quadratic(risk, y)), constraints))
    scaled = np.asarray(y.value)
    if scaled.sum() < 1e-6 * np.abs(scaled).sum():
        raise Infeasible(
            "The ratio keeps rising with leverage, so no portfolio is best. "
            "Bound min_weight or lower level."
        )
    return status, scaled / scaled.sum()
