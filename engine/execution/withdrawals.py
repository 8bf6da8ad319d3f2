"""Paying the owner: on the day if the account can bear it, and otherwise as soon as it can.

A withdrawal is normally paid at once, and the sales that fund it follow. The account lends the
money in between. That loan is limited, so that no withdrawal is paid out of a price that may never
be had, and none leaves a small account with a large debt.
"""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from ..accounting.event_log import EventLog
from ..accounting.ledger import Ledger
from ..tolerances import MATERIAL, NOISE
from .book import Book
from .broker import Broker
from .halts import Halts
from .notices import money

if TYPE_CHECKING:
    from ..accounting.tax_account import TaxAccount

# The share of a holding that may be paid out before it is sold: if it has no price today, and if
# it has a price but too little volume.
LOAN_ON_UNPRICED, LOAN_ON_ILLIQUID = 0.1, 0.5

IN_INSTALMENTS = (
    "is paid in parts, as fast as the holdings can be sold. Until then the run's returns are "
    "those of the holdings that are slowest to sell"
)


class Withdrawals:
    """The withdrawals of one run.

    Attributes:
        owed: What has been asked for and not yet paid.
        emptied: Whether a withdrawal has taken everything, and no deposit has come since.
    """

    def __init__(
        self, broker: Broker, halts: Halts, ledger: Ledger, log: EventLog, taxes: TaxAccount | None
    ) -> None:
        self._broker, self._halts, self._ledger, self._log = broker, halts, ledger, log
        self._taxes = taxes
        self.owed, self.emptied = 0.0, False
        self._paid = 0.0  # Of the withdrawals that are still open, in instalments.
        self._logged_delay = ""

    def request(self, amount: float) -> None:
        if self._ledger.empty:
            message = f"A withdrawal of {money(amount)} was not paid, since the account was empty."
            self._log.event(self._ledger.row, "unpaid", message)
        else:
            self.owed += amount

    def pay(self, fill_follows: bool) -> None:
        """Pay as much of what is owed as today allows."""
        ledger = self._ledger
        if ledger.value <= 0:
            return
        book = self._broker.book(ledger.row)
        proceeds = book.cash - float(book.cash_needed(-book.held).sum())
        if self._taxes and self._taxes.may_exceed(proceeds - self.owed):
            proceeds -= max(self._taxes.due_on_selling_out(), 0.0)
        leverage = _leverage(np.abs(book.held), book)
        unpriced, illiquid = (min(each / leverage, proceeds) for each in self._unsellable(book))
        # Nothing is lent on a frozen holding, since no sale may ever repay it.
        proceeds -= float(np.abs(book.held - book.without_frozen(book.held)).sum()) / leverage
        if unpriced > 0 and self.owed > proceeds - (1 - LOAN_ON_UNPRICED) * unpriced:
            self._log_delay("waits until the holdings that it needs have a price")
        elif self.owed >= proceeds * (1 - NOISE) - (1 - LOAN_ON_ILLIQUID) * illiquid:
            self._pay_by_selling_out(book)
        else:
            self._broker.add_cash(-self.owed, fill_follows)
            self._settled()

    def close(self) -> None:
        """Log what is still owed when the run ends."""
        if self.owed and self._ledger.value > 0:
            message = f"Withdrawals of {money(self.owed)} were still unpaid when the prices ended."
            self._log.event(self._ledger.row, "unpaid", message)

    def _unsellable(self, book: Book) -> tuple[float, float]:
        """The money in holdings that have no price today, and in those beyond today's volume."""
        if book.volume is None and book.priced.all() and not self._halts.unconfirmed():
            return 0.0, 0.0
        sizes = np.abs(book.without_frozen(book.held))
        # A close that is carried forward on a day without volume is no price to sell at.
        quoted = book.priced if book.volume is None else book.priced & (book.volume > 0)
        closed = self._halts.unconfirmed()
        unpriced = float(sizes @ ~quoted) + (closed if closed > MATERIAL * book.value else 0.0)
        return unpriced, float(np.maximum(sizes - book.capacity, 0) @ quoted)

    def _pay_by_selling_out(self, book: Book) -> None:
        """Sell all that today allows, and pay out what the remaining holdings do not need."""
        ledger = self._ledger
        self._broker.sell_out()
        held = ledger.shares * ledger.prices
        remaining = float(np.abs(held).sum())
        # The payment must raise neither the gross nor the net leverage.
        needed = max(
            remaining / _leverage(np.abs(book.held), book), held.sum() / _leverage(book.held, book)
        )
        tax = self._taxes.due_on_selling_out() if self._taxes else 0.0
        if remaining:
            needed += max(tax, 0.0)
        else:
            ledger.pay_tax(min(tax, max(ledger.value, 0.0)))
        asked, paid = self._paid + self.owed, max(ledger.value - float(needed), 0.0)
        empties = not remaining and paid <= self.owed * (1 + 10 * NOISE)
        if not empties:  # A refund of tax may have left more than was asked for.
            paid = min(paid, self.owed)
        if remaining:
            self._log_delay(IN_INSTALMENTS)
        ledger.pay_in(-paid)
        self._paid, self.owed = self._paid + paid, max(self.owed - paid, 0.0)
        if empties:
            emptied = f"A withdrawal of {money(asked)} emptied the account"
            self._log.event(ledger.row, "emptied", f"{emptied}, which paid {money(self._paid)}.")
            self._halts.forget()
            self.emptied = True
        if not (remaining and self.owed):
            self._settled()

    def _settled(self) -> None:
        self.owed, self._paid, self._logged_delay = 0.0, 0.0, ""

    def _log_delay(self, how: str) -> None:
        """Log each kind of delay once. Payment in parts covers the days without a price too."""
        if self._logged_delay not in (how, IN_INSTALMENTS):
            message = f"A withdrawal of {money(self._paid + self.owed)} {how}."
            self._log.event(self._ledger.row, "late withdrawal", message)
            self._logged_delay = how


def _leverage(holdings: np.ndarray, book: Book) -> float:
    return max(float(holdings.sum()) / book.value, 1.0)
