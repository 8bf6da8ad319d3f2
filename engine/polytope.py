"""A set of allowed weights, and the linear programs that explore it."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace

import numpy as np

from .errors import SolverFailure

EXACT = 1e-12  # Sums of weights that differ by less are equal but for rounding.
UNSTATED = (-math.inf, 1.0)  # The net of a mandate that names none: anything short of borrowing.


@dataclass(frozen=True, eq=False, kw_only=True)
class Polytope:
    """The weights x with

        lower ≤ x ≤ upper,    rows @ x ≤ caps,    net[0] ≤ Σx ≤ net[1],
        Σ|x| ≤ max_gross,     Σ|x − held| ≤ trade_budget

    Attributes:
        lower, upper: (n,), infinite where there is no bound.
        rows, caps: (m, n) and (m,).
        held: (n,) the weights now.
    """

    lower: np.ndarray
    upper: np.ndarray
    rows: np.ndarray
    caps: np.ndarray
    held: np.ndarray
    net: tuple[float, float] = UNSTATED
    max_gross: float = math.inf
    trade_budget: float = math.inf

    @property
    def caps_turnover(self) -> bool:
        return self.trade_budget < math.inf

    def feasible(self) -> bool:
        """Whether any weights are allowed."""
        least = self.least_trade(enough=self.trade_budget)
        return least < math.inf and least <= self.trade_budget + EXACT

    def highest(self, values: np.ndarray) -> float:
        """The greatest ``values @ x``, and −inf if no x is allowed."""
        scale = np.abs(values).max() or 1.0
        return -scale * self._least(-values / scale, 0.0)

    def least_trade(self, enough: float = 0.0) -> float:
        """The least Σ|x − held| that meets the limits, the budget aside; inf if none does.

        Once it is known to be at most ``enough``, any figure between the two may be returned.
        """
        x = self._nearest_in_bounds()
        least, most = self.net
        if self.lower.sum() > most + EXACT or self.upper.sum() < least - EXACT:
            return math.inf
        if not len(self.caps) and self.max_gross == math.inf:
            total = float(x.sum())
            return float(np.abs(x - self.held).sum()) + max(least - total, total - most, 0.0)
        repaired = self._repaired(x)
        if repaired is not None and (trade := float(np.abs(repaired - self.held).sum())) <= enough:
            return trade
        return replace(self, trade_budget=math.inf)._least(np.zeros(len(x)), 1.0)

    def _nearest_in_bounds(self) -> np.ndarray:
        return np.minimum(np.maximum(self.held, self.lower), self.upper)

    def _repaired(self, x: np.ndarray) -> np.ndarray | None:
        """Allowed weights near x, if shifting the holdings in proportion finds some.

        After a month's drift it nearly always does, in a thirtieth of a linear program's time.
        """
        ones = np.ones(len(x))
        rows = np.vstack([self.rows, ones, -ones, np.sign(x)])
        caps = np.array([*self.caps, self.net[1], -self.net[0], self.max_gross])
        binding = np.zeros(len(caps), bool)
        for _ in range(6):
            excess = rows @ x - caps
            if excess.max() <= EXACT:
                return x if np.abs(x).sum() <= self.max_gross + EXACT else None
            binding |= excess > EXACT
            room = np.minimum(np.abs(x), np.minimum(x - self.lower, self.upper - x))
            pull = rows[binding] * room
            shift = np.linalg.lstsq(pull @ rows[binding].T, excess[binding])[0] @ pull
            x = np.minimum(np.maximum(x - shift, self.lower), self.upper)
        return None

    def _least(self, prices: np.ndarray, trade_price: float) -> float:
        """The least  prices @ x + trade_price · Σ|x − held|.

        Each weight is cut into pieces at 0 and at its holding. On those, all is linear.
        """
        from scipy.optimize import linprog

        if (self.lower > self.upper).any():
            return math.inf
        start, zero = self._nearest_in_bounds(), np.clip(0.0, self.lower, self.upper)
        kinks = np.sort([self.lower, zero, start, self.upper], axis=0)
        left, right = kinks[:-1] - start, kinks[1:] - start
        low = np.minimum(left, 0) - np.minimum(right, 0)
        high = np.maximum(right, 0) - np.maximum(left, 0)
        piece, asset = np.nonzero(low < high)
        trading = np.where(left >= 0, 1.0, -1.0)[piece, asset]
        gross = np.where(kinks[:-1] >= 0, 1.0, -1.0)[piece, asset]
        ones, traded = np.ones(len(asset)), np.abs(start - self.held).sum()
        rows = np.vstack([self.rows[:, asset], ones, -ones, gross, trading])
        net = [self.net[1] - start.sum(), start.sum() - self.net[0]]
        sums = [self.max_gross - np.abs(start).sum(), self.trade_budget - traded]
        room = np.concatenate([self.caps - self.rows @ start, net, sums])
        at_start = float(prices @ start + trade_price * traded)
        if not len(asset):
            return at_start if room.min() >= -EXACT else math.inf
        result = linprog(
            prices[asset] + trade_price * trading,
            rows[room < math.inf],
            room[room < math.inf],
            bounds=np.column_stack([low[piece, asset], high[piece, asset]]),
            method="highs-ds",
            options={"presolve": False, "primal_feasibility_tolerance": 1e-10},
        )
        if result.status not in (0, 2, 3):
            raise SolverFailure(f"HiGHS could not examine the mandate: {result.message}")
        return {2: math.inf, 3: -math.inf}.get(result.status) or at_start + result.fun
