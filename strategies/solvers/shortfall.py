"""Least shortfall over the limits, by the simplex method on the moves that are worth having.

    lower-L1:  minimise (1/T) Σ_t max(0, α_t − r_t'x)
    CVaR:      minimise ζ + Σ_t max(0, α_t − r_t'x − ζ) / (tail · T),  over ζ too

The simplex method's multipliers p, one for each day, price the moves that it has not seen. For any
p in [0, 1], adding up to tail · T if there is a tail, p'(α − Rx) lies below the sum. So the same
prices prove the answer.
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from ...engine.constraints.polytope import Polytope
from ...engine.constraints.segments import Segments
from .problem import Solution, guessed_multipliers, placed, segments_near, tidied
from .reduced_costs import FEASIBLE, price, shortlist
from .simplex import DESCENT, SLOPE, VALUE, Tableau

if TYPE_CHECKING:
    import cvxpy as cp

PROOF = 1e-8  # "Optimal" means within this share of the bound.
ENTRANTS = 16  # Purchases, and sales, that join in a round. Each slows every pivot.
# The price of passing a limit, for each day, in each attempt. Its rounding reaches the multipliers.
PENALTIES = (1e2, 1e2, 1e5, 1e8)
# Each day's threshold is lowered by up to this share of a usual return, so that no two days tie.
NUDGE = 1e-12


@dataclass(frozen=True, eq=False)
class Shortfall:
    """(T, n) returns, their (T,) threshold, and for CVaR the share of the days that count."""

    returns: np.ndarray
    threshold: np.ndarray
    tail: float | None = None

    @property
    def days(self) -> float:
        """By how many the sum is divided."""
        return len(self.returns) * (self.tail or 1.0)

    def level(self, shortfalls: np.ndarray) -> float:
        """The best ζ."""
        if self.tail is None:
            return 0.0
        rank = max(len(shortfalls) - 1 - int(self.days), 0)
        return float(np.partition(shortfalls, rank)[rank])

    def value(self, x: np.ndarray) -> float:
        shortfalls = self.threshold - self.returns @ x
        level = self.level(shortfalls)
        return level + float(np.maximum(shortfalls - level, 0).sum()) / self.days


def least_shortfall(model: Shortfall, limits: Polytope, guess: Solution | None = None) -> Solution:
    """The guess is any solution on the same assets, and changes only the time taken."""
    sample = np.abs(model.returns[:: max(len(model.returns) // 16, 1)]).mean()
    scale = float(sample or np.abs(model.returns).mean() or 1.0)
    if (limits.lower <= limits.upper).all():
        segments = segments_near(limits, guess)
        d, y = (
            np.zeros(len(segments.asset)),
            guessed_multipliers(segments, limits, guess) * model.days,
        )
        for penalty in PENALTIES:  # Each starts a fresh tableau, free of the last one's rounding.
            d, y, p = _by_simplex(model, segments, d, y, scale, penalty * len(model.returns))
            if solution := _proven(model, limits, segments, d, y, p, scale):
                return solution
    from .fallback import minimised

    return minimised(lambda x: _in_cvxpy(model, x, scale), model.value, scale, limits)


def _by_simplex(
    model: Shortfall,
    segments: Segments,
    start: np.ndarray,
    y: np.ndarray,
    scale: float,
    penalty: float,
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The distances, and the multipliers of the limits and of the days."""
    returns, days, m = model.returns, len(model.returns), len(segments.room)
    shortfalls = model.threshold - returns @ segments.weights(start)
    shortfalls = (shortfalls - model.level(shortfalls)) / scale
    nudges = NUDGE * (1 + np.arange(days) * 0.618034 % 1)
    below = np.zeros(days + m)
    below[days : days + segments.equalities] = -penalty
    tableau = Tableau(
        np.concatenate([shortfalls - nudges, segments.rows @ start - segments.room]),
        below,
        np.concatenate([np.ones(days), np.full(m, penalty)]),
    )
    if model.tail is not None:
        far, level = np.full(1, np.inf), np.concatenate([-np.ones(days), np.zeros(m)])
        tableau.add(level[None], -far, far, np.full(1, model.days))

    d, chosen, columns = start.copy(), np.zeros(len(start), bool), np.arange(0)
    p = np.clip(0.5 + 10 * shortfalls, 0, 1)  # A first guess: days near the threshold count half.
    for attempt in range(len(start) + 2):
        residuals = price(segments, d, y, -(p @ returns)[segments.asset])
        known = chosen.copy()
        shortlist(segments, d, residuals.reduced, max(ENTRANTS, len(columns) // 4), chosen)
        new = np.flatnonzero(chosen & ~known)
        if attempt:
            reduced, noise = residuals.reduced[new], DESCENT * scale
            rising = (reduced < -noise) & (d[new] < segments.high[new])
            if not (rising | (reduced > noise) & (d[new] > segments.low[new])).any():
                break
        effects = np.concatenate(
            [returns.take(segments.asset[new], axis=1) / -scale, segments.rows[:, new]]
        )
        tableau.add(effects.T, segments.low[new] - d[new], segments.high[new] - d[new], 0.0 * new)
        columns = np.concatenate([columns, new])
        solved = tableau.optimise()
        gone, slopes = tableau.variables[VALUE], tableau.variables[SLOPE]
        d[columns] = start[columns] + gone[len(gone) - len(columns) :]
        d = np.where(
            d < segments.low + 1e-15,
            segments.low,
            np.where(d > segments.high - 1e-15, segments.high, d),
        )
        p, y = slopes[:days].clip(0, 1), scale * slopes[days : days + m]
        y[segments.equalities :] = np.maximum(y[segments.equalities :], 0)
        if not solved:
            break
    return d, y, p


def _proven(
    model: Shortfall,
    limits: Polytope,
    segments: Segments,
    d: np.ndarray,
    y: np.ndarray,
    p: np.ndarray,
    scale: float,
) -> Solution | None:
    residuals = price(segments, d, y, -(p @ model.returns)[segments.asset])
    x = tidied(segments.weights(d), limits)
    shortfalls, objective = model.threshold - model.returns @ x, model.value(x)
    least = float(p @ shortfalls) - residuals.duality_gap
    if model.tail is None:
        least = max(least, 0.0)
    else:  # Rounding keeps p from adding up exactly, and the best ζ is some day's shortfall.
        least -= abs(p.sum() - model.days) * np.abs(shortfalls).max()
    bound = min(least / model.days, objective)
    allowed = PROOF * abs(objective) + 100 * NUDGE * scale
    if residuals.breach > FEASIBLE or not objective - bound <= allowed:
        return None
    return Solution(
        "optimal", x, objective, bound, placed(y / model.days, segments, limits), "simplex"
    )


def _in_cvxpy(model: Shortfall, x: cp.Variable, scale: float) -> cp.Expression:
    import cvxpy as cp

    level = cp.Constant(0.0) if model.tail is None else cp.Variable()
    shortfalls = model.threshold / scale - model.returns / scale @ x
    return level + cp.sum(cp.pos(shortfalls - level)) / model.days
