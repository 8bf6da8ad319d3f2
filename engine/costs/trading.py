"""The costs of a trade, one object for each kind.

Each charges a fill and, if it is convex, gives the optimiser its term. So the optimiser weighs the
same costs that the ledger then pays.
"""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np

from ...data.errors import InputError


class TradingCost(ABC):
    """One kind of cost. ``account`` is its column in ``Run.charges`` and ``Run.trades``."""

    account: ClassVar[str]

    @abstractmethod
    def charge(self, values: np.ndarray, prices: np.ndarray) -> np.ndarray:
        """(n,) the money that each order costs if it is sent. A sale's value is negative."""

    def terms(self, portfolio_value: float) -> dict[str, Any]:
        """The fields of the optimiser's ``Costs`` that this cost sets. None unless it is convex."""
        return {}


@dataclass(frozen=True, eq=False)
class Commission(TradingCost):
    """A fraction of the value traded.

    Attributes:
        buy, sell: (n,) the rates on each side. They are one array if the sides pay the same.
    """

    account = "commission"

    buy: np.ndarray
    sell: np.ndarray

    def charge(self, values: np.ndarray, prices: np.ndarray) -> np.ndarray:
        return self.signed_rates(values) * values

    def terms(self, portfolio_value: float) -> dict[str, Any]:
        if self.buy is self.sell:
            return {"rates": self.buy}
        return {"rates": (self.buy + self.sell) / 2, "skew": (self.buy - self.sell) / 2}

    def signed_rates(self, values: np.ndarray) -> np.ndarray:
        """Each order's rate, with the sign of the order."""
        if self.buy is self.sell:
            return np.copysign(self.buy, values)
        return np.where(values < 0, -self.sell, self.buy)

    def on(self, trading: np.ndarray) -> Commission:
        """The same rates for the flagged assets, and 0 for the others."""
        buy = self.buy * trading
        return Commission(buy, buy if self.buy is self.sell else self.sell * trading)

    def value_after(self, targets: np.ndarray, held: np.ndarray, before: float) -> float:
        """The portfolio's value once the money ``held`` has been traded to the target weights.

        That is the largest v ≥ 0 with  v + commission(targets · v − held) ≤ before.  The left side
        is convex and piecewise linear, so Newton's method from above lands exactly on the root as
        soon as it knows which assets are bought and which are sold.
        """
        value = before
        for _ in range(len(targets) + 1):
            rates = self.signed_rates(targets * value - held)
            slope = 1 + float(rates.dot(targets))
            root = (before + float(rates.dot(held))) / slope if slope > 0 else 0.0
            if root >= value or root <= 0:
                return max(0.0, min(root, value))
            value = root
        return value


@dataclass(frozen=True, eq=False)
class OrderFee(TradingCost):
    """A fixed fee for each order, raised where it and the commission come to under a minimum."""

    account = "fee"

    fee: float
    minimum: float
    commission: Commission

    def charge(self, values: np.ndarray, prices: np.ndarray) -> np.ndarray:
        if not self.minimum:
            return np.full(len(values), self.fee)
        return np.maximum(self.fee, self.minimum - self.commission.charge(values, prices))


@dataclass(frozen=True, eq=False)
class Impact(TradingCost):
    """The square-root law of market impact: a trade of value q costs ``coefficients`` · q^1.5."""

    account = "impact"

    coefficients: np.ndarray

    def charge(self, values: np.ndarray, prices: np.ndarray) -> np.ndarray:
        size = np.abs(values)
        return self.coefficients * size * np.sqrt(size)

    def terms(self, portfolio_value: float) -> dict[str, Any]:
        return {"impact": self.coefficients * np.sqrt(portfolio_value)}


@dataclass(frozen=True, eq=False)
class ExtraCost(TradingCost):
    """The user's own function of the orders' shares and prices."""

    account = "extra"

    function: Callable[[np.ndarray, np.ndarray], Any]

    def charge(self, values: np.ndarray, prices: np.ndarray) -> np.ndarray:
        charges, sent = np.zeros(len(values)), values != 0
        if sent.any():
            charges[sent] = self._checked(_whole_if_near(values[sent] / prices[sent]), prices[sent])
        return charges

    def _checked(self, shares: np.ndarray, prices: np.ndarray) -> np.ndarray:
        try:
            answer = self.function(shares.copy(), prices.copy())
        except Exception as error:
            error.add_note(
                "Raised by extra_cost. It is given arrays, so use np.maximum and np.where in place "
                "of max and if."
            )
            raise
        try:
            costs = np.asarray(answer, float)
        except (TypeError, ValueError):
            costs = np.empty(0)
        if answer is None or costs.shape != shares.shape:
            raise InputError(
                "extra_cost must return an array with one cost for each order, as "
                "lambda shares, prices: 0.005 * abs(shares) does."
            )
        for i in np.flatnonzero(~np.isfinite(costs) | (costs < 0))[:1]:
            raise InputError(
                f"extra_cost gave {costs[i]:g} for {shares[i]:g} shares at {prices[i]:g}. A cost "
                "must be a number of at least 0. A sale's shares are negative: use abs(shares)."
            )
        return costs


def _whole_if_near(shares: np.ndarray) -> np.ndarray:
    """Undo the rounding of value / price, which would put 100 shares in a tier "above 100"."""
    whole = shares.round()
    return np.where(np.abs(shares - whole) <= 1e-14 * np.abs(whole), whole, shares)


TRADING_ACCOUNTS = tuple(kind.account for kind in (Commission, OrderFee, Impact, ExtraCost))
