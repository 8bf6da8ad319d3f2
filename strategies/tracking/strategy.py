"""The strategy: from a window to the solvers' problem, and from their answer to an Allocation."""

from __future__ import annotations

import math
from dataclasses import KW_ONLY, dataclass
from time import perf_counter

import numpy as np

from ...data.errors import InputError
from ...data.market import Market
from ...data.parameters import check_choice, check_count, check_number
from ...engine.allocation import Allocation, Detail
from ...engine.errors import SolverFailure
from ...engine.mandate import Mandate
from ...engine.window import Window
from ..requirements import require_long_only, require_room, too_few_names
from ..solvers.tracking.problem import NEGLIGIBLE, Constraints, Effort, Problem
from .benchmark import BenchmarkWeights, check_against, checked_weights, target_in

METHODS = (
    "auto",
    "search",
    "exact",
    "enumerate",
    "misocp",
    "polyhedral",
    "polyhedral-cuts",
    "cuts",
)
MOST_SUBSETS = 1_000_000  # About ten minutes for each decision.


@dataclass(frozen=True)
class RobustTracker:
    """Track a benchmark with few names, at the least worst-case tracking error.

    Attributes:
        max_names: The most assets to hold. None sets no limit.
        benchmark_weights: Weights by asset, a table of dates × assets, or "equal". They are scaled
            to sum to 1. None estimates them in each window from the market's benchmark level.
        eta: Doubt about the covariance, from 0 for none to below 1. It may be 1 / (1 − eta) times
            its estimate.
        mean_radius: Doubt about the means, in standard deviations of a return. 0 is none.
        method: "auto" searches, then proves as far as a node budget allows. "search" stops before
            the proof and "exact" finishes it. The paper's routes are "enumerate", "misocp",
            "polyhedral", "polyhedral-cuts" and "cuts".
        turnover_penalty: Added to the yearly squared tracking error for each unit of turnover,
            to keep names from churning.
        max_nodes: The most nodes, or subsets, that one decision may visit.
        time_limit: Seconds after which a decision settles for its best answer so far. Results
            then depend on the machine.
    """

    max_names: int | None
    benchmark_weights: BenchmarkWeights = None
    eta: float = 0.5
    mean_radius: float = 1.0
    method: str = "auto"
    _: KW_ONLY
    turnover_penalty: float = 0.0
    max_nodes: int | None = None
    time_limit: float | None = None

    def __post_init__(self) -> None:
        for name in ("max_names", "max_nodes"):
            if getattr(self, name) is not None:
                check_count(name, getattr(self, name))
        object.__setattr__(self, "benchmark_weights", checked_weights(self.benchmark_weights))
        check_number("eta", self.eta, at_least=0, below=1)
        check_number("mean_radius", self.mean_radius, at_least=0)
        check_choice("method", self.method, METHODS)
        check_number("turnover_penalty", self.turnover_penalty, at_least=0)
        if self.time_limit is not None:
            check_number("time_limit", self.time_limit, above=0)

    def check(self, market: Market, mandate: Mandate) -> None:
        require_long_only(mandate, "RobustTracker")
        check_against(self.benchmark_weights, market)
        if self.method == "enumerate" and self.max_nodes is None and self.time_limit is None:
            n = len(market.assets)
            if math.comb(n, self.max_names or n) > MOST_SUBSETS:
                raise InputError(
                    f"There are over {MOST_SUBSETS:,} ways to choose {self.max_names} of {n} "
                    'assets. Use method="exact", or set max_nodes.'
                )

    def rows_needed(self, periods_per_year: float) -> int:
        return 2

    def __call__(self, window: Window) -> Allocation:
        from ..solvers.tracking.routes import solve

        effort = Effort(self.max_nodes or math.inf, perf_counter() + (self.time_limit or math.inf))
        require_room(window.limits, self.max_names)
        target = target_in(self.benchmark_weights, window)
        problem = self._problem(window, target.weights)
        start = np.flatnonzero(window.assets.isin(window.state or ()))
        solution = solve(problem, self.method, effort, start)
        if solution.status == "infeasible":
            raise too_few_names(window.limits, problem.max_names)
        if solution.weights is None:
            raise SolverFailure(
                "The solver stopped before it found a portfolio. Raise time_limit or max_nodes if "
                'you set one, or use method="auto".'
            )
        # Rounding error is reported as 0, or an exact replica would seem to have a gap of 100%.
        unit = problem.unit if solution.objective > NEGLIGIBLE else 0.0
        return Allocation(
            solution.weights,
            "optimal" if solution.status == "optimal" else "feasible",
            solution.objective * unit,
            solution.bound * unit,
            self._details(window, problem, solution.weights) | {"nodes": solution.nodes},
            tuple(window.assets[solution.weights > 0]),
            warning=target.warning,
        )

    def _problem(self, window: Window, target: np.ndarray) -> Problem:
        limits = window.limits
        constraints = Constraints(
            limits.lower, limits.upper, limits.rows, limits.caps, limits.held, limits.trade_budget
        )
        # Turnover is half of what is traded. A first purchase trades the same whatever it buys.
        charge = self.turnover_penalty / 2 / window.periods_per_year if limits.held.any() else 0.0
        return Problem.of(
            window.values, target, self.max_names, self.eta, self.mean_radius, constraints, charge
        )

    def _details(self, window: Window, problem: Problem, weights: np.ndarray) -> dict[str, Detail]:
        year = math.sqrt(window.periods_per_year)
        replica = window.values @ problem.target
        index = replica if window.benchmark is None else window.benchmark.to_numpy()
        index = replica if np.isnan(index).any() else index
        details: dict[str, Detail] = {
            "names": int(np.count_nonzero(weights)),
            "worst-case tracking error": year
            * math.sqrt(problem.worst_case(weights) * problem.unit),
            "predicted tracking error": year * float(np.std(window.values @ weights - index)),
        }
        if self.benchmark_weights is None:
            details["index residual"] = year * math.sqrt(np.mean((replica - index) ** 2))
        return details
