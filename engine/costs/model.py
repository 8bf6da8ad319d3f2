"""The terms of trade, in money: what an order costs, and how large or small it may be."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
import pandas as pd

from ..per_asset import by_asset
from ..settings import Settings
from ..timeline.universe import Universe
from .convex import Costs
from .liquidity import Liquidity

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


# The accounts of all that a run pays: on its orders, and by the calendar.
CHARGES = (*Charges._fields, "borrowing", "financing", "management")


@dataclass(frozen=True, eq=False)
class Terms:
    """The settings of the same names, over a market's assets.

    Attributes:
        ranks: (n,) the names' places in order. They settle ties, so that no column's place does.
        costs: The costs of a portfolio worth 1, so that a change of weight is an amount of money.
        lots: (n,), and 0 where fractions are allowed.
        most: (n,) the money that one row can fill, or None if volumes do not matter.
    """

    ranks: np.ndarray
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
        ranks = np.array([str(name) for name in assets.tolist()]).argsort().argsort()
        return cls(ranks, costs, lots, settings.fee, settings.min_fee, settings.band)

    @cached_property
    def proportional(self) -> bool:
        """Whether an order of any size is filled, at a cost in proportion to it."""
        return not (self.least_fee or self.band or self.in_lots) and self.most is None

    @cached_property
    def in_lots(self) -> bool:
        return bool(self.lots.any())

    @cached_property
    def free(self) -> bool:
        return self.proportional and not self.costs.rates.any()

    @property
    def least_fee(self) -> float:
        return max(self.fee, self.min_fee)

    def charges(self, values: np.ndarray) -> Charges:
        """The costs of orders of these values."""
        commission, nothing = self.costs.commissions(values), np.zeros(values.shape)
        fee = self._fees(commission) * (values != 0) if self.least_fee else nothing
        impact = nothing if self.most is None else self.costs.impacts(values)
        return Charges(commission, fee, impact)

    def cost(self, values: np.ndarray, sent: np.ndarray) -> float:
        """The sum of the same. An order that is ``sent`` pays its fee even if its value is 0."""
        return float(np.add.reduce(self._total(values, sent)))

    def bills(self, values: np.ndarray) -> np.ndarray:
        """(n,) the cash that each order takes, or brings if negative."""
        return values + self._total(values, values != 0)

    def _total(self, values: np.ndarray, sent: np.ndarray) -> np.ndarray:
        """``charges`` added up. Sizing asks many times a row, so it skips the kinds not in use."""
        paid = self.costs.commissions(values)
        if self.least_fee:
            paid += self._fees(paid) * sent
        if self.most is not None:
            paid += self.costs.impacts(values)
        return paid

    def _fees(self, commission: np.ndarray) -> np.ndarray | float:
        return np.maximum(self.fee, self.min_fee - commission) if self.min_fee else self.fee


class Tariff:
    """A run's terms on each row. They change only with the assets' liquidity."""

    def __init__(self, universe: Universe, settings: Settings) -> None:
        self._standing = Terms.of(settings, universe.assets)
        self._liquidity = Liquidity.of(universe, settings)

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
