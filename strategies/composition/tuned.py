"""Parameters chosen walk-forward, from what each variant had earned by then."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import Any, NamedTuple, cast

import numpy as np
import pandas as pd

from ...data.calendar import DAYS_A_YEAR
from ...data.errors import InputError
from ...data.market import Market
from ...data.parameters import check_choice, check_count, check_number
from ...engine import simulation
from ...engine.constraints.builder import LimitBuilder
from ...engine.constraints.limits import Limits
from ...engine.constraints.mandate import Mandate
from ...engine.constraints.polytope import UNSTATED
from ...engine.decisions.allocation import Allocation, Chart, Detail
from ...engine.decisions.history import History
from ...engine.decisions.needs import NO_NEEDS, Needs, merged, needs_of
from ...engine.decisions.strategy import Strategy, as_strategy, short_name
from ...engine.decisions.window import Window, history_of
from ...engine.settings import Settings
from ...engine.studies import grid as grids
from ...engine.studies.grid import Grid
from ..requirements import require_benchmark
from .parts import Composition, consult, for_part, obeying, sentences
from .records import RELATIVE, SCORES, Record

AIMS = ("volatility", "downside_deviation", "cvar", *RELATIVE)


class Variant(NamedTuple):
    """One point of the grid. ``terms`` are its window and limits, where the grid varies them."""

    name: str
    strategy: Strategy
    terms: dict[str, Any]


@dataclass(frozen=True, repr=False)
class OnPaper(Composition):
    """A variant as it would be followed: moved within the mandate, if it breaks it."""

    strategy: Strategy

    def members(self) -> list[Strategy]:
        return [self.strategy]

    def __call__(self, window: Window) -> Allocation:
        return obeying(consult(self.strategy, window), window)

    def __repr__(self) -> str:
        return "a variant on paper"


class Followed(NamedTuple):
    """The variant that made the last decision, and its state."""

    name: str
    state: object


@dataclass(frozen=True)
class Tuned(Composition):
    """Follows the variant of a grid whose own record, after costs, was best in the last years.

    Each variant runs once on paper, on the run's terms, and never ahead of the decision. The
    choice is recorded in the details, as ``chosen``.

    Attributes:
        grid: A ``Grid`` over a strategy's parameters, the window or limits of the mandate.
        by: A column of the summary, such as ``"sharpe"``, ``"cagr"``, ``"volatility"`` or
            ``"tracking_error"``, or a function of a Series of returns that is higher for better.
        years: How much of the record counts. Until there is any, the first variant is followed.
    """

    grid: Grid
    by: str | Callable[[pd.Series], float] = "sharpe"
    years: float = 3

    def __post_init__(self) -> None:
        if not isinstance(self.grid, Grid):
            raise InputError("Give Tuned a Grid, such as Grid(Markowitz(), window=[126, 252]).")
        if not callable(self.by):
            check_choice("by", self.by, SCORES)
        check_number("years", self.years, above=0, at_most=200)
        self.members()

    @cached_property
    def _variants(self) -> list[Variant]:
        base, axes = self.grid.strategy, self.grid.axes
        own = [name for name in axes if name in grids.parameters_of(base)]
        for name in (name for name in axes if name not in (*own, "window", *grids.LIMITS)):
            raise InputError(
                f"Tuned cannot vary {name}, since every variant trades on the run's terms. "
                "Vary it in a study's grid."
            )
        variants = []
        for choice in grids.combinations(axes):
            terms = {name: value for name, value in choice.items() if name not in own}
            check_count("Each window of Tuned", terms.get("window", 0), at_least=0)
            strategy = as_strategy(
                grids.with_parameters(base, {name: choice[name] for name in own})
            )
            variants.append(Variant(grids.spelled(choice) or short_name(strategy), strategy, terms))
        return variants

    def members(self) -> list[Strategy]:
        return [variant.strategy for variant in self._variants]

    def _needs(self) -> Needs:
        terms = [variant.terms for variant in self._variants]
        grid = replace(
            NO_NEEDS,
            rows_needed=lambda _: max(each.get("window", 0) for each in terms),
            limits_turnover=any(each.get("max_turnover") is not None for each in terms),
            relative=any(each.get("max_active") is not None for each in terms),
        )
        aim = self.by if isinstance(self.by, str) and self.by in AIMS else "sharpe"
        return replace(merged(grid, super()._needs()), aim=aim, check=self._check_variants)

    def _check_variants(self, market: Market, mandate: Mandate) -> None:
        """Each variant is checked against the mandate with its own limits."""
        if self.by in RELATIVE:
            require_benchmark(market, f"Tuned by {self.by}")
        for variant in self._variants:
            own = grids.with_settings(Settings(mandate=mandate), variant.terms).mandate
            own.check(market)
            needs_of(variant.strategy).check(market, own)

    def __call__(self, window: Window) -> Allocation:
        past = history_of(window)
        on_paper = past.once((Tuned, id(self)), partial(self._start, window))
        records = [run.returns_to(past.row) for run in on_paper]
        scores = self._scores(records, past)
        variant = self._variants[int(np.nan_to_num(scores, nan=-np.inf).argmax())]
        last = window.state
        state = last.state if isinstance(last, Followed) and last.name == variant.name else None
        answer = consult(variant.strategy, _on_its_terms(variant, window).with_state(state))
        details: dict[str, Detail] = {**answer.details, "chosen": variant.name}
        unproven = "No variant has a record yet, so the first is followed."
        if known := not np.isnan(scores).all():
            names = [each.name for each in self._variants]
            details["The variants' records"] = partial(_chart, names, records, window)
        message = sentences("" if known else unproven, answer.message)
        state = Followed(variant.name, answer.state)
        return obeying(replace(answer, details=details, state=state, message=message), window)

    def _start(self, window: Window) -> list[simulation.Simulation]:
        """The runs on paper. They begin together, a year before the first record that counts."""
        past = history_of(window)
        market, settings = past.universe.market, past.settings
        first = max(
            self.rows_needed(market.periods_per_year),
            settings.history(market),
            _first_row_within(self.years + 1, past),
            int(market.cash_rate.notna().argmax()),
        )
        net = None if window.limits.net == UNSTATED else window.limits.net  # As a part is told.
        shared = {"start": market.dates[first], "flows": 0.0, "on_failure": "hold", "net": net}
        return [
            simulation.start(
                market, OnPaper(strategy), grids.with_settings(settings, shared | terms)
            )
            for _, strategy, terms in self._variants
        ]

    def _scores(self, records: Sequence[np.ndarray | None], past: History) -> np.ndarray:
        """Over the rows that all have. NaN for a variant that is ruined, or has no record yet."""
        scores = np.full(len(records), np.nan)
        known = {i: it for i, it in enumerate(records) if it is not None and len(it) > 1}
        if not known:
            return scores
        since = _first_row_within(self.years, past)
        count = min(max(past.row + 1 - since, 2), *map(len, known.values()))
        cash = past.cash_returns(count)
        benchmark = past.benchmark(count) if self.by in RELATIVE else None
        for i, returns in known.items():
            if callable(self.by):
                scores[i] = self.by(pd.Series(returns[-count:], past.dates(count)))
            else:
                scores[i] = SCORES[self.by](Record(returns[-count:], cash, benchmark))
        return scores


def _first_row_within(years: float, past: History) -> int:
    dates = past.universe.dates.to_numpy()
    back = pd.DateOffset(years=int(years), days=round(years % 1 * DAYS_A_YEAR))
    since = cast(pd.Timestamp, pd.Timestamp(dates[past.row])) - back
    return int(dates.searchsorted(since.to_datetime64(), side="right"))


def _on_its_terms(variant: Variant, window: Window) -> Window:
    """The window with the variant's own length and limits."""
    if not variant.terms:
        return window
    settings = grids.with_settings(history_of(window).settings, variant.terms)
    if variant.terms.keys() - {"window"}:
        window = replace(window, limits=for_part(_limits(settings.mandate, window)))
    return window.under(settings)


def _limits(mandate: Mandate, window: Window) -> Limits:
    past, held = history_of(window), window.limits.held
    everyone, spread = np.ones(len(past.universe.assets), bool), np.zeros(len(past.universe.assets))
    spread[window.positions] = held
    last_net = float(held.sum()) if held.any() else None
    builder = LimitBuilder(mandate, past.universe.market)
    return builder.limits(past.row, everyone, spread, last_net).on(window.positions)


def _chart(names: list[str], records: list[np.ndarray | None], window: Window) -> Chart:
    lines = {
        name: pd.Series(np.cumprod(1 + returns), history_of(window).dates(len(returns)))
        for name, returns in zip(names, records, strict=True)
        if returns is not None and len(returns)
    }
    return Chart(pd.DataFrame(lines), "Date", "Growth of 1 on paper, after costs")
