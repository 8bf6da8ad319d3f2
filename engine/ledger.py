"""The books of one run: shares, cash, and one method for each kind of fact that changes them."""

from typing import NamedTuple

import numpy as np

from .broker import NOISE, Broker
from .settings import Settings
from .tape import Tape


class Batch(NamedTuple):
    """The trades of one row. ``decided`` is the decision's row, and −1 for a delisting."""

    row: int
    decided: int
    columns: np.ndarray
    shares: np.ndarray
    prices: np.ndarray
    costs: np.ndarray


class Ledger:
    """Holdings now, and (T,) accounts that are written up to ``row``."""

    def __init__(self, tape: Tape, settings: Settings, first: int) -> None:
        self._tape, self._haircut = tape, settings.delisting_haircut
        self._broker = Broker.of(settings, tape.assets)
        self._interest = 1 + tape.market.cash_returns.to_numpy()
        self._borrow_rate = settings.borrow_bps / 10_000 / tape.market.periods_per_year
        # An asset has no shares before its first price, so any price will do there.
        unlisted = not tape.priced[first].all()
        self._prices = np.nan_to_num(tape.prices, nan=1.0) if unlisted else tape.prices
        self.row = first
        self.shares = np.zeros(len(tape.assets))
        self.value, self.cash, self.costs, self.borrowing = np.zeros((4, len(tape.dates)))
        self.value[first] = self.cash[first] = settings.capital
        self.batches: list[Batch] = []
        self.positions: dict[int, np.ndarray] = {first: self.shares}
        self.turnover: dict[int, float] = {}

    @property
    def bankrupt(self) -> bool:
        return bool(self.value[self.row] <= 0)

    def weights(self) -> np.ndarray:
        return self.shares * self._prices[self.row] / self.value[self.row]

    def mark(self, row: int) -> None:
        """Carry the holdings to ``row``, or to the row on which their value is gone."""
        if row == self.row:
            return
        rows = slice(self.row + 1, row + 1)
        growth = self._interest[rows].cumprod()
        cash = self.cash[self.row]
        if self._borrow_rate:
            owed = self._prices[self.row : row] @ np.maximum(-self.shares, 0)
            self.borrowing[rows] = self._borrow_rate * owed
            cash = cash - (self.borrowing[rows] / growth).cumsum()
        self.cash[rows] = cash * growth
        self.value[rows] = value = self.cash[rows] + self._prices[rows] @ self.shares
        self.row = row if value.min() > 0 else rows.start + int((value <= 0).argmax())

    def delist(self, columns: np.ndarray) -> float:
        """Close these holdings at their last price less the haircut, and return the money moved."""
        orders = np.zeros(len(self.shares))
        orders[columns] = -self.shares[columns]
        prices = self._prices[self.row] * (1 - self._haircut)
        self._trade(-1, orders, prices, np.zeros(len(orders)))
        return float(np.abs(orders) @ prices)

    def fill(self, targets: np.ndarray, decided: int) -> None:
        """Trade to the target weights at this row's close."""
        row, prices = self.row, self._prices[self.row]
        priced = self._tape.priced[row]
        orders = self._broker.orders(targets, self.shares, self.cash[row], prices, priced)
        values = orders * prices
        self.turnover[row] = np.abs(values).sum() / 2 / self.value[row]
        self._trade(decided, orders, prices, self._broker.charges(values))

    def _trade(
        self, decided: int, orders: np.ndarray, prices: np.ndarray, costs: np.ndarray
    ) -> None:
        row, traded = self.row, np.flatnonzero(orders)
        if not len(traded):
            return
        cost = costs.sum()
        cash = self.cash[row] - orders @ prices - cost
        self.cash[row] = 0.0 if abs(cash) < 10 * NOISE * self.value[row] else cash
        self.costs[row] += cost
        self.positions[row] = self.shares = self.shares + orders
        self.value[row] = self.cash[row] + self.shares @ self._prices[row]
        self.batches.append(
            Batch(row, decided, traded, orders[traded], prices[traded], costs[traded])
        )
