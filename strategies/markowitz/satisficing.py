"""The point of the frontier that is most likely to earn a given return (§6)."""

from dataclasses import KW_ONLY, dataclass, replace
from functools import partial
from typing import ClassVar

import numpy as np

from ...data.errors import some_of
from ...data.market import Market
from ...engine.constraints.limits import percent
from ...engine.constraints.mandate import Mandate
from ...engine.constraints.polytope import DUST
from ...engine.decisions.allocation import Allocation
from ...engine.decisions.window import Window
from ...engine.errors import Infeasible
from ...engine.risk.moments import mean_of
from ..estimates.covariance import (
    Covariance,
    check_covariance,
    estimate,
    own_risk_model,
    prepare_covariance,
    unit_warning,
)
from ..outcomes import caveat, joined, ratio_prices, require_solved
from ..rates import cash_return, per_period
from ..requirements import check_rate, require_benchmark
from ..riskless import require_risky, varying, without_sure_gains
from ..warm_start import Memory, last_solution
from .appraisal import OVERFITTED, predictions

SURE_GAIN = (
    "A riskless asset earns more than level, so that the ratio has no maximum. It is held only as "
    "far as the mandate requires. Raise level to its rate."
)


@dataclass(frozen=True)
class Satisficing:
    """The portfolio most likely to earn at least a given return, if returns are normal.

        maximise (μ'x − r) / √(x'Cx)   subject to   Σx = 1 or the mandate's net,  its other limits

    Attributes:
        level: That return r: a yearly rate, or "benchmark" for its mean in the window.
        covariance: "sample", "ledoit-wolf", "ewma", "factor", "sparse", or a function from a
            Window to a matrix.
    """

    aim: ClassVar[str] = "sharpe"

    level: float | str = 0.0
    _: KW_ONLY
    covariance: Covariance = "sample"
    risk_model = property(own_risk_model)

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
        from ..solvers.ratio import best_ratio

        allowed, constant = window.limits.invested(), ~varying(window.values)
        require_risky(~constant)
        cash, notes = cash_return(window, allowed), []
        excess, level = mean_of(window.values) - cash, per_period(self.level, window) - cash
        if level < 0 and not replace(allowed, trade_budget=np.inf).breach(0 * excess):
            level, notes = 0.0, ["Cash alone would earn level, so its rate is taken for the level."]
        limits = without_sure_gains(allowed, constant, excess, level)
        risk, details = estimate(self.covariance, window)

        if limits.is_discrete:
            from ..solvers.subsets.objectives import best_ratio_with_few_names

            peak = best_ratio_with_few_names(risk, limits, excess, level, last_solution(window))
        else:
            peak = best_ratio(risk, limits, excess, level, guess=last_solution(window))
        if peak.status == "no gain":
            asked, most = (
                (cash + r) * window.periods_per_year for r in (level, limits.highest(excess))
            )
            if limits.is_discrete and most > asked:
                raise Infeasible(
                    "No portfolio within max_names and min_position has a mean above the level of "
                    f"{percent(asked)} a year in this window. Lower level, or relax them."
                )
            raise Infeasible(
                f"No portfolio's mean is above the level of {percent(asked)} a year in this "
                f"window; {percent(most)} is the most. Lower level."
            )
        if peak.status == "endless":
            raise Infeasible(
                "The ratio keeps rising with leverage, so no portfolio is best. "
                "Give max_gross or a finite min_weight, or lower level."
            )
        status = require_solved(peak.solution, window, limits)
        if (left_out := constant & (np.abs(peak.x) < DUST)).any():
            notes.append(f"Left out as constant: {some_of(window.assets[left_out])}.")
        warning = caveat(peak.solution) or ("" if limits is allowed else SURE_GAIN)
        variance = max(0.0, float(peak.x @ (risk @ peak.x)))
        return Allocation(
            peak.x,
            status if peak.status == "infeasible" else peak.status,
            peak.ratio,
            peak.bound,
            details | predictions(risk, peak.x, variance, window),
            Memory(window.assets, peak.solution, risk),
            message=" ".join(notes),
            warning=joined(
                unit_warning(self.covariance, risk, window),
                OVERFITTED if peak.status == "unbounded" else warning,
            ),
            _prices=partial(ratio_prices, peak),
        )
