"""The mean lower absolute deviation model, after Konno."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ...data.market import Market
from ...engine.allocation import Allocation, Status
from ...engine.limits import Limits
from ...engine.mandate import Mandate
from ...engine.window import Window
from ..requirements import (
    CONSTANT,
    FALLBACK,
    benchmark_returns,
    check_rate,
    per_period,
    reachable_target,
    require_benchmark,
)
from ..solvers.risk import mean_of
from ..warm_start import Shortlist, last_shortlist, region_of

NO_SHORTFALL = (
    "Some portfolio never falls short in this window, so the answer may be overfitted and one of "
    "many. Use a longer window or a higher threshold."
)


@dataclass(frozen=True)
class LowerL1:
    """The fully invested portfolio that falls least short of a threshold, on average.

        minimise (1/T) Σ_t max(0, α_t − r_t'x)   subject to   μ'x ≥ β,  Σx = 1,  the mandate

    Attributes:
        target_return: The least mean return β: a yearly rate, "benchmark" for its mean in the
            window, or None for none.
        threshold: α: a yearly rate, "benchmark" for its return on each day, or "mean" for the
            portfolio's own mean, which gives half the mean absolute deviation.
    """

    target_return: float | str | None = None
    threshold: float | str = 0.0

    def __post_init__(self) -> None:
        if self.target_return is not None:
            check_rate("target_return", self.target_return, "benchmark")
        check_rate("threshold", self.threshold, "mean", "benchmark")

    def check(self, market: Market, mandate: Mandate) -> None:
        for name in ("target_return", "threshold"):
            if getattr(self, name) == "benchmark":
                require_benchmark(market, f'{name}="benchmark"')

    def rows_needed(self, periods_per_year: float) -> int:
        return 2

    def __call__(self, window: Window) -> Allocation:
        from ..solvers.shortfall import least_shortfall

        limits, region, goal = window.limits, region_of(window.limits), None
        returns, threshold = self._against(window)
        if self.target_return is not None:
            mean = mean_of(window.values)
            goal = mean, reachable_target(self.target_return, mean, window)
            region = region.with_rows(mean[None], np.array(goal[1:]))

        best = least_shortfall(
            returns, threshold, region, last_shortlist(window), _last_vertex(window)
        )
        if best.status == "optimal" and not limits.breach(best.x, slack=1e-9):
            answer = Allocation(best.x, "optimal", best.objective, best.bound)
        else:
            limits.require_feasible()
            status, x = _by_cvxpy(returns, threshold, limits, goal)
            shortfall = float(np.maximum(threshold - returns @ x, 0).mean())
            warning = "" if best.status == "optimal" else FALLBACK
            answer = Allocation(x, status, shortfall, warning=warning)
        if answer.objective is not None and answer.objective < CONSTANT:
            answer = replace(answer, warning=NO_SHORTFALL)
        state = Shortlist(window.assets, best.start, (window.date, best.vertex))
        return replace(answer, state=state)

    def _against(self, window: Window) -> tuple[np.ndarray, np.ndarray]:
        """(T, n) returns and the (T,) threshold from which they fall short."""
        returns, rows = window.values, len(window.values)
        if self.threshold == "mean":
            return returns - mean_of(returns), np.zeros(rows)
        if self.threshold == "benchmark":
            return returns, benchmark_returns(window)
        return returns, np.full(rows, per_period(self.threshold, window))


def _last_vertex(window: Window) -> Any:
    """The last decision's solution and basis, moved on to this window's days and assets."""
    if window.state is None:
        return None
    date, vertex = window.state.more
    if vertex is None:
        return None
    new_rows = np.count_nonzero(window.dates > date)
    return vertex.moved(new_rows, window.state.assets.get_indexer(window.assets))


def _by_cvxpy(
    returns: np.ndarray,
    threshold: np.ndarray,
    limits: Limits,
    goal: tuple[np.ndarray, float] | None,
) -> tuple[Status, np.ndarray]:
    import cvxpy as cp

    from ..convex import allowed, earning, solve

    x, scale = cp.Variable(len(limits.assets)), np.abs(returns).mean() or 1.0
    shortfall = cp.sum(cp.pos(threshold / scale - returns / scale @ x)) / len(returns)
    constraints = [cp.sum(x) == 1, *allowed(x, limits), *earning(x, goal)]
    return solve(cp.Problem(cp.Minimize(shortfall), constraints)), np.asarray(x.value)
