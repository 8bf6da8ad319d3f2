"""Mean-variance on a covariance with sparse partial correlations."""

from __future__ import annotations

import math
from dataclasses import KW_ONLY, dataclass

from ...data.errors import some_of
from ...data.market import Market
from ...data.parameters import check_choice
from ...engine.allocation import Allocation
from ...engine.mandate import Mandate
from ...engine.window import Window
from ..inputs import check_rate, reachable_target, require_benchmark
from .estimator import Graph, SparseCovariance, unused_parameters

SOLVERS = ("block-pivoting", "goldfarb-idnani")


@dataclass(frozen=True)
class SparseMeanVariance:
    """The least variance, on a covariance that stays well conditioned for thousands of assets.

    The covariance V equals the sample's on a graph of dependent pairs, and V⁻¹ is zero off it.

        minimise x'Vx   subject to   μ'x ≥ E,  Σx = 1,  the mandate

    Attributes:
        graph: Which pairs depend on each other: "partial-correlation", "correlation", "class",
            "linked-class", "band", "class-band", or your own list of pairs of assets. A market
            without classes gets them by clustering each window.
        bandwidth: For the two bands, the most places between the assets of a pair. By default
            a twelfth of the window's rows.
        threshold: For the two correlations and "linked-class", the least that joins a pair.
        density: The greatest share of V⁻¹ that may be non-zero once the graph is chordal. It
            raises the threshold or narrows the band as far as it takes.
        target_return: The least mean return E: a yearly rate, or "benchmark" for the benchmark's
            mean in the window. None gives minimum variance.
        solver: "block-pivoting", or the paper's slower "goldfarb-idnani". They agree.
    """

    graph: Graph = SparseCovariance.graph
    bandwidth: int | None = None
    threshold: float | None = None
    density: float | None = None
    target_return: float | str | None = None
    _: KW_ONLY
    solver: str = "block-pivoting"

    def __post_init__(self) -> None:
        object.__setattr__(self, "graph", self._estimator.graph)
        if self.target_return is not None:
            check_rate("target_return", self.target_return, "benchmark")
        check_choice("solver", self.solver, SOLVERS)

    def rows_needed(self, periods_per_year: float) -> int:
        return 2

    def check(self, market: Market, mandate: Mandate) -> None:
        self._estimator.check(market, mandate)
        if self.target_return == "benchmark":
            require_benchmark(market, "target_return='benchmark'")

    def __call__(self, window: Window) -> Allocation:
        from .optimise import least_variance

        mean = window.values.mean(axis=0)
        target = reachable_target(self.target_return, mean, window)
        V = self._estimator(window)
        best = least_variance(V, mean, target, window.limits, self.solver)
        details = {
            "predicted volatility": math.sqrt(best.variance * window.periods_per_year),
            **V.details,
            "solver": best.solver,
        }
        message = ""
        if V.shrinkage.any():
            shrunk = some_of(window.assets[V.shrinkage > 0])
            message = f"Variance raised, as constant or all but a duplicate: {shrunk}."
        warning = " ".join([best.warning, *self._ignored(V.graph.density)]).strip()
        return Allocation(
            best.weights,
            best.status,
            best.variance,
            None,
            details,
            message=message,
            warning=warning,
        )

    @property
    def _estimator(self) -> SparseCovariance:
        return SparseCovariance(self.graph, self.bandwidth, self.threshold, self.density)

    def _ignored(self, density: float) -> list[str]:
        """A sentence for each parameter that could not take effect."""
        unused = unused_parameters(self._estimator)
        sentences = [f"{name} has no effect on this type of graph." for name in unused]
        if self.density is not None and density > self.density and "density" not in unused:
            sentences.append("Even the sparsest graph of this type is denser than density allows.")
        return sentences
