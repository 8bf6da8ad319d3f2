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
from ...engine.decisions.needs import NO_NEEDS, Needs, needs_of
from ...engine.decisions.strategy import Strategy, as_strategy
from ...engine.decisions.window import Window, history_of
from ...engine.errors import Infeasible
from ..baselines.rules import EqualWeight
from .parts import Composition, consult, for_part, obeying, sentences


@dataclass(frozen=True)
class Top(Composition):
    """A strategy on the n eligible assets that score highest.

    Attributes:
        n: How many to keep.
        by: The scores: a feature's name, or a function of the window that gives one an asset.
            An asset with no score is left out, and a tie goes to the name that sorts first.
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
        best = self._best(window)
        narrow = window.take(best)
        try:
            answer = consult(self.then, replace(narrow, limits=for_part(narrow.limits)))
        except Infeasible as failure:
            raise Infeasible(f"Among the {len(best)} that score highest: {failure}") from failure
        x = np.zeros(len(window.assets))
        x[best] = answer.weights
        few = f"Only {len(best)} assets have a score." if len(best) < self.n else ""
        return obeying(replace(answer, weights=x, message=sentences(few, answer.message)), window)

    def _best(self, window: Window) -> np.ndarray:
        """Their positions, in the window's order. An asset that the mandate bars takes no place."""
        scores, limits = self._scores(window), window.limits
        ranked = np.flatnonzero(~np.isnan(scores) & ((limits.upper > 0) | (limits.lower < 0)))
        if not len(ranked):
            raise Infeasible("No eligible asset has a score yet. Extend the scores or start later.")
        if len(ranked) <= self.n:
            return ranked
        least = np.partition(scores[ranked], -self.n)[-self.n]
        clear, tied = ranked[scores[ranked] > least], ranked[scores[ranked] == least]
        tied = sorted(tied, key=lambda place: str(window.assets[place]))
        return np.sort(np.r_[clear, tied[: self.n - len(clear)]])

    def _scores(self, window: Window) -> np.ndarray:
        if isinstance(self.by, str):
            return window.latest(self.by)
        rows = needs_of(self.by).rows_needed(history_of(window).universe.market.periods_per_year)
        scores = self.by(window.for_needs(rows).with_state(None))
        try:
            if isinstance(scores, Mapping | pd.Series):
                scores = pd.Series(scores).reindex(window.assets)
            if (numbers := np.asarray(scores, dtype=float)).shape == window.assets.shape:
                return numbers
        except (TypeError, ValueError):
            pass
        raise InputError(f"by must give one number for each of the {len(window.assets)} assets.")


def _require_feature(name: str, market: Market, mandate: Mandate) -> None:
    if name not in market.features:
        raise InputError(f"Top: {no_feature(name, market.features)}")
