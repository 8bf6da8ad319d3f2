"""A strategy on the best few assets."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from functools import partial

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from ...data.by_asset import no_feature
from ...data.errors import InputError
from ...data.market import Market
from ...data.parameters import check_count
from ...engine.constraints.mandate import Mandate
from ...engine.decisions.allocation import Allocation
from ...engine.decisions.benchmark import without_young, young_in
from ...engine.decisions.needs import NO_NEEDS, Needs, needs_of
from ...engine.decisions.nonlinear import RiskOutOfReach
from ...engine.decisions.strategy import Strategy, as_strategy
from ...engine.decisions.turnover_cap import NeedsTurnover
from ...engine.decisions.window import Window, history_of
from ...engine.errors import Infeasible
from ..baselines.rules import EqualWeight
from .parts import (
    Composition,
    PartAnswer,
    as_scores,
    consult,
    leaving_in_cash,
    obeying,
    resolved,
    sentences,
)


@dataclass(frozen=True)
class Top(Composition):
    """A strategy on the n eligible assets that score highest.

    Attributes:
        n: How many to keep.
        by: The scores: a feature's name, or a function of the window that gives one for each
            asset. An asset with no score is left out. A tie goes to the name that sorts first, and
            a large one warns.
        then: The strategy that weighs them.
    """

    n: int
    by: str | Callable[[Window], ArrayLike | Mapping]
    then: Strategy = field(default_factory=EqualWeight)

    def __post_init__(self) -> None:
        check_count("n", self.n)
        if not (isinstance(self.by, str) or callable(self.by)):
            raise InputError(
                "by must be a feature's name or a function of the window. Pass a table of scores "
                "to Market, as one of its features."
            )
        as_strategy(self.then)

    def members(self) -> list[Strategy]:
        return [as_strategy(self.then)]

    def _own_needs(self) -> Needs:
        if isinstance(self.by, str):
            return replace(NO_NEEDS, check=partial(_require_feature, self.by))
        # A score only ranks the assets. What is held, when and to what end is up to ``then``.
        return replace(needs_of(self.by), only_assets=(), decision_dates=None, aim="")

    def __call__(self, window: Window) -> Allocation:
        ranked, places = without_young(window)
        best, tie = self._best(ranked)
        # The benchmark's young members are held at its weights, whatever their scores.
        chosen = young_in(window)
        chosen[np.arange(len(chosen))[places][best]] = True
        try:
            if chosen.all():
                answer = consult(self.then, window)
            else:
                answer = self._among(np.flatnonzero(chosen), window)
        except (NeedsTurnover, RiskOutOfReach):
            raise  # The engine relaxes the turnover cap and asks again, or takes the least risk.
        except Infeasible as failure:
            raise Infeasible(f"Among the {len(best)} that score highest: {failure}") from failure
        short_of_scores = len(best) < min(self.n, len(ranked.assets))
        few = f"Only {len(best)} assets have a score." if short_of_scores else ""
        message, warning = sentences(few, answer.message), sentences(tie, answer.warning)
        return obeying(replace(answer, message=message, warning=warning), window)

    def _among(self, best: np.ndarray, window: Window) -> PartAnswer:
        """The answer of ``then`` on the assets at these positions, spread over the window."""
        narrow = window.take(best)
        answer = consult(self.then, narrow, narrow.limits)
        weights, not_chosen = np.zeros(len(window.assets)), np.zeros(len(answer.outside), bool)
        weights[best] = answer.weights
        not_chosen[window.positions] = answer.outside[window.positions] != 0
        return leaving_in_cash(replace(answer, weights=weights), not_chosen, window)

    def _best(self, window: Window) -> tuple[np.ndarray, str]:
        """The positions of the best assets in the window, and a warning if a large tie was cut."""
        scores, limits = self._scores(window), window.limits
        scored = ~np.isnan(scores)
        # An asset that the mandate bans must not take the place of another.
        ranked = np.flatnonzero(scored & ((limits.upper > 0) | (limits.lower < 0)))
        if not len(ranked):
            raise Infeasible("No eligible asset has a score yet. Extend the scores or start later.")
        if len(scores) <= self.n:
            return np.flatnonzero(scored), ""
        if len(ranked) <= self.n:
            return ranked, ""
        cut = np.partition(scores[ranked], -self.n)[-self.n]
        above, tied = ranked[scores[ranked] > cut], ranked[scores[ranked] == cut]
        places, warning = self.n - len(above), ""
        if len(tied) == places:
            return ranked[scores[ranked] >= cut], ""
        tied = sorted(tied, key=lambda position: str(window.assets[position]))
        if len(tied) >= max(3, self.n / 5):
            warning = (
                f"{len(tied)} assets tie at a score of {cut:g} for {places} of the top {self.n} "
                "places, so their names decide. Use a score that tells them apart."
            )
        return np.sort(np.r_[above, tied[:places]]), warning

    def _scores(self, window: Window) -> np.ndarray:
        if isinstance(self.by, str):
            return window.latest(self.by)
        history = history_of(window)
        rows = resolved(self.by, history)[1].rows_needed(history.universe.market.periods_per_year)
        scores, count = self.by(window.for_needs(rows).with_state(None)), len(window.assets)
        if isinstance(scores, Mapping | pd.Series):
            by_asset = pd.Series(scores)
            if by_asset.index.has_duplicates:
                twice = by_asset.index[by_asset.index.duplicated()][0]
                raise InputError(f"by gave {twice} more than one score. Give each asset one.")
            scores = by_asset.reindex(window.assets)
        return as_scores(scores, (count,), f"one number for each of the {count} assets")


def _require_feature(name: str, market: Market, mandate: Mandate) -> None:
    if name not in market.features:
        raise InputError(f"Top: {no_feature(name, market.features)}")
