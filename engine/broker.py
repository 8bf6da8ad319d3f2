"""From target weights to orders that the portfolio can pay for."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from .lots import in_lots, round_down
from .terms import NOISE, Terms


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
        slope = 1 + signed.dot(targets)
        root = float((before + signed.dot(held)) / slope) if slope > 0 else 0.0
        if root >= value or root <= 0:
            return max(0.0, min(root, value))
        value = root
    return value


class Broker:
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
        if terms.most is not None:
            finite = np.isfinite(self._most)
            whole = round_down(np.where(finite, self._most, 0) / self._prices, terms.lots)
            self._most = np.where(finite, whole * self._prices, np.inf)

    def plan(self, targets: np.ndarray, open_to: np.ndarray, band: float, in_cash: float) -> Plan:
        """The orders that bring the weights after costs to the targets, as far as may be.

        Only assets that are ``open_to`` trading move, and the cash falls below 0 no further than
        its own target, ``in_cash``. The money for an order that must wait is kept for it.
        """
        moving = open_to & self._worth_trading(targets * self._value, band)
        nothing = np.zeros(len(targets))
        if self._value <= 0 or not (moving.any() or band):
            return Plan(nothing, nothing, nothing > 0, 0.0)
        if band:
            moving, wanted, after = self._around_band(targets, moving, open_to, band)
        else:
            after = self._after_costs(lambda value: targets * value, moving)
            wanted = targets * after
        if after <= 0:  # The costs alone would take everything.
            return Plan(nothing, nothing, nothing > 0, self._value)
        meant = in_cash * after
        purse = self._cash - min(meant, 0.0)
        if not band and self._terms.least_fee:
            wanted = self._shrunk(wanted, moving, purse)
        change = (
            np.where(np.abs(wanted - self._held) > self._noise, wanted - self._held, 0) * moving
        )
        change = np.where(moving & (wanted == 0), -self._held, change)
        today = np.clip(change, -self._most, self._most)
        unfilled = change - today
        funded = self._within(today, purse, exits=wanted == 0)
        orders = np.where(funded == -self._held, -self._shares, funded / self._prices)
        orders[(np.abs(funded) <= self._noise) & (wanted != 0)] = 0
        missed = 0.0
        if self._terms.lots.any():
            purse -= max(float(unfilled.sum()), 0.0)
            orders = self._rounded(orders, purse, max(meant, 0.0))
            astray = funded - orders * self._prices
            missed = max(astray.clip(min=0).sum(), -astray.clip(max=0).sum())
        if not band:
            missed += np.abs(wanted - self._held)[open_to & ~moving].sum() / 2
        return Plan(orders + 0.0, unfilled, today - funded > self._noise, float(missed))

    def _worth_trading(self, wanted: np.ndarray, band: float) -> np.ndarray:
        """Entries and exits always trade. Other holdings must be off target by the band."""
        if not (band or self._terms.least_fee):  # One on target may yet owe its share of the costs.
            return (wanted != 0) | (self._held != 0)
        change = np.abs(wanted - self._held)
        enters_or_leaves = np.sign(wanted) != np.sign(self._held)
        needed = enters_or_leaves | (change >= max(band, NOISE) * self._value)
        return needed & (change > self._terms.least_fee)

    def _cost(self, wanted: np.ndarray, moving: np.ndarray) -> float:
        """What today's part of the way to these holdings costs."""
        today = np.clip(wanted - self._held, -self._most, self._most) * moving
        return float(self._terms.charges(today, moving & (self._most > 0)).total.sum())

    def _after_costs(self, wanted: Callable[[float], np.ndarray], moving: np.ndarray) -> float:
        """The value that is left once the holdings ``wanted`` at that value are paid for."""
        return _largest(lambda v: v + self._cost(wanted(v), moving) - self._value, self._value)

    def _around_band(
        self, targets: np.ndarray, moving: np.ndarray, open_to: np.ndarray, band: float
    ) -> tuple[np.ndarray, np.ndarray, float]:
        """Who moves, to what, and the value then, when some holdings are inside the band.

        What those leave over or short goes to the ones furthest from their targets, each as far
        as its target. Cash that the targets ask for has a band too, of at most its own size.
        """
        held, value = self._held, self._value
        spared = open_to & ~moving
        slack = min(band, abs(1 - targets.sum())) * value
        left = float((targets * value - held)[spared].sum())
        if abs(left) <= slack and slack > self._noise:
            after = self._after_costs(lambda v: targets * v, moving)
            return moving, targets * after, after

        def balanced(after: float) -> np.ndarray:
            gaps = (targets * after - held) * spared
            side = np.sign(gaps.sum())
            room = np.maximum(side * gaps, 0)
            order = np.lexsort((self._terms.ranks, -(room / value).round(10)))
            taken = np.zeros(len(room))
            taken[order] = np.diff(np.minimum(room[order].cumsum(), abs(gaps.sum())), prepend=0)
            taken[taken <= max(self._terms.least_fee, self._noise)] = 0
            return np.where(spared, held + side * taken, targets * after)

        def excess(after: float) -> float:
            wanted = balanced(after)
            return after + self._cost(wanted, moving | (spared & (wanted != held))) - value

        after = _largest(excess, value)
        wanted = balanced(after)
        return moving | (spared & (wanted != held)), wanted, after

    def _shrunk(self, wanted: np.ndarray, moving: np.ndarray, purse: float) -> np.ndarray:
        """Scale the long positions down to the purse. A smaller short would free no cash."""
        longs, shorts = np.maximum(wanted, 0), np.minimum(wanted, 0)

        def excess(scale: float) -> float:
            scaled = shorts + scale * longs
            return (scaled - self._held)[moving].sum() + self._cost(scaled, moving) - purse

        if not longs[moving].any() or excess(1.0) <= self._noise:
            return wanted
        return shorts + longs * _largest(excess, 1.0)

    def _within(self, values: np.ndarray, purse: float, exits: np.ndarray) -> np.ndarray:
        """Cut purchases together until the purse covers them: last of all, those that are exits."""
        terms = self._terms
        if terms.least_fee:  # No sale that would not pay its own fee.
            values = np.where((values < 0) & (terms.bills(values) >= 0), 0.0, values)
        for cut in ((values > 0) & ~exits, values > 0):

            def excess(scale: float, cut: np.ndarray = cut, full: np.ndarray = values) -> float:
                return terms.bills(np.where(cut, scale * full, full), full != 0).sum() - purse

            if excess(1.0) <= self._noise:
                break
            values = np.where(cut, _largest(excess, 1.0) * values, values)
        return values

    def _rounded(self, ideal: np.ndarray, purse: float, reserve: float) -> np.ndarray:
        """Whole lots. An odd lot that cannot be sold may leave the purchases less to spend."""
        terms, prices = self._terms, self._prices
        orders = in_lots(ideal, self._shares, prices, terms, purse, reserve, self._value)
        values = orders * prices
        funded = self._within(
            values, max(purse, terms.bills(ideal * prices).sum()), ideal == -self._shares
        )
        return np.where(funded == values, orders, round_down(funded / prices, terms.lots))


def _largest(excess: Callable[[float], float], most: float) -> float:
    """The x from 0 to ``most`` at which a rising ``excess`` reaches 0, or the nearer end."""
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
