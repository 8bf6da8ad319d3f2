"""The one problem that the strategies pose, and what is known of an answer to it."""

from __future__ import annotations

from dataclasses import KW_ONLY, dataclass
from typing import Literal

import numpy as np

from ...engine.constraints.polytope import Polytope
from ...engine.constraints.segments import ROWS, Segments
from ...engine.risk.covariance import Risk

Route = Literal["rounds", "blocks", "simplex", "clarabel"]


@dataclass(frozen=True, eq=False)
class QuadraticProblem:
    """minimise  ½x'Cx − gain'x + costs(x)  over the limits, where with t = |x − held|

        costs(x) = Σ rates_i · t_i + impact_i · t_i^1.5 + borrow_i · max(−x_i, 0)

    The arrays are (n,), and None stands for zeros. ``borrow`` may also be one number.
    Any units will do, if all terms share them.
    """

    risk: Risk
    limits: Polytope
    gain: np.ndarray | None = None
    _: KW_ONLY
    rates: np.ndarray | None = None
    impact: np.ndarray | None = None
    borrow: np.ndarray | float = 0.0

    @property
    def charges_shorts(self) -> bool:
        """Whether a short position in some asset pays a borrowing fee."""
        return bool(self.borrow.any() if isinstance(self.borrow, np.ndarray) else self.borrow)

    def segments(self, guess: Solution | None) -> tuple[Segments, np.ndarray]:
        """The moves, and (K,) what a unit of each costs, its impact aside."""
        segments = segments_near(self.limits, guess, self.rates is not None, self.charges_shorts)
        costs = np.zeros(len(segments.asset))
        if self.rates is not None:
            costs += self.rates[segments.asset] * segments.sides(self.limits.held)
        if self.charges_shorts:
            fees = np.broadcast_to(self.borrow, len(segments.start))
            costs -= fees[segments.asset] * (segments.left < 0)
        return segments, costs

    def gradient(self, x: np.ndarray, product: np.ndarray) -> np.ndarray:
        """(n,) that of the smooth terms, given Cx."""
        gradient = product if self.gain is None else product - self.gain
        if self.impact is None:
            return gradient
        change = x - self.limits.held
        return gradient + 1.5 * self.impact * np.copysign(np.sqrt(np.abs(change)), change)

    def terms(self, x: np.ndarray, product: np.ndarray) -> list[float]:
        """What adds up to the objective, given Cx."""
        terms = [max(0.0, float(x @ product)) / 2]
        if self.gain is not None:
            terms.append(-float(self.gain @ x))
        for prices, power in ((self.rates, 1), (self.impact, 1.5)):
            if prices is not None:
                terms.append(float(prices @ np.abs(x - self.limits.held) ** power))
        if self.charges_shorts:
            terms.append(float((self.borrow * np.maximum(-x, 0)).sum()))
        return terms


@dataclass(frozen=True, eq=False)
class Solution:
    """Weights and their worth. It also serves as the guess for a problem nearby.

    Attributes:
        status: ``"optimal"`` is proven, and ``"feasible"`` is not. With ``"infeasible"`` the limits
            conflict, with ``"unbounded"`` the objective has no least value, and x means nothing.
        bound: No allowed weights have a lower objective.
        multipliers: By how much the objective would fall if each limit gave way by 1, in the order
            of ``engine.moves``. An exact net has its own, of either sign, at MOST_NET.
        free_count: How many assets are on no kink, which tells the best route for the next window.
    """

    status: Literal["optimal", "feasible", "infeasible", "unbounded"]
    x: np.ndarray
    objective: float
    bound: float | None
    multipliers: np.ndarray
    route: Route
    free_count: int = 0


def segments_near(
    limits: Polytope, guess: Solution | None, at_held: bool = False, at_zero: bool = False
) -> Segments:
    """Where trading is dear most assets stay as held. Elsewhere they stay as in the guess."""
    stays = at_held or limits.caps_turnover
    return limits.segments(limits.held if guess is None or stays else guess.x, at_held, at_zero)


def guessed_multipliers(segments: Segments, limits: Polytope, guess: Solution | None) -> np.ndarray:
    """(m,) the guess's multipliers for the rows of the moves, if it had the same limits."""
    if guess is None or len(guess.multipliers) != ROWS + len(limits.caps):
        return np.zeros(len(segments.room))
    y = guess.multipliers[segments.places]
    y[segments.equalities :] = np.maximum(y[segments.equalities :], 0)
    return y


def placed(y: np.ndarray, segments: Segments, limits: Polytope) -> np.ndarray:
    """The rows' multipliers, in their places among those of all limits."""
    multipliers = np.zeros(ROWS + len(limits.caps))
    multipliers[segments.places] = y
    return multipliers


def tidied(x: np.ndarray, limits: Polytope) -> np.ndarray:
    """The weights without what rounding left beside 0 and beyond their bounds."""
    return limits.within_bounds(np.where(np.abs(x) < 1e-14, 0.0, x))
