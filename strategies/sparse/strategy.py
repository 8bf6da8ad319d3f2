"""Mean-variance on a covariance with sparse partial correlations."""

from __future__ import annotations

import math
from dataclasses import KW_ONLY, dataclass, replace
from typing import ClassVar

from ...data.errors import some_of
from ...data.market import Market
from ...data.parameters import check_choice
from ...engine.allocation import Allocation
from ...engine.mandate import Mandate
from ...engine.window import Window
from ..estimates.models import Covariance, check_model
from ..requirements import check_rate, reachable_target, require_benchmark
from ..solvers.risk import mean_of
from .estimator import NO_EFFECT, SETTINGS, Graph, SparseCovariance, checked_graph, without_effect

SOLVERS = ("block-pivoting", "goldfarb-idnani")
TOO_DENSE = "Even the sparsest graph of this type is denser than asked. Raise density."


@dataclass(frozen=True)
class SparseMeanVariance:
    """The least variance, on a covariance that stays well conditioned for thousands of assets.

    The covariance V equals an estimate on a graph of dependent pairs, and V⁻¹ is zero off it.

        minimise x'Vx   subject to   μ'x ≥ E,  Σx = 1,  the mandate

    Attributes:
        graph: Which pairs depend on each other: "partial-correlation", "correlation", "class",
            "linked-class", "band", "class-band", or your own list of pairs of assets. A market
            without classes gets them by clustering each window.
        bandwidth: For the two bands, the most places between the assets of a pair. By default
            1.5 times the square root of their number, up to 30 and a third of the window.
        threshold: For the two correlations and "linked-class", the least that joins a pair.
        density: The greatest share of V⁻¹ that may be non-zero once the graph is chordal. It
            raises the threshold or narrows the band as far as it takes.
        target_return: The least mean return E: a yearly rate, or "benchmark" for the benchmark's
            mean in the window. None gives minimum variance.
        solver: "block-pivoting", or the paper's slower "goldfarb-idnani". They agree.
        covariance: The estimate: "sample", "ledoit-wolf", "ewma", "factor", or a function from a
            Window to a matrix.
    """

    graph: Graph = SparseCovariance.graph
    bandwidth: int | None = None
    threshold: float | None = None
    density: float | None = None
    target_return: float | str | None = None
    _: KW_ONLY
    solver: str = "block-pivoting"
    covariance: Covariance = "sample"
    aim: ClassVar[str] = "volatility"

    def __post_init__(self) -> None:
        object.__setattr__(self, "graph", checked_graph(self.graph, vars(self)))
        if self.target_return is not None:
            check_rate("target_return", self.target_return, "benchmark")
        check_choice("solver", self.solver, SOLVERS)
        check_model(self.covariance)

    def rows_needed(self, periods_per_year: float) -> int:
        return 2

    def check(self, market: Market, mandate: Mandate) -> None:
        self._estimator().check(market, mandate)
        if self.target_return == "benchmark":
            require_benchmark(market, 'target_return="benchmark"')

    def __call__(self, window: Window) -> Allocation:
        from .optimise import least_variance

        mean, estimator = mean_of(window.values), self._estimator()
        target = reachable_target(self.target_return, mean, window)
        goal = None if self.target_return is None else (mean, target)
        V = estimator(window)
        best = least_variance(V, goal, window.limits, self.solver)
        volatility = math.sqrt((best.objective or 0.0) * window.periods_per_year)
        details = {"predicted volatility": volatility, **V.details, **best.details}
        message = ""
        if V.shrinkage.any():
            shrunk = some_of(window.assets[V.shrinkage > 0])
            message = f"Variance raised, as constant or all but a duplicate: {shrunk}."
        unread = without_effect(self.graph, vars(self))
        warnings = [best.warning, *map(NO_EFFECT.format, unread)]
        if V.graph.density > (estimator.density or 1.0):
            warnings.append(TOO_DENSE)
        return replace(best, details=details, message=message, warning=" ".join(warnings).strip())

    def _estimator(self) -> SparseCovariance:
        """A setting without effect only draws a warning, so that a grid can vary the graph."""
        unread = without_effect(self.graph, vars(self))
        read = {name: getattr(self, name) for name in SETTINGS if name not in unread}
        return SparseCovariance(self.graph, **read, covariance=self.covariance)
