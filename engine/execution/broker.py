"""The trading broker: it works each order until it is filled, and handles halts and flows."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ..accounting.event_log import EventLog
from ..accounting.fills import Reason
from ..accounting.ledger import Ledger
from ..costs.model import MATERIAL, NOISE, PATIENCE, Tariff, Terms
from ..decisions.answers import Answer, without
from ..settings import Settings
from ..timeline.universe import Universe
from .sizing import OrderSizer

# A quarter's fee at 2% a year: the usual schedules cover the fee by their own trades.
OVERDRAFT = 0.005
NO_PRICE = "No price at the fill, so the order waits for the next."
NO_VOLUME = "Too little volume for the whole order, so the rest goes on."


@dataclass(slots=True)
class Order:
    """Targets that are still being worked.

    Attributes:
        open_to: (n,) flags of the assets that may yet trade.
        blocked: Those of them that lacked a price or the volume, and None before the first fill.
        share: The part of the portfolio that the open assets and the cash made up after the last
            fill. What they gain or lose since is theirs alone, for the other assets are settled.
        told: Whether the log says that it waits.
        untold: (n,) the weights that have waited over a weekend, until it does.
    """

    targets: np.ndarray
    decided: int
    reason: Reason
    terms: Terms
    open_to: np.ndarray
    blocked: np.ndarray | None = None
    share: float = 0.0
    told: bool = False
    untold: np.ndarray | None = None


class Closed(NamedTuple):
    """A holding that was closed at a halt, and may yet come back."""

    shares: float
    price: float
    row: int


class Broker:
    """Turns targets, halts and flows into entries of the ledger.

    Attributes:
        order: What waits for a price or for volume. The next decision's fill replaces it.
        emptied: Whether a withdrawal has taken everything.
    """

    def __init__(
        self, universe: Universe, settings: Settings, tariff: Tariff, ledger: Ledger, log: EventLog
    ) -> None:
        self._universe, self._settings, self._tariff = universe, settings, tariff
        self._ledger, self._log = ledger, log
        self.order: Order | None = None
        self.emptied = False
        self._closed: dict[int, Closed] = {}  # By column.
        self._last_fill = -1
        self._idle, self._idle_since = 0.0, 0  # The flows not yet traded, and the first one's row.

    def mix(self) -> np.ndarray:
        """(n,) the weights, were it not for the flows that have yet to be traded."""
        ledger = self._ledger
        settled = ledger.value - self._idle
        return ledger.shares * ledger.prices / (settled if settled > 0 else ledger.value)

    def fill(self, answer: Answer | None, decided: int) -> None:
        """Begin on a decision's targets. With none, trade only the flows, and keep the weights."""
        ledger = self._ledger
        if ledger.value <= 0:
            return
        if answer is None:
            if self._idle:
                self._refit(self.mix(), Reason.flow)
            return
        if self._idle:
            self._end_idling()
        terms = self._tariff.for_targets(decided, answer.targets)
        self._last_fill, self.order = ledger.row, None
        if terms.proportional and (self._universe.whole or self._all_priced(answer.targets)):
            ledger.rebalance(answer.targets, answer.net, terms, decided)
        else:
            self._place(answer.targets, decided, Reason.rebalance, terms)

    def work(self) -> None:
        """Fill what this row allows of the order that is open."""
        order, ledger = self.order, self._ledger
        if order is None or ledger.value <= 0:
            return
        priced = self._universe.priced[ledger.row]
        if order.blocked is not None and not priced[order.blocked].any():
            if order.untold is not None:
                self._tell_of_waiting(order, order.untold)
            return
        before, scale = ledger.value, self._scale(order)
        broker = OrderSizer(order.terms, ledger.shares, ledger.cash, ledger.prices, priced)
        band = order.terms.band if order.blocked is None else 0.0
        plan = broker.plan(scale * order.targets, order.open_to, band, 1 - order.targets.sum())
        waiting = plan.unfilled != 0
        waits = bool(waiting.any()) or self._all_shut(order, priced)
        if not waits or plan.orders.any():
            ledger.trade(plan.orders, order.terms, order.decided, order.reason)
        if waits and not order.told:
            self._tell_of_waiting(order, plan.unfilled / before)
        if not waits or ledger.value <= 0:
            self.order = None
        elif plan.orders.any() or order.blocked is not None:  # Else it is still as it was placed.
            order.open_to, order.blocked = waiting | plan.unfunded, waiting
            order.share = self._pot(order) / (scale * ledger.value)
        self._tell_of_missed(order, plan.missed / before, waits)

    def pay(self, amount: float, fill_follows: bool) -> None:
        """Take a flow. What the cash cannot cover is raised by selling some of everything."""
        ledger = self._ledger
        if ledger.value <= 0 or (amount < 0 and self._takes_all(-amount)):
            return
        mix = self.mix()
        ledger.pay_in(amount)
        self._idle_since = self._idle_since if self._idle else ledger.row
        self._idle += amount
        if not fill_follows and (self.order or (amount < 0 and ledger.cash < 0)):
            self._refit(mix, Reason.flow)

    def cover_fees(self) -> None:
        """Sell some of everything once fees have overdrawn the cash, lest they lever the book."""
        ledger = self._ledger
        if self.order is None and ledger.value > 0 and ledger.cash < -OVERDRAFT * ledger.value:
            self._refit(_leaving(0.0, ledger.shares * ledger.prices, ledger.value), Reason.fees)

    def halt(self, columns: np.ndarray) -> None:
        """Close these holdings at their last price less the haircut, in case they are gone."""
        ledger, haircut = self._ledger, self._settings.delisting_haircut
        if (order := self.order) and order.open_to[columns].any():
            order.targets = self._without_stopped(order.targets)
            order.blocked, order.share = None, 0.0
        orders, prices = np.zeros(len(ledger.shares)), ledger.prices * (1 - haircut)
        orders[columns] = -ledger.shares[columns]
        for column in columns.tolist():
            self._closed[column] = Closed(
                ledger.shares.item(column), prices.item(column), ledger.row
            )
        if ledger.value <= 0 or not orders.any():
            return
        last, lost = ledger.row - 1, ledger.prices == 0
        weights = -orders * self._universe.marks[last] / ledger.accounts["value"][last]
        ledger.transfer(orders, prices, Reason.delisting)
        less = f" less {haircut:.0%}" if haircut else ""
        closed = (
            f"No price for more than {self._settings.stale_after} rows; closed at its last price"
        )
        self._log.events(ledger.row, "delisting", weights * ~lost, f"{closed}{less}.")
        self._log.events(ledger.row, "total loss", weights * lost, "Its price fell to 0.")

    def resume(self, columns: np.ndarray) -> None:
        """Undo the closing of holdings that turn out to have been halted only.

        Those that a rebalance has replaced meanwhile are sold again, now at a real price.
        """
        ledger = self._ledger
        orders, prices = np.zeros((2, len(ledger.shares)))
        replaced = np.zeros(len(orders), bool)
        for column in self._closed.keys() & columns.tolist():
            orders[column], prices[column], row = self._closed.pop(column)
            replaced[column] = row <= self._last_fill
        if ledger.value <= 0 or not orders.any():
            return
        weights = orders * np.maximum(prices, ledger.prices) / ledger.value
        floor, slack = min(ledger.cash, 0.0), NOISE * ledger.value
        ledger.transfer(orders, prices, Reason.resumption)
        message = "It trades again, so its closing is undone and its whole move counts."
        self._log.events(ledger.row, "resumption", weights, message)
        kept, row = ledger.shares * ledger.prices * ~replaced, ledger.row
        if ledger.value <= 0:
            return
        if self.order or ledger.value - kept.sum() < floor - slack:
            self._refit(_leaving(floor, kept, ledger.value), Reason.resumption)
        elif replaced.any():
            targets = kept / ledger.value
            self.order = Order(targets, row, Reason.resumption, self._tariff.on(row), replaced)

    def close(self) -> None:
        """Say what must be said at the end of the run."""
        ledger = self._ledger
        if ledger.value > 0:
            self._end_idling()
        elif not self.emptied:
            loss = f"The value fell to {ledger.value:.6g}, and the run stopped."
            self._log.event(ledger.row, "bankrupt", loss)

    def _place(self, targets: np.ndarray, decided: int, reason: Reason, terms: Terms) -> None:
        targets = self._without_stopped(targets)
        self.order = Order(targets, decided, reason, terms, self._universe.everyone)

    def _without_stopped(self, targets: np.ndarray) -> np.ndarray:
        stopped = self._universe.stopped(self._ledger.row)
        if not targets[stopped].any():
            return targets
        message = "It stopped trading before its order was filled; its weight stays in cash."
        self._log.events(self._ledger.row, "ineligible", targets * stopped, message)
        return without(targets, stopped, max(1.0, targets.sum()))

    def _refit(self, mix: np.ndarray, reason: Reason) -> None:
        """Spread a change of the cash over everything: by an open order's targets, else ``mix``."""
        self._end_idling()
        if order := self.order:
            self._place(order.targets, order.decided, order.reason, order.terms)
        else:
            self._place(mix, self._ledger.row, reason, self._tariff.on(self._ledger.row))

    def _end_idling(self) -> None:
        ledger, dates = self._ledger, self._universe.dates
        if self._idle > 0 and np.ptp(dates.to_numpy()[[self._idle_since, ledger.row]]) > PATIENCE:
            message = (
                f"Deposits lay in cash from {dates[self._idle_since]:%Y-%m-%d}, since only a "
                "rebalance invests them. Rebalance more often, with drift to spare the holdings."
            )
            self._log.event(ledger.row, "idle", message, self._idle / ledger.value)
        self._idle = 0.0

    def _all_priced(self, targets: np.ndarray) -> bool:
        unpriced = ~self._universe.priced[self._ledger.row]
        return not (targets[unpriced].any() or self._ledger.shares[unpriced].any())

    def _all_shut(self, order: Order, priced: np.ndarray) -> bool:
        """Such a row cannot tell that an order needs no trade, for its prices are all old."""
        if self._universe.whole or order.blocked is not None:
            return False
        concerned = order.open_to & ((order.targets != 0) | (self._ledger.shares != 0))
        return bool(concerned.any() and not priced[concerned].any())

    def _pot(self, order: Order) -> float:
        ledger = self._ledger
        return ledger.cash + float(ledger.shares[order.open_to] @ ledger.prices[order.open_to])

    def _scale(self, order: Order) -> float:
        """The portfolio that the open targets are shares of, over the one that there is."""
        if order.share <= NOISE or (pot := self._pot(order)) <= 0:
            return 1.0
        levered = order.targets.min() < 0 or order.targets.sum() > 1 + NOISE
        return 1.0 if levered else pot / order.share / self._ledger.value

    def _takes_all(self, amount: float) -> bool:
        """If a withdrawal needs all that selling out would bring, sell out and pay that."""
        ledger, terms = self._ledger, self._tariff.on(self._ledger.row)
        proceeds = ledger.cash - float(terms.bills(-ledger.shares * ledger.prices).sum())
        if amount < proceeds * (1 - NOISE):
            return False
        ledger.trade(-ledger.shares, terms, ledger.row, Reason.flow)
        paid = max(ledger.value, 0.0)
        ledger.pay_in(-paid)
        message = f"A withdrawal of {amount:,.6g} emptied the account, which paid {paid:,.6g}."
        self._log.event(ledger.row, "emptied", message)
        self.emptied = True
        return True

    def _tell_of_waiting(self, order: Order, weights: np.ndarray) -> None:
        """Once an order. To wait for Monday is no surprise, so a weekend only puts that off."""
        row, note = self._ledger.row, self._log.events
        priced, order.told = self._universe.priced[row], self._universe.is_working(row)
        if order.told:
            note(row, "no price", weights * ~priced, NO_PRICE)
        note(row, "partial fill", weights * priced, NO_VOLUME)
        order.untold = None if order.told else weights

    def _tell_of_missed(self, order: Order, missed: float, waiting: bool) -> None:
        ledger = self._ledger
        if not (waiting or ledger.shares.any()) and order.targets.any():
            advice = "The capital pays for no lot or fee, so nothing is held. Raise capital."
            self._log.event(ledger.row, "unaffordable", advice)
        elif missed > MATERIAL and ledger.value > 0:
            message = (
                f"Lots and fees kept {missed:.1%} of the portfolio off its targets, and left "
                f"{ledger.cash / ledger.value:.1%} in cash. More capital would come nearer."
            )
            self._log.event(ledger.row, "unspent", message, missed)


def _leaving(cash: float, holdings: np.ndarray, value: float) -> np.ndarray:
    """The weights of these holdings, shrunk together if they would leave less than this cash."""
    return holdings / value * (value - cash) / max(float(holdings.sum()), value - cash)
