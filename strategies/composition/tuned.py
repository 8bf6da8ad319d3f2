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
from ...engine.constraints.builder import LimitBuilder
from ...engine.constraints.limits import Limits
from ...engine.constraints.mandate import Mandate, relative_limits
from ...engine.constraints.nonlinear import MEASURES
from ...engine.decisions.allocation import Allocation, Chart, Detail
from ...engine.decisions.history import History
from ...engine.decisions.needs import NO_NEEDS, Needs, merged, needs_of
from ...engine.decisions.nonlinear import with_nonlinear_limits
from ...engine.decisions.scores import as_scores
from ...engine.decisions.strategy import Strategy, as_strategy, short_name
from ...engine.decisions.window import Window, history_of
from ...engine.settings import Settings
from ...engine.studies import grid as grids
from ...engine.studies.grid import Grid
from ..requirements import require_benchmark
from .paper import PaperRun, paper_settings
from .parts import Composition, PartAnswer, consult, obeying, sentences
from .records import RELATIVE, SCORES, Record, best_of

AIMS = ("volatility", "downside_deviation", "cvar", *RELATIVE)


class Variant(NamedTuple):
    """One point of the grid. ``terms`` has its window and its limits, if the grid varies those."""

    name: str
    strategy: Strategy
    terms: dict[str, Any]


class Followed(NamedTuple):
    """The variant that made the last decision, and its state."""

    name: str
    state: object


@dataclass(frozen=True)
class Tuned(Composition):
    """Follows the variant of a grid whose own record, after costs, was best in the last years.

    Each variant runs as a paper portfolio with the run's settings, never ahead of the decision.
    The choice is recorded in the details, as ``chosen``. A tie goes to the first variant.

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
            relative=any(relative_limits(each) for each in terms),
            needs_history=any(each.get(name) is not None for each in terms for name in MEASURES),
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
        history = history_of(window)
        runs = history.once((Tuned, id(self)), partial(self._paper_runs, window))
        records = [None if run is None else run.returns_to(history.row) for run in runs]
        best = self._best(records, history)
        variant, last = self._variants[best or 0], window.state
        state = last.state if isinstance(last, Followed) and last.name == variant.name else None
        answer = _consult_variant(variant, window.with_state(state))
        details: dict[str, Detail] = {**answer.details, "chosen": variant.name}
        unproven = "No variant has a record yet, so the first is followed."
        if best is not None:
            names = [each.name for each in self._variants]
            details["The variants' records"] = partial(_chart, names, records, window)
        message = sentences(unproven if best is None else "", answer.message)
        state = Followed(variant.name, answer.state)
        return obeying(replace(answer, details=details, state=state, message=message), window)

    def _paper_runs(self, window: Window) -> list[PaperRun | None]:
        """One for each variant. All begin a year before the record that counts, to be invested."""
        history = history_of(window)
        market = history.universe.market
        earliest = max(
            self.rows_needed(market.periods_per_year),
            history.settings.history(market),
            _first_row_within(self.years + 1, history),
        )
        settings = paper_settings(window, earliest)
        return [
            PaperRun.of(strategy, grids.with_settings(settings, terms), history)
            for _, strategy, terms in self._variants
        ]

    def _best(self, records: Sequence[np.ndarray | None], history: History) -> int | None:
        """The variant that scores best over the periods that all records cover, or None.

        A variant that is bankrupt or has no record yet is passed over.
        """
        known = {i: it for i, it in enumerate(records) if it is not None and len(it) > 1}
        if not known:
            return None
        since = _first_row_within(self.years, history)
        count = min(max(history.row + 1 - since, 2), *map(len, known.values()))
        recent = {i: returns[-count:] for i, returns in known.items()}
        scores = {i: self._score(returns, history) for i, returns in recent.items()}
        scores = {i: value for i, value in scores.items() if not np.isnan(value)}
        return best_of(scores, recent) if scores else None

    def _score(self, returns: np.ndarray, history: History) -> float:
        count = len(returns)
        if callable(self.by):
            said = self.by(pd.Series(returns, history.dates(count), copy=True))
            return float(as_scores(said, (), "one number for a Series of returns"))
        benchmark = history.benchmark(count) if self.by in RELATIVE else None
        return SCORES[self.by](Record(returns, history.cash_returns(count), benchmark))


def _first_row_within(years: float, history: History) -> int:
    """The first row that is less than so many years before the decision."""
    dates = history.universe.days
    back = pd.DateOffset(years=int(years), days=round(years % 1 * DAYS_A_YEAR))
    since = cast(pd.Timestamp, pd.Timestamp(dates[history.row])) - back
    return int(dates.searchsorted(since.to_datetime64(), side="right"))


def _consult_variant(variant: Variant, window: Window) -> PartAnswer:
    """Ask a variant about the real holdings, with its own window length and its own limits."""
    if not variant.terms:
        return consult(variant.strategy, window)
    real = history_of(window).settings
    settings = grids.with_settings(real, variant.terms)
    window = window.under(settings)
    if variant.terms.keys() == {"window"}:
        return consult(variant.strategy, window)
    linear = replace(window, limits=_limits(settings.mandate, window))
    limits = with_nonlinear_limits(linear, settings.mandate, needs_of(variant.strategy)).limits
    if settings.mandate.max_turnover != real.mandate.max_turnover:
        return consult(variant.strategy, window, limits, own_mandate=True)
    # The turnover cap is the run's own, which the engine may have relaxed for this decision.
    limits = replace(limits, trade_budget=max(limits.trade_budget, window.limits.trade_budget))
    return consult(variant.strategy, replace(window, limits=limits), own_mandate=True)


def _limits(mandate: Mandate, window: Window) -> Limits:
    """The limits on the window's assets that the engine would build from another mandate."""
    history, positions = history_of(window), window.positions
    held, last_net = history.portfolio
    held, eligible = held.copy(), np.zeros(len(held), bool)
    held[positions], eligible[positions] = window.limits.held, True
    universe = history.universe
    builder = LimitBuilder(mandate, universe.market, universe.prices, history.needs.limits_names)
    limits = builder.limits(history.row, eligible, held, last_net, history.young)
    return limits.on(limits.assets.get_indexer(window.assets))


def _chart(names: list[str], records: list[np.ndarray | None], window: Window) -> Chart:
    lines = {
        name: pd.Series(np.cumprod(1 + returns), history_of(window).dates(len(returns)))
        for name, returns in zip(names, records, strict=True)
        if returns is not None and len(returns)
    }
    return Chart(pd.DataFrame(lines), "Date", "Growth of 1 on paper, after costs")
