"""Money that has come into or left the account, and that no order has taken up yet."""

from collections.abc import Iterable

import numpy as np

from ..accounting.event_log import EventLog
from ..accounting.fills import Reason
from ..accounting.ledger import Ledger
from ..timeline.universe import Universe
from ..tolerances import LONG_WAIT
from . import notices
from .orders import Order, ShareOrder

Queued = Iterable[Order | None]


class PendingFlows:
    """Deposits, withdrawals and tax that are booked as cash, and have yet to be traded.

    An order in shares was sized without the flows that came after its decision. This class keeps
    the ``late_flows`` of each such order that is still queued.

    Attributes:
        amount: Their sum, which is negative if more went out than came in.
        reason: Whether the latest of them was a flow or tax.
        refills: Whether one is a deposit into an emptied account, that no decision has invested.
    """

    def __init__(self, universe: Universe, ledger: Ledger, log: EventLog) -> None:
        self._universe, self._ledger, self._log = universe, ledger, log
        self.amount, self.reason, self.refills = 0.0, Reason.flow, False
        self._since = 0  # The row of the earliest.

    def add(self, amount: float, reason: Reason, queued: Queued) -> None:
        if not self.amount:
            self._since = self._ledger.row
        self.amount += amount
        self.reason = reason
        for order in queued:
            if isinstance(order, ShareOrder):
                order.late_flows += amount

    def mark_traded(self, queued: Queued) -> None:
        """An order has taken them up. Resize the queued orders, and log a deposit's long wait."""
        ledger, days, since = self._ledger, self._universe.days, self._since
        for order in queued:
            if isinstance(order, ShareOrder):
                order.resize(ledger.value)
        if self.amount > 0 and since < ledger.row and days[ledger.row] - days[since] > LONG_WAIT:
            message = notices.IDLE.format(since=self._universe.dates[since])
            self._log.event(ledger.row, "idle", message, self.amount / ledger.value)
        self.amount = 0.0

    def weights_without(self, shares: np.ndarray) -> np.ndarray:
        """(n,) the weights that these shares would have if the flows had not come."""
        ledger = self._ledger
        if ledger.empty:
            return np.zeros(len(shares))
        invested = ledger.value - self.amount
        return shares * ledger.prices / (invested if invested > 0 else ledger.value)
