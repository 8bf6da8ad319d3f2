"""The portfolio of least variance for a given return."""

from dataclasses import KW_ONLY, dataclass, replace

import numpy as np

from ...data.market import Market
from ...engine.allocation import Allocation, Status
from ...engine.limits import Limits
from ...engine.mandate import Mandate
from ...engine.window import Window
from ..estimates.covariance import Covariance, check_covariance, estimate, prepare_covariance
from ..requirements import (
    CONSTANT,
    FALLBACK,
    check_rate,
    reachable_target,
    require_benchmark,
)
from ..solvers.risk import Risk, mean_of
from ..warm_start import Shortlist, last_shortlist, region_of
from .appraisal import OVERFITTED, RISKLESS, predictions, quadratic, variance_of


@dataclass(frozen=True)
class Markowitz:
    """The fully invested portfolio of least variance.

        minimise x'Cx   subject to   μ'x ≥ E,  Σx = 1,  the mandate

    Attributes:
        target_return: The least mean return E: a yearly rate, "benchmark" for its mean in the
            window, or None for none.
        covariance: "sample", "ledoit-wolf", "sparse", or a function from a Window to a matrix.
    """

    target_return: float | str | None = None
    _: KW_ONLY
    covariance: Covariance = "sample"

    def __post_init__(self) -> None:
        if self.target_return is not None:
            check_rate("target_return", self.target_return, "benchmark")
        check_covariance(self.covariance)

    def check(self, market: Market, mandate: Mandate) -> None:
        if self.target_return == "benchmark":
            require_benchmark(market, 'target_return="benchmark"')
        prepare_covariance(self.covariance, market, mandate)

    def rows_needed(self, periods_per_year: float) -> int:
        return 2

    def __call__(self, window: Window) -> Allocation:
        from ..solvers.least_variance import least_variance

        limits, region = window.limits, region_of(window.limits)
        risk, details = estimate(self.covariance, window)
        goal = None
        if self.target_return is not None:
            mean = mean_of(window.values)
            goal = mean, reachable_target(self.target_return, mean, window)
            region = region.with_rows(mean[None], np.array(goal[1:]))

        best = least_variance(risk, region, last_shortlist(window))
        if best.status == "optimal" and not limits.breach(best.x, slack=1e-9):
            answer = Allocation(best.x, "optimal", best.objective, best.bound)
        else:
            limits.require_feasible()
            status, x = _least_variance_by_cvxpy(risk, limits, goal)
            warning = "" if best.status == "optimal" else FALLBACK
            answer = Allocation(x, status, variance_of(risk, x), warning=warning)
        variance = answer.objective or 0.0
        if _is_overfitted(risk, answer.weights, variance, window):
            answer = replace(answer, warning=OVERFITTED)
        details |= predictions(risk, answer.weights, variance, window)
        return replace(answer, details=details, state=Shortlist(window.assets, best.start))


def _is_overfitted(risk: Risk, x: np.ndarray, variance: float, window: Window) -> bool:
    """Whether risky assets cancel exactly, which takes about as many of them as there are rows."""
    if np.count_nonzero(x) < len(window.values) - 1:
        return False
    spread = float(x**2 @ risk.variances())
    return spread > CONSTANT**2 and variance <= RISKLESS * spread


def _least_variance_by_cvxpy(
    risk: Risk, limits: Limits, goal: tuple[np.ndarray, float] | None
) -> tuple[Status, np.ndarray]:
    import cvxpy as cp

    from ..convex import allowed, earning, solve

    x = cp.Variable(len(limits.assets))
    constraints = [cp.sum(x) == 1, *allowed(x, limits), *earning(x, goal)]
    return solve(cp.Problem(cp.Minimize(quadratic(risk, x)), constraints)), np.asarray(x.value)
