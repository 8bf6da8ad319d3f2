"""From target weights to orders that the portfolio can pay for."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
import pandas as pd

from .per_asset import by_asset
from .settings import Settings

# A trade below this share of the portfolio is rounding error, not an order.
NOISE = 1e-12


@dataclass(frozen=True, eq=False)
class Broker:
    """The terms of trade: (n,) cost rates and lots, a fee an order, and the no-trade band."""

    rates: np.ndarray
    lots: np.ndarray
    fee: float
    band: float

    @classmethod
    def of(cls, settings: Settings, assets: pd.Index) -> Broker:
        rates = by_asset("cost_bps", settings.cost_bps, assets, None) / 10_000
        return cls(rates, by_asset("lot", settings.lot, assets, None), settings.fee, settings.band)

    def charges(self, values: np.ndarray) -> np.ndarray:
        """What each order of the given value costs."""
        charges = self.rates * np.abs(values)
        return charges + self.fee * (values != 0) if self.fee else charges

    def orders(
        self,
        targets: np.ndarray,
        shares: np.ndarray,
        cash: float,
        prices: np.ndarray,
        priced: np.ndarray,
    ) -> np.ndarray:
        """(n,) the shares to buy, or to sell if negative. Only ``priced`` assets are traded."""
        held = shares * prices
        before = cash + held.sum()
        free = priced
        if self.fee or self.band:
            free = priced & self._worth_trading(targets * before, held, before)
        if not free.any():
            return np.zeros(len(shares))
        frozen = held[~free].sum()
        targets, held = targets * free, held * free
        funds = before - self.fee * np.count_nonzero(free)
        after = _affordable(targets, held, self.rates, funds, 1.0)
        if after <= 0 and funds <= 0:  # The fees alone would take everything.
            return np.zeros(len(shares))
        wanted = targets * after
        squeezed = frozen > after - wanted.sum() + NOISE * before
        if squeezed:
            wanted = self._shrunk(wanted, held, funds - frozen)
        values = wanted - held
        orders = np.where(targets == 0, -shares * free, values / prices)
        orders[(np.abs(values) <= NOISE * before) & (targets != 0)] = 0
        if squeezed or self.fee or self.lots.any():
            return self._within_cash(orders, shares, cash, prices)
        return orders

    def _shrunk(self, wanted: np.ndarray, held: np.ndarray, funds: float) -> np.ndarray:
        """Scale the long positions down to the funds. A smaller short would free no cash."""
        longs, shorts = np.maximum(wanted, 0), np.minimum(wanted, 0)
        if not longs.any():
            return wanted
        funds -= shorts.sum()
        return shorts + longs * _affordable(longs, held - shorts, self.rates, funds, longs.sum())

    def _worth_trading(self, wanted: np.ndarray, held: np.ndarray, value: float) -> np.ndarray:
        """Entries and exits always trade. Other holdings must be off target by the band."""
        change = np.abs(wanted - held)
        enters_or_leaves = (wanted == 0) != (held == 0)
        needed = enters_or_leaves | (change >= max(self.band, NOISE) * value)
        return needed & (change > self.fee)

    def _within_cash(
        self, orders: np.ndarray, shares: np.ndarray, cash: float, prices: np.ndarray
    ) -> np.ndarray:
        """Round lots toward no trade, then cut purchases to the cash. An exit sells all."""
        orders = np.where(orders == -shares, orders, self._round(orders))
        values = orders * prices
        bill = values + self.charges(values)
        orders[(orders < 0) & (bill >= 0)] = 0  # A sale that would not pay its own fee.
        buying = orders > 0
        purse = cash - bill[orders < 0].sum()
        if bill[buying].sum() > purse + NOISE * abs(purse) and buying.any():
            fees = self.fee * np.count_nonzero(buying)
            share = max(0.0, purse - fees) / (bill[buying].sum() - fees)
            orders = np.where(buying, self._round(orders * share), orders)
        return orders

    def _round(self, orders: np.ndarray) -> np.ndarray:
        lots = np.where(self.lots > 0, self.lots, 1.0)
        # The nudge keeps 0.9999999999999999 of a lot from becoming none.
        whole = np.trunc(orders / lots * (1 + NOISE)) * lots
        return np.where(self.lots > 0, whole, orders)


def _affordable(
    targets: np.ndarray, held: np.ndarray, rates: np.ndarray, funds: float, outlay: float
) -> float:
    """The largest v ≥ 0 with  outlay · v + Σ rate_i |target_i · v − held_i| ≤ funds.

    With outlay 1 this is the portfolio's value after costs. The left side is convex and piecewise
    linear, so Newton's method from above lands on the root exactly once the signs settle.
    """
    value = funds / outlay
    for _ in range(len(targets) + 1):
        signed = np.copysign(rates, targets * value - held)
        slope = outlay + signed @ targets
        root = float((funds + signed @ held) / slope) if slope > 0 else 0.0
        if root >= value or root <= 0:
            return max(0.0, min(root, value))
        value = root
    return value
