"""A mandate as arrays over one decision's eligible assets: the one form that solvers see."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from ...data.errors import some_of
from ..errors import Infeasible
from .polytope import EXACT, UNSTATED, Polytope

if TYPE_CHECKING:
    import pandas as pd

# A limit may be exceeded by this much. Interior-point answers are good to about 1e-8, and setting
# many tiny weights to zero moves their sum a little further.
SLACK = 1e-6
# Added to a trade budget that only just meets the limits, so that rounding leaves them feasible.
LEEWAY = 1e-10
INVESTED = (1.0, 1.0)


@dataclass(frozen=True, eq=False, kw_only=True)
class Limits(Polytope):
    """The weights that a mandate allows on one date, with descriptions for messages.

    Attributes:
        labels: A description of each of the m rows.
        capped_budget: The Σ|x − held| that ``max_turnover`` leaves after the sales of assets that
            are not eligible. ``trade_budget`` equals it, unless the cap had to be relaxed so that
            the other limits could be met.
        remark: Why the bounds are narrower than the mandate says, if they are.
    """

    assets: pd.Index
    labels: tuple[str, ...] = ()
    capped_budget: float = math.inf
    remark: str = ""

    def holding(self, held: np.ndarray, budget: float) -> Limits:
        """These limits, which have no turnover cap yet, with new holdings and a trade budget."""
        plain = self.plain and budget == math.inf
        return self._with(held=held, trade_budget=budget, capped_budget=budget, plain=plain)

    def _with(self, **changes: object) -> Limits:
        """A faster ``dataclasses.replace``. The cached ``plain`` is kept unless it is given."""
        copy = object.__new__(Limits)
        copy.__dict__.update(self.__dict__, **changes)
        copy.__dict__.pop("_feasible", None)
        return copy

    def on(self, columns: np.ndarray) -> Limits:
        """The limits on some of the assets, the others being sold."""
        sold = float(np.abs(np.delete(self.held, columns)).sum())
        return replace(
            self,
            assets=self.assets[columns],
            lower=self.lower[columns],
            upper=self.upper[columns],
            rows=self.rows[:, columns],
            held=self.held[columns],
            trade_budget=self.trade_budget - sold,
            capped_budget=self.capped_budget - sold,
        )

    def invested(self) -> Limits:
        """The limits for a strategy that holds no cash: Σx = 1, unless the mandate states a net.

        A portfolio that holds cash is reinvested only as fast as ``max_turnover`` allows.
        """
        if self.net != UNSTATED:
            return self
        full = self._with(net=INVESTED)
        if (
            self.caps_turnover
            and self.trade_budget < full.least_trade(self.trade_budget) < math.inf
        ):
            most = self.highest(np.ones(len(self.held)))
            return replace(self, net=(most - LEEWAY, 1.0)) if most > -math.inf else full
        return full

    def long_only(self) -> Limits:
        """The limits without short positions, except those required or too large to close."""
        if self.lower.min() >= 0:
            return self
        floor = np.minimum(self.upper, 0)
        closed = replace(self, lower=np.maximum(self.lower, floor))
        if not self.caps_turnover or closed.feasible():
            return closed
        closing = replace(self, lower=np.maximum(self.lower, np.minimum(floor, self.held)))
        # The budget may be just enough to restore the other limits by selling short.
        needed = not closing.feasible() and closing.least_trade() < math.inf
        return self if needed else closing

    def with_row(self, row: np.ndarray, cap: float, label: str) -> Limits:
        """With ``row @ x ≤ cap`` as well."""
        rows, caps = np.vstack([self.rows, row]), np.append(self.caps, cap)
        return replace(self, rows=rows, caps=caps, labels=(*self.labels, label))

    def budget_for(self, net: tuple[float, float]) -> float | None:
        """The trade budget needed at this net: the cap's, or more if the other limits require it.

        None if no trade meets the other limits.
        """
        least = replace(self, net=net).least_trade(enough=self.capped_budget)
        if least == math.inf:
            return None
        return self.capped_budget if least <= self.capped_budget else least + LEEWAY

    def over_cap(self, x: np.ndarray) -> float:
        """The turnover by which x exceeds ``max_turnover``, or 0."""
        if self.capped_budget == math.inf:
            return 0.0
        excess = float(np.abs(x - self.held).sum()) - self.capped_budget
        return excess / 2 if excess > SLACK else 0.0

    @cached_property
    def plain(self) -> bool:
        """Whether, for weights that add up to 1, the only limit is x ≥ 0."""
        if self.labels or self.caps_turnover or self.max_gross < 1:
            return False
        return self.net in (UNSTATED, INVESTED) and not (self.lower.any() or self.upper.min() < 1)

    def highest(self, values: np.ndarray) -> float:
        if self.plain and self.net == INVESTED:
            return float(values.max())
        return super().highest(values)

    def breach(self, x: np.ndarray, slack: float = SLACK) -> str | None:
        """A description of the first limit that x violates, or None if it meets them all."""
        for excess, ends, words in (
            (self.lower - x, self.lower, "below its min_weight"),
            (x - self.upper, self.upper, "above its max_weight"),
        ):
            if excess.max() > slack:
                i = int((excess > slack).argmax())
                why = f" ({self.remark})" if self.remark else ""
                return f"the weight of {self.assets[i]} is {x[i]:.6g}, {words} of {ends[i]:g}{why}"
        if self.labels and (broken := self.rows @ x > self.caps + slack).any():
            return f"the weights break the limit of {self.labels[broken.argmax()]}"
        if not self.net[0] - slack <= (total := x.sum()) <= self.net[1] + slack:
            return f"the weights add up to {total:.6g}, and net is {self._net_in_words()}"
        if self.max_gross < math.inf and (gross := np.abs(x).sum()) > self.max_gross + slack:
            return f"the gross exposure is {gross:.6g}, above max_gross of {self.max_gross:g}"
        if self.caps_turnover:
            excess = np.abs(x - self.held).sum() - self.trade_budget
            if excess > slack:
                return f"the turnover passes max_turnover by {percent(excess / 2)}"
        return None

    def require_feasible(self, max_names: int | None = None) -> None:
        """Raise Infeasible, naming the limits to blame, unless they can be met when invested."""
        if self.plain:
            return
        limits, why = self.invested(), f" {self.remark}." if self.remark else ""
        largest = np.sort(self.upper)[::-1][:max_names]
        if largest.sum() < limits.net[0] - EXACT:
            raise Infeasible(
                f"The caps on {len(largest)} assets reach only {percent(largest.sum())}. "
                f"Raise max_weight or allow more assets.{why}"
            )
        if self.lower.sum() > limits.net[1] + EXACT:
            raise Infeasible(
                f"The least weights add up to {percent(self.lower.sum())}. Lower min_weight.{why}"
            )
        if not limits.feasible():
            raise Infeasible(limits._conflict_in_words() + why)

    def _net_in_words(self) -> str:
        least, most = self.net
        if least == most or least == -math.inf:
            return f"{most:g}" if least == most else f"at most {most:g}"
        return f"from {least:g} to {most:g}"

    def _conflict_in_words(self) -> str:
        """Name a minimal set of limits that conflict, found by dropping one limit at a time."""
        conflict = replace(self, trade_budget=math.inf)
        if conflict.feasible():
            return "max_turnover is too small for the portfolios that this strategy may hold."
        for i in range(len(self.caps)):
            trial = replace(conflict, caps=np.r_[conflict.caps[:i], np.inf, conflict.caps[i + 1 :]])
            if not trial.feasible():
                conflict = trial
        names = [self.labels[i] for i in np.flatnonzero(np.isfinite(conflict.caps))]
        relaxed = {
            "max_weight": replace(conflict, upper=np.full(len(self.upper), np.inf)),
            "min_weight": replace(conflict, lower=np.minimum(self.lower, 0)),
            "max_gross": replace(conflict, max_gross=math.inf),
        }
        names += [name for name, trial in relaxed.items() if trial.feasible()]
        which = "fully invested portfolio"
        if self.net != INVESTED:
            which = f"portfolio whose net is {self._net_in_words()}"
        return f"No {which} meets these limits: {some_of(names or ['min_weight'], 12)}. Relax one."


def percent(share: float) -> str:
    return f"{100 * share:.4g}%"
