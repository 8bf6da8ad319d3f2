"""The books of one run: shares, cash, and one method for each kind of fact that changes them."""

import numpy as np

from ..costs.model import CHARGES, NOISE, Charges, Terms
from ..execution.sizing import value_after_costs
from ..settings import Settings
from ..timeline.universe import Universe
from .fills import Batch, Reason

# Programs may count on the places of the first four.
ACCOUNTS = tuple(
    dict.fromkeys(("value", "cash", "costs", "borrowing", *CHARGES, "interest", "flows"))
)


class Ledger:
    """The holdings on ``row``, and (T,) accounts that are written up to it.

    Attributes:
        shares: (n,). A trade replaces the array, so that the batches can keep the earlier ones.
        prices: (n,) what a share is worth.
        invested: Whether anything has ever been bought or sold.
    """

    def __init__(self, universe: Universe, settings: Settings, first: int) -> None:
        self._marks, self._whole, market = universe.marks, universe.whole, universe.market
        self.accounts = dict(
            zip(ACCOUNTS, np.zeros((len(ACCOUNTS), len(universe.dates))), strict=True)
        )
        self._values, self._cashes = self.accounts["value"], self.accounts["cash"]
        self._interest = market.cash_returns.to_numpy()
        self._years = market.row_years
        yearly = settings.borrow_bps, settings.financing_bps, settings.management_fee_bps
        self._borrow, self._financing, self._management = (bps / 10_000 for bps in yearly)
        self._accrues = any(yearly) or bool(self._interest[first + 1 :].any())
        self.first = self.row = first
        self.shares, self.prices = np.zeros(len(universe.assets)), self._marks[first]
        self.invested = False
        self.batches: list[Batch] = []
        self._close(settings.capital, settings.capital)

    def weights(self) -> np.ndarray:
        weights = self.shares * self.prices
        weights /= self.value
        return weights

    def mark(self, row: int) -> None:
        """Carry the holdings to ``row``, or to the row on which their value is gone."""
        if row == self.row + 1 and not self._accrues:
            self.row, self.prices = row, self._marks[row]
            self._close(self.cash, self.cash + float(self.prices.dot(self.shares)))
        elif row > self.row:
            rows = slice(self.row + 1, row + 1)
            # Row by row, since a matrix product's last digit depends on how many rows it has.
            holdings = np.vecdot(self._marks[rows], self.shares)
            self._cashes[rows] = cash = self._accrue(rows, holdings) if self._accrues else self.cash
            self._values[rows] = values = holdings + cash
            self.row = (
                row if values[values.argmin()] > 0 else rows.start + int((values <= 0).argmax())
            )
            self.prices = self._marks[self.row]
            self.cash, self.value = self._cashes.item(self.row), self._values.item(self.row)

    def pay_in(self, amount: float) -> None:
        """Money from the owner, or to the owner if negative."""
        self.accounts["flows"][self.row] += amount
        self._close(self.cash + amount, self.value + amount)

    def rebalance(self, targets: np.ndarray, net: float, terms: Terms, decided: int) -> None:
        """Trade to exactly these weights, on proportional terms and with every price at hand."""
        before = after = self.value
        if not terms.free:
            after = value_after_costs(targets, self.shares * self.prices, terms.costs.rates, before)
            self.accounts["commission"][self.row] += before - after
        self.shares = shares = targets * after
        if self._whole:
            shares /= self.prices
        else:
            np.divide(shares, self.prices, out=shares, where=targets != 0)
        self.invested = self.invested or bool(shares.any())
        self.batches.append(Batch(self.row, decided, Reason.rebalance, shares, before, terms))
        self._close((1 - net) * after if abs(1 - net) > 10 * NOISE else 0.0, after)

    def trade(self, orders: np.ndarray, terms: Terms, decided: int, reason: Reason) -> None:
        """Buy and sell these shares at the row's prices, and pay for it."""
        values = orders * self.prices
        bill = float(values.sum())
        for kind, each in zip(Charges._fields, terms.charges(values), strict=True):
            paid = float(each.sum())
            self.accounts[kind][self.row] += paid
            bill += paid
        batch = Batch(
            self.row, decided, reason, self.shares + orders, self.value, terms, exact=True
        )
        self._settle(batch, bill)

    def transfer(self, orders: np.ndarray, prices: np.ndarray, reason: Reason) -> None:
        """Swap shares for cash outside the market, at the given prices and free of charge."""
        batch = Batch(self.row, -1, reason, self.shares + orders, self.value, None, prices, True)
        self._settle(batch, float(orders @ prices))

    def columns(self) -> dict[str, np.ndarray]:
        """The accounts so far. Nobody loses more than everything."""
        books = {name: each[self.first : self.row + 1] for name, each in self.accounts.items()}
        costs = np.sum([books[kind] for kind in Charges._fields], axis=0)
        return books | {"value": np.maximum(books["value"], 0), "costs": costs}

    def _settle(self, batch: Batch, bill: float) -> None:
        self.batches.append(batch)
        self.shares, cash = batch.shares, self.cash - bill
        self.invested = self.invested or bool(self.shares.any())
        cash = 0.0 if abs(cash) < 10 * NOISE * self.value else cash
        self._close(cash, cash + float(self.shares.dot(self.prices)))

    def _close(self, cash: float, value: float) -> None:
        self._cashes[self.row] = self.cash = cash
        self._values[self.row] = self.value = value

    def _accrue(self, rows: slice, holdings: np.ndarray) -> list[float]:
        """The cash on each of these rows, after interest and fees on the balances of the last."""
        books, years = self.accounts, self._years[rows]
        if self._borrow:
            short = np.vecdot(self._marks[rows.start - 1 : rows.stop - 1], (-self.shares).clip(0))
            books["borrowing"][rows] = self._borrow * years * short
        cash, value, path, entries = self.cash, self.value, [], []
        known = self._interest[rows], years, books["borrowing"][rows], holdings
        for rate, span, borrowing, held in zip(*(each.tolist() for each in known), strict=True):
            interest = cash * rate
            financing = max(-cash, 0.0) * self._financing * span
            management = value * self._management * span
            cash += interest - borrowing - financing - management
            value = cash + held
            path.append(cash)
            entries.append((interest, financing, management))
        columns = zip(*entries, strict=True)
        books["interest"][rows], books["financing"][rows], books["management"][rows] = columns
        return path
