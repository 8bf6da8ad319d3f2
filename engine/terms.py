"""The terms of trade, in money: what an order costs, and how large or small it may be."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
import pandas as pd

from .costs import Costs
from .liquidity import Liquidity
from .per_asset import by_asset
from .settings import Settings
from .tape import Tape

# A trade below this share of the portfolio is rounding error, not an order.
NOISE = 1e-12
# A departure from the targets above this share of the portfolio is worth a warning.
MATERIAL = 0.01
# So is a wait that is longer than a monthly schedule would make it.
PATIENCE = np.timedelta64(45, "D")


class Charges(NamedTuple):
    """What each order costs, by kind. ``fee`` has whatever ``min_fee`` adds."""

    commission: np.ndarray
    fee: np.ndarray
    impact: np.ndarray

    @property
    def total(self) -> np.ndarray:
        return self.commission + self.fee + self.impact


@dataclass(frozen=True, eq=False)
class Terms:
    """The settings of the same names, over a market's assets.

    Attributes:
        costs: The costs of a portfolio worth 1, so that a change of weight is an amount of money.
        lots: (n,), and 0 where fractions are allowed.
        most: (n,) the money that one row can fill, or None if volumes do not matter.
    """

    assets: pd.Index
    costs: Costs
    lots: np.ndarray
    fee: float
    min_fee: float
    band: float
    most: np.ndarray | None = None

    @classmethod
    def of(cls, settings: Settings, assets: pd.Index) -> Terms:
        costs = Costs(
            by_asset("cost_bps", settings.cost_bps, assets, None) / 10_000,
            np.zeros(len(assets)),
            settings.borrow_bps / 10_000,
            settings.financing_bps / 10_000,
        )
        lots = by_asset("lot", settings.lot, assets, None)
        return cls(assets, costs, lots, settings.fee, settings.min_fee, settings.band)

    @cached_property
    def proportional(self) -> bool:
        """Whether an order of any size is filled, at a cost in proportion to it."""
        return not (self.least_fee or self.band or self.lots.any()) and self.most is None

    @cached_property
    def free(self) -> bool:
        return self.proportional and not self.costs.rates.any()

    @cached_property
    def ranks(self) -> np.ndarray:
        """(n,) the names' places in order. They settle ties, so that no column's place does."""
        return np.array([str(name) for name in self.assets.tolist()]).argsort().argsort()

    @property
    def least_fee(self) -> float:
        return max(self.fee, self.min_fee)

    def charges(self, values: np.ndarray, sent: np.ndarray | None = None) -> Charges:
        """The costs of orders of these values. Those ``sent`` pay a fee even if they are 0."""
        commission, nothing = self.costs.commissions(values), np.zeros(values.shape)
        fee = nothing
        if self.least_fee:
            sent = values != 0 if sent is None else sent
            fee = np.maximum(self.fee, self.min_fee - commission) * sent
        return Charges(
            commission, fee, nothing if self.most is None else self.costs.impacts(values)
        )

    def bills(self, values: np.ndarray, sent: np.ndarray | None = None) -> np.ndarray:
        """(n,) the cash that each order takes, or brings if negative."""
        return values + self.charges(values, sent).total


class Tariff:
    """A run's terms on each row. They change only with the assets' liquidity."""

    def __init__(self, tape: Tape, settings: Settings) -> None:
        self._standing = Terms.of(settings, tape.assets)
        self._liquidity = Liquidity.of(tape, settings)

    def on(self, row: int) -> Terms:
        """The terms for orders that are decided on this row."""
        if self._liquidity is None:
            return self._standing
        impact, most = self._liquidity.on(row)
        return replace(
            self._standing, costs=replace(self._standing.costs, impact=impact), most=most
        )

    def for_targets(self, row: int, targets: np.ndarray) -> Terms:
        """The same, once it is sure that they cover the assets wanted."""
        if self._liquidity is None:
            return self._standing
        self._liquidity.require_known(row, targets != 0)
        return self.on(row)

    def costs(self, row: int, value: float) -> Costs:
        """The costs as an optimiser needs them: in shares of a portfolio of this value."""
        costs = self.on(row).costs
        return replace(costs, impact=costs.impact * np.sqrt(value))
