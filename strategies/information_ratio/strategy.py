"""The parameters, what they cannot be combined with, and what a decision records."""

from __future__ import annotations

import math
from dataclasses import KW_ONLY, dataclass, replace
from functools import partial

import numpy as np
import pandas as pd

from ...data.errors import InputError, some_of
from ...data.market import Market
from ...data.parameters import check_choice, check_count, check_number
from ...engine.allocation import Allocation, Chart, Detail
from ...engine.errors import Infeasible
from ...engine.limits import Limits
from ...engine.mandate import Mandate
from ...engine.window import Window
from ..requirements import (
    CONSTANT,
    benchmark_returns,
    require_benchmark,
    require_long_only,
    require_room,
)
from .problem import Problem, spread

METHODS = ("seeded", "selection", "plain", "dynamic", "exact")
# A mean active return below this is the rounding error of 0.
NO_GAIN = 1e-14


@dataclass(frozen=True)
class InformationRatioGA:
    """The highest information ratio against the benchmark, by asset selection and a GA.

    After Orito, Kurazumi, Yamamoto and Tsujimura, "Usefulness of GA with Initial Solutions Given
    by Bordered Hessian in Portfolio Optimization Problems". A decision's objective is its ratio
    per period, and its bound is the exact optimum.

    Attributes:
        method: "seeded" selects assets by the bordered Hessian and runs the GA on them;
            "selection" stops before the GA; "plain" runs the GA on all assets; "dynamic" adds and
            drops assets between short runs; "exact" solves for the optimum.
        seeds: With "seeded", the individuals that start at the selection's weights: a number, or
            "all". The others start at random.
        seed: Fixes the random numbers.
        max_names: The most assets to hold. The GA then searches over which, with exact weights.
        shrinkage: From 0 to 1, the share taken off every correlation of the active returns.
            Any amount keeps the ratio bounded when there are more assets than rows.
        mutation: "scaled" draws a gene from U(0, 2/n) for n genes, and "paper" from U(0, 1).
        population: Individuals in a generation.
        generations: By default 1,000, or 100 with max_names.
    """

    method: str = "seeded"
    seeds: int | str = 1
    seed: int = 0
    max_names: int | None = None
    _: KW_ONLY
    shrinkage: float = 0.0
    mutation: str = "scaled"
    population: int = 100
    generations: int | None = None

    def __post_init__(self) -> None:
        check_choice("method", self.method, METHODS)
        check_choice("mutation", self.mutation, ("scaled", "paper"))
        check_count("seed", self.seed, at_least=0)
        check_count("population", self.population, at_least=2)
        check_number("shrinkage", self.shrinkage, at_least=0, at_most=1)
        if isinstance(self.seeds, str):
            check_choice("seeds", self.seeds, ("all",))
        else:
            check_count("seeds", self.seeds, at_least=0)
            if self.seeds > self.population:
                raise InputError(
                    f"seeds is {self.seeds}, but the population is {self.population}. "
                    'Use fewer, or "all".'
                )
        if self.generations is not None:
            check_count("generations", self.generations)
        if self.max_names is not None:
            check_count("max_names", self.max_names)
            if self.method in ("dynamic", "exact"):
                raise InputError(
                    f'method="{self.method}" cannot keep to max_names. Use method="seeded", '
                    "which searches over the names and gives each set its exact weights."
                )

    def rows_needed(self, periods_per_year: float) -> int:
        return 2

    def check(self, market: Market, mandate: Mandate) -> None:
        require_benchmark(market, "InformationRatioGA")
        require_long_only(mandate, "InformationRatioGA")
        if mandate.max_turnover is None and Limits.of(mandate, market).plain:
            return
        if self.max_names is None:
            if self.method in ("plain", "dynamic"):
                raise InputError(
                    f'method="{self.method}" cannot keep to a mandate. '
                    'Use method="seeded", "selection" or "exact".'
                )
        elif mandate.max_turnover is not None:
            raise InputError(
                "InformationRatioGA cannot keep to both max_names and max_turnover. Drop one of "
                "them: either works with bounds and class limits."
            )
        elif self.method == "selection":
            raise InputError(
                'method="selection" cannot keep to both max_names and a mandate. '
                'Use method="seeded".'
            )

    def __call__(self, window: Window) -> Allocation:
        from .search import search

        problem = Problem.of(window.values - benchmark_returns(window)[:, None], self.shrinkage)
        kept, limits, message = _without_riskless(problem, window.limits)
        problem = problem.on(kept)
        _require_outperformance(problem, limits, self.max_names, message)
        outcome = search(problem, limits, self)
        x, bound = outcome.x, outcome.bound
        risk = problem.tracking_error(x) * math.sqrt(window.periods_per_year)
        details: dict[str, Detail] = {"names": int((x > 0).sum()), "predicted tracking error": risk}
        if len(outcome.progress) > 1:
            step = "Selection step" if self.method == "selection" else "Generation"
            details["search progress"] = partial(_progress_chart, outcome.progress, bound, step)
        return Allocation(
            spread(x, kept, len(window.assets)),
            outcome.status,
            outcome.ratio,
            bound,
            details,
            message=message,
            warning=outcome.warning,
        )


def _without_riskless(problem: Problem, limits: Limits) -> tuple[np.ndarray, Limits, str]:
    """The assets to choose from, their limits, and a note of any with no tracking error.

    Those have no ratio. They are left out, or held at their min_weight if they have one.
    """
    riskless = problem.variances <= CONSTANT**2
    if not riskless.any():
        return np.arange(len(problem)), limits, ""
    kept = np.flatnonzero(~riskless | (limits.lower > 0))
    pinned = replace(limits, upper=np.where(riskless, limits.lower, limits.upper))
    held = ", but for any min_weight" if limits.lower[riskless].any() else ""
    note = f"Left out for having no tracking error{held}: {some_of(limits.assets[riskless])}."
    return kept, pinned.on(kept), note


def _require_outperformance(
    problem: Problem, limits: Limits, max_names: int | None, note: str
) -> None:
    """Raise Infeasible unless some portfolio within the limits has a positive ratio."""
    if not len(problem):
        raise Infeasible(f"{note} No asset remains. Use a longer window or another benchmark.")
    require_room(limits, max_names)
    if limits.invested().highest(problem.mean) <= NO_GAIN:
        who = "No asset" if limits.plain else "No portfolio within the mandate"
        raise Infeasible(
            f"{who} beats the benchmark in this window, and maximising a negative ratio would "
            f"reward risk. Use more assets or another window. {note}".strip()
        )


def _progress_chart(progress: np.ndarray, bound: float | None, step: str) -> Chart:
    lines = pd.DataFrame({"best so far": progress})
    if bound is not None and bound < math.inf:
        lines["exact bound"] = bound
    return Chart(lines, step, "Information ratio per period")
