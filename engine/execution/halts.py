"""Holdings that stop trading, and those of them that come back.

Nobody can know during a halt whether it will end. So a holding that has had no price for too long
is closed as if it were delisted, and the closing is undone if it trades again.
"""

from typing import NamedTuple

import numpy as np

from ..accounting.event_log import EventLog
from ..accounting.fills import Reason
from ..accounting.ledger import Ledger
from ..settings import Settings
from ..timeline.universe import Universe
from ..tolerances import LONG_WAIT, NOISE
from .broker import Broker, weights_leaving
from .notices import STOPPED
from .orders import WeightOrder


class Closing(NamedTuple):
    """A holding that was closed at a halt, and may yet come back."""

    shares: float
    price: float
    row: int


class Halts:
    """Closes halted holdings, and restores those that resume."""

    def __init__(
        self, universe: Universe, settings: Settings, broker: Broker, ledger: Ledger, log: EventLog
    ) -> None:
        self._universe, self._settings = universe, settings
        self._broker, self._ledger, self._log = broker, ledger, log
        self._closings: dict[int, Closing] = {}  # By column.

    def unconfirmed(self) -> float:
        """The money in recent closings, which a resumption could still take back."""
        if not self._closings:
            return 0.0
        dates = self._universe.days
        since = dates[self._ledger.row] - LONG_WAIT
        return sum(
            abs(c.shares) * c.price for c in self._closings.values() if dates[c.row] >= since
        )

    def forget(self) -> None:
        """Make the closings final. Once all is paid out, a resumption concerns no later deposit."""
        self._closings.clear()

    def halt(self, columns: np.ndarray) -> None:
        """Close the holdings in these assets at their last price, less the haircut."""
        ledger, haircut = self._ledger, self._settings.delisting_haircut
        shares, prices = np.zeros(len(ledger.shares)), ledger.prices * (1 - haircut)
        shares[columns] = -ledger.shares[columns]
        if ledger.value > 0:
            self._amend_orders(columns, prices)
        for column in columns.tolist():
            closing = Closing(ledger.shares.item(column), prices.item(column), ledger.row)
            self._closings[column] = closing
        if ledger.value <= 0 or not shares.any():
            return
        eve, worthless = ledger.row - 1, ledger.prices == 0
        weights = -shares * self._universe.marks[eve] / ledger.accounts["value"][eve]
        ledger.transfer(shares, prices, Reason.delisting)
        less = f" less {haircut:.0%}" if haircut else ""
        stale = f"No price for more than {self._settings.stale_after} trading days"
        message = f"{stale}; closed at its last price{less}."
        self._log.events(ledger.row, "delisting", weights * ~worthless, message)
        self._log.events(ledger.row, "total loss", weights * worthless, "Its price fell to 0.")

    def resume(self, columns: np.ndarray) -> None:
        """Undo the closing of holdings that turn out to have been halted only.

        Those that a rebalance has replaced in the meantime are sold again, now at a real price.
        """
        ledger, broker = self._ledger, self._broker
        shares, prices = np.zeros((2, len(ledger.shares)))
        replaced = np.zeros(len(shares), bool)
        for column in self._closings.keys() & columns.tolist():
            shares[column], prices[column], row = self._closings.pop(column)
            replaced[column] = row <= broker.last_rebalance
        if ledger.value <= 0 or not shares.any():
            return
        weights = shares * np.maximum(prices, ledger.prices) / ledger.value
        least_cash, slack = min(ledger.cash, 0.0), NOISE * ledger.value
        ledger.transfer(shares, prices, Reason.resumption)
        message = "It trades again, so its closing is undone and its whole move counts."
        self._log.events(ledger.row, "resumption", weights, message)
        if ledger.value <= 0:
            return
        if frozen := broker.book(ledger.row).frozen:
            replaced &= ~frozen.assets
        kept = ledger.shares * ledger.prices * ~replaced
        if broker.order or ledger.value - kept.sum() < least_cash - slack:
            broker.spread(weights_leaving(least_cash, kept, ledger.value), Reason.resumption)
        elif replaced.any():
            targets = kept / ledger.value
            broker.order = WeightOrder(
                targets, float(targets.sum()), ledger.row, Reason.resumption, open_assets=replaced
            )

    def _amend_orders(self, columns: np.ndarray, prices: np.ndarray) -> None:
        """What the unfilled orders meant to hold of these assets stays in cash."""
        broker, positions = self._broker, self._ledger.shares[columns]
        order = broker.order
        if isinstance(order, WeightOrder) and order.open_assets[columns].any():
            order.restart(broker.without_stopped(order.targets))
        for order in broker.share_orders():
            positions = positions + order.shares[columns]
            order.cash += float(positions @ prices[columns])
            unbought = order.drop(columns) * prices / self._ledger.value
            self._log.events(self._ledger.row, "ineligible", unbought, STOPPED)
