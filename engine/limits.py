"""A mandate as arrays over one decision's eligible assets."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import pandas as pd

from ..data.errors import some_of
from ..data.market import Market
from .errors import Infeasible, SolverFailure
from .mandate import Mandate
from .per_asset import by_asset

# A limit may be passed by this much: interior-point answers are good to about 1e-8, and
# rounding dust away moves a sum of many weights a little further.
SLACK = 1e-6


@dataclass(frozen=True, eq=False)
class Limits:
    """The weights x that a mandate allows:

        lower ≤ x ≤ upper,    rows @ x ≤ caps,    Σ|x − held| ≤ trade_budget

    Attributes:
        lower, upper: (n,), infinite where there is no bound.
        rows, caps, labels: (m, n), (m,) and the m limits in words.
        held: (n,) the weights now.
        trade_budget: What the turnover cap leaves, after the sales of assets no longer eligible.
    """

    assets: pd.Index
    lower: np.ndarray
    upper: np.ndarray
    rows: np.ndarray
    caps: np.ndarray
    labels: tuple[str, ...]
    held: np.ndarray
    trade_budget: float = math.inf

    @classmethod
    def of(cls, mandate: Mandate, market: Market) -> Limits:
        """The limits on all of a market's assets, with nothing held."""
        assets = market.assets
        rows, caps, labels = [], [], []
        for name, (least, greatest) in mandate.class_limits.items():
            for sign, end, words in ((-1, least, "at least"), (1, greatest, "at most")):
                if math.isfinite(end) and market.classes is not None:
                    rows.append(sign * market.classes.eq(name).to_numpy(dtype=float))
                    caps.append(sign * end)
                    labels.append(f"{words} {percent(end)} in {name}")
        return cls(
            assets,
            by_asset("min_weight", mandate.min_weight, assets, 0.0),
            by_asset("max_weight", mandate.max_weight, assets, math.inf),
            np.reshape(rows, (len(caps), len(assets))),
            np.array(caps),
            tuple(labels),
            np.zeros(len(assets)),
        )

    def on(self, columns: np.ndarray) -> Limits:
        """The limits on some of the assets, the others being sold."""
        sold = np.abs(np.delete(self.held, columns)).sum()
        return Limits(
            self.assets[columns],
            self.lower[columns],
            self.upper[columns],
            self.rows[:, columns],
            self.caps,
            self.labels,
            self.held[columns],
            self.trade_budget - sold,
        )

    @property
    def caps_turnover(self) -> bool:
        return self.trade_budget < math.inf

    @cached_property
    def plain(self) -> bool:
        """Whether the limits say x ≥ 0 and nothing more."""
        bounded = self.lower.any() or (self.upper < 1).any()
        return not (bounded or self.labels or self.caps_turnover)

    def breach(self, x: np.ndarray, slack: float = SLACK) -> str | None:
        """The first limit that x passes, in words."""
        for broken, ends, words in (
            (x < self.lower - slack, self.lower, "below its min_weight"),
            (x > self.upper + slack, self.upper, "above its max_weight"),
        ):
            if broken.any():
                i = int(broken.argmax())
                return f"the weight of {self.assets[i]} is {x[i]:.6g}, {words} of {ends[i]:g}"
        if self.labels and (broken := self.rows @ x > self.caps + slack).any():
            return f"the weights break the limit of {self.labels[broken.argmax()]}"
        if self.caps_turnover:
            excess = np.abs(x - self.held).sum() - self.trade_budget
            if excess > slack:
                return f"the turnover passes max_turnover by {percent(excess / 2)}"
        return None

    def require_feasible(self, max_names: int | None = None) -> None:
        """Raise Infeasible, naming the limit to blame, unless weights can sum to 1 within them."""
        if self.plain:
            return
        largest = np.sort(self.upper)[::-1][:max_names]
        if largest.sum() < 1 - 1e-12:
            raise Infeasible(
                f"The caps on {len(largest)} assets reach only {percent(largest.sum())}. "
                "Raise max_weight or allow more assets."
            )
        if self.lower.sum() > 1 + 1e-12:
            raise Infeasible(
                f"The least weights add up to {percent(self.lower.sum())}. Lower min_weight."
            )
        if (self.labels or self.caps_turnover) and not self._feasible():
            raise Infeasible(self._blame())

    def highest(self, values: np.ndarray) -> float:
        """The greatest ``values @ x`` over allowed x that sum to 1, and −inf if there is none."""
        if self.plain:
            return float(values.max())
        from scipy import sparse
        from scipy.optimize import Bounds, LinearConstraint, milp

        # x = held + bought − sold, which makes the turnover linear.
        n, scale = len(values), np.abs(values).max() or 1.0
        on_x = sparse.vstack([np.ones((1, n)), self.rows, sparse.eye_array(n)], format="csr")
        least = np.r_[1.0, np.full(len(self.caps), -np.inf), self.lower] - on_x @ self.held
        most = np.r_[1.0, self.caps, self.upper] - on_x @ self.held
        constraints = [
            LinearConstraint(sparse.hstack([on_x, -on_x]), least, most),
            LinearConstraint(np.ones(2 * n), ub=self.trade_budget),
        ]
        result = milp(np.r_[-values, values] / scale, constraints=constraints, bounds=Bounds(0))
        if result.status == 0:
            return float(values @ (self.held + result.x[:n] - result.x[n:]))
        if result.status == 2:
            return -math.inf
        if "unbounded" in result.message:
            return math.inf if self._feasible() else -math.inf
        raise SolverFailure(f"HiGHS could not examine the mandate: {result.message}")

    def _feasible(self) -> bool:
        return self.highest(np.zeros(len(self.assets))) > -math.inf

    def _blame(self) -> str:
        """Drop every limit without which the rest still conflict, and name those that remain."""
        conflict = replace(self, trade_budget=math.inf)
        if conflict._feasible():
            return (
                "max_turnover is too small to reach a fully invested portfolio of eligible "
                "assets within the other limits. Raise it."
            )
        for i in range(len(self.caps)):
            trial = replace(conflict, caps=np.r_[conflict.caps[:i], np.inf, conflict.caps[i + 1 :]])
            if not trial._feasible():
                conflict = trial
        names = [self.labels[i] for i in np.flatnonzero(np.isfinite(conflict.caps))]
        n = len(self.assets)
        if replace(conflict, upper=np.full(n, np.inf))._feasible():
            names.append("max_weight")
        if replace(conflict, lower=np.minimum(self.lower, 0))._feasible():
            names.append("min_weight")
        return f"No fully invested portfolio meets these limits: {some_of(names, 12)}. Relax one."


def trade_budget(cap: float | None, held: np.ndarray, eligible: np.ndarray, freed: float) -> float:
    """The most that a decision may buy plus sell, given the weight that delistings ``freed``.

    Assets that are not eligible must be sold, and that cash and the freed cash put back to work.
    If the cap has no room for these trades they come on top of it, or every later decision would
    fail in the same way.
    """
    if cap is None:
        return math.inf
    forced = 2 * np.abs(held[~eligible]).sum() + min(freed, abs(1 - held.sum()))
    return 2 * cap + (forced if forced >= 2 * cap else 0.0)


def percent(share: float) -> str:
    return f"{100 * share:.4g}%"
