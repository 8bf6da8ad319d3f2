"""From target weights to orders that the portfolio can pay for."""

from collections.abc import Callable
from functools import cache
from typing import NamedTuple

import numpy as np

from ..costs.model import NOISE, Terms
from .lots import in_lots, round_down


class Plan(NamedTuple):
    """One row's orders, and what keeps them from reaching the targets.

    Attributes:
        orders: (n,) the shares to buy, or to sell if negative.
        unfilled: (n,) the money still to be traded in assets that lack a price or the volume.
        unfunded: (n,) flags of the purchases that were cut for want of cash.
        missed: The money that lots and fees keep from where the targets put it.
    """

    orders: np.ndarray
    unfilled: np.ndarray
    unfunded: np.ndarray
    missed: float


def drifted(weights: np.ndarray, targets: np.ndarray, drift: float | None) -> bool:
    """Whether ``drift`` lets a rebalance go ahead, as it does from cash. Cash is a weight too."""
    if drift is None or not weights.any():
        return True
    gaps = weights - targets
    return bool(max(np.abs(gaps).max(), abs(gaps.sum())) > drift + NOISE)


def value_after_costs(
    targets: np.ndarray, held: np.ndarray, rates: np.ndarray, before: float
) -> float:
    """The largest v ≥ 0 with  v + Σ rate_i |target_i · v − held_i| ≤ before.

    The left side is convex and piecewise linear, so Newton's method from above lands on the root
    exactly once the signs settle.
    """
    value = before
    for _ in range(len(targets) + 1):
        signed = np.copysign(rates, targets * value - held)
        slope = 1 + float(signed.dot(targets))
        root = (before + float(signed.dot(held))) / slope if slope > 0 else 0.0
        if root >= value or root <= 0:
            return max(0.0, min(root, value))
        value = root
    return value


class OrderSizer:
    """Sizes one row's orders for a portfolio.

    Args:
        prices: (n,) the last known, and above 0 wherever a target or a holding is not 0.
        priced: (n,) whether an asset can be traded on this row.
    """

    def __init__(
        self, terms: Terms, shares: np.ndarray, cash: float, prices: np.ndarray, priced: np.ndarray
    ) -> None:
        self._terms, self._shares, self._cash, self._priced = terms, shares, cash, priced
        self._prices = np.where(prices > 0, prices, 1.0)
        self._held = shares * prices
        self._value = cash + float(self._held.sum())
        self._noise = NOISE * abs(self._value)
        self._most = np.where(priced, np.inf if terms.most is None else terms.most, 0.0)
        if terms.most is not None and terms.in_lots:
            self._most = round_down(self._most / self._prices, terms.lots) * self._prices

    def plan(self, targets: np.ndarray, open_to: np.ndarray, band: float, in_cash: float) -> Plan:
        """The orders that bring the weights after costs to the targets, as far as may be.

        Only assets that are ``open_to`` trading move, and the cash falls below 0 no further than
        its own target, ``in_cash``. The money for an order that must wait is kept for it.
        """
        terms, held = self._terms, self._held
        moving = open_to & self._worth_trading(targets * self._value, band)
        spared = open_to & ~moving
        if band and spared.any() and not self._cash_bears(targets, spared, band, in_cash):
            wanted, after = self._around_band(targets, moving, spared)
        else:
            after = self._after_costs(targets, moving)
            wanted = np.where(moving, targets * after, held)
            if band:
                in_cash = min(in_cash, 1 - wanted.sum() / after) if after else 0.0
        if after <= 0:  # The costs alone would take everything.
            nothing = np.zeros(len(targets))
            return Plan(nothing, nothing, nothing > 0, self._value)
        purse = self._cash - min(in_cash * after, 0.0)
        if terms.least_fee and not band and spared.any():
            wanted = self._shrunk(wanted, moving, purse)

        exits, change = wanted == 0, wanted - held
        change[(np.abs(change) <= self._noise) & ~exits] = 0
        today = self._today(change)
        funded = self._within(today, purse, exits)
        orders = np.where((funded == -held) & self._priced, -self._shares, funded / self._prices)
        missed = 0.0 if band else float(np.abs(targets * after - held) @ spared) / 2
        if terms.in_lots:
            purse -= max(float((change - today).sum()), 0.0)
            orders = self._rounded(orders, purse, max(in_cash * after, 0.0))
            astray = funded - orders * self._prices
            missed += float(np.abs(astray).sum() + abs(astray.sum())) / 2
        return Plan(orders + 0.0, change - today, today - funded > self._noise, missed)

    def _worth_trading(self, wanted: np.ndarray, band: float) -> np.ndarray:
        """Entries and exits always trade. Other holdings must be off target by the band."""
        if not (band or self._terms.least_fee):  # One on target may yet owe its share of the costs.
            return (wanted != 0) | (self._held != 0)
        change = np.abs(wanted - self._held)
        enters_or_leaves = np.sign(wanted) != np.sign(self._held)
        needed = enters_or_leaves | (change >= max(band, NOISE) * self._value)
        return needed & (change > self._terms.least_fee)

    def _today(self, change: np.ndarray) -> np.ndarray:
        """As much of each change, in money, as this row can fill."""
        return np.minimum(np.maximum(change, -self._most), self._most)

    def _cost(self, change: np.ndarray, moving: np.ndarray) -> float:
        """What today's part of these changes costs."""
        return self._terms.cost(self._today(change) * moving, moving & (self._most > 0))

    def _after_costs(self, targets: np.ndarray, moving: np.ndarray) -> float:
        """The value that is left once the moving assets have been brought to their targets."""
        terms, held, value = self._terms, self._held, self._value
        if terms.most is None and not terms.min_fee:
            trading = moving & self._priced
            funds = value - terms.fee * np.count_nonzero(trading)
            return value_after_costs(targets, held, terms.costs.rates * trading, funds)
        return _largest(lambda v: v + self._cost(targets * v - held, moving) - value, value)

    def _cash_bears(
        self, targets: np.ndarray, spared: np.ndarray, band: float, in_cash: float
    ) -> bool:
        """Cash that the targets ask for has a band too, of at most its own size."""
        left = float((targets - self._held / self._value) @ spared)
        return abs(in_cash) > 10 * NOISE and abs(left) <= min(band, abs(in_cash))

    def _around_band(
        self, targets: np.ndarray, moving: np.ndarray, spared: np.ndarray
    ) -> tuple[np.ndarray, float]:
        """The holdings wanted and the value then, when some holdings are inside the band.

        What those leave over or short goes to the ones furthest from their targets, each as far
        as its target.
        """
        held, value, least = self._held, self._value, max(self._terms.least_fee, self._noise)
        gaps = ((targets - held / value) * spared).round(10)
        lowest_first, highest_first = (np.lexsort((self._terms.ranks, g)) for g in (-gaps, gaps))

        def balanced(after: float) -> np.ndarray:
            gaps = (targets * after - held) * spared
            over = float(gaps.sum())
            order, side = (lowest_first, 1.0) if over > 0 else (highest_first, -1.0)
            room, taken = np.maximum(side * gaps[order], 0), np.zeros(len(gaps))
            taken[order] = np.minimum(room, abs(over) - (room.cumsum() - room))
            return np.where(moving, targets * after, held + side * taken * (taken > least))

        def excess(after: float) -> float:
            change = balanced(after) - held
            return after + self._cost(change, np.abs(change) > self._noise) - value

        after = _largest(excess, value)
        return balanced(after), after

    def _shrunk(self, wanted: np.ndarray, moving: np.ndarray, purse: float) -> np.ndarray:
        """Scale the long positions down to the purse. A smaller short would free no cash."""
        longs = np.maximum(wanted, 0) * moving

        def excess(scale: float) -> float:
            change = wanted - (1 - scale) * longs - self._held
            return float(change.sum()) + self._cost(change, moving) - purse

        if not longs.any() or excess(1.0) <= self._noise:
            return wanted
        return wanted - (1 - _largest(excess, 1.0)) * longs

    def _within(self, values: np.ndarray, purse: float, exits: np.ndarray) -> np.ndarray:
        """Cut purchases together until the purse covers them: last of all, those that are exits."""
        terms = self._terms
        if terms.least_fee:  # No sale that would not pay its own fee.
            values = np.where((values < 0) & (terms.bills(values) >= 0), 0.0, values)
        for spare_exits in (True, False):
            if values.sum() + terms.cost(values, values != 0) <= purse + self._noise:
                break
            values = self._cut(values, (values > 0) & ~(exits & spare_exits), purse)
        return values

    def _cut(self, values: np.ndarray, cut: np.ndarray, purse: float) -> np.ndarray:
        def excess(scale: float) -> float:
            scaled = np.where(cut, scale * values, values)
            return float(scaled.sum()) + self._terms.cost(scaled, values != 0) - purse

        scaled = np.where(cut, _largest(excess, 1.0) * values, values)
        return np.where(cut & (scaled <= max(self._terms.least_fee, self._noise)), 0.0, scaled)

    def _rounded(self, ideal: np.ndarray, purse: float, reserve: float) -> np.ndarray:
        """Whole lots. An odd lot that cannot be sold may leave the purchases less to spend."""
        terms, prices = self._terms, self._prices
        orders = in_lots(ideal, self._shares, prices, terms, purse, reserve, self._value)
        values = orders * prices
        purse = max(purse, float(terms.bills(ideal * prices).sum()))
        funded = self._within(values, purse, exits=ideal == -self._shares)
        if funded is values:
            return orders
        return np.where(funded == values, orders, round_down(funded / prices, terms.lots))


def _largest(excess: Callable[[float], float], most: float) -> float:
    """The x from 0 to ``most`` at which a rising ``excess`` reaches 0, or the nearer end."""
    excess = cache(excess)  # The search below begins by asking for both ends again.
    if (over := excess(most)) <= 0:
        return most
    step = min(2 * over, most)  # Costs are small, so the root is nearly always this near.
    while excess(most - step) > 0:
        if step == most:
            return 0.0
        step = min(8 * step + NOISE * most, most)
    from scipy.optimize import brentq

    return float(
        brentq(excess, most - step, most, xtol=1e-15 * most, full_output=True, disp=False)[0]
    )
