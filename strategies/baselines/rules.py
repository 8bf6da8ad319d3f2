"""Rules with nothing to optimise, against which the other strategies are judged.

Where a rule's weights would break the mandate, it holds the nearest weights that do not.
"""

from collections.abc import Hashable, Mapping
from dataclasses import dataclass, replace
from typing import Any, ClassVar

import numpy as np
import pandas as pd

from ...data.errors import InputError, some_of
from ...data.market import Market
from ...data.names import respelled
from ...data.parameters import check_number
from ...engine.constraints.mandate import Mandate
from ...engine.constraints.polytope import UNSTATED
from ...engine.decisions.allocation import Allocation
from ...engine.decisions.window import Window
from ...engine.per_asset import by_asset
from ..projection import within_mandate
from ..riskless import require_risky, varying


@dataclass(frozen=True)
class EqualWeight:
    """The same weight in every eligible asset."""

    aim: ClassVar[str] = "sharpe"

    def __call__(self, window: Window) -> Allocation:
        x = np.empty(window.values.shape[1])
        x.fill(1 / len(x))  # np.full would be a twentieth of a daily run's time.
        return within_mandate(x, window, invested=True)


@dataclass(frozen=True)
class InverseVolatility:
    """Weights in proportion to 1 / volatility. An asset whose return is constant is left out."""

    aim: ClassVar[str] = "volatility"

    def rows_needed(self, periods_per_year: float) -> int:
        return 2

    def __call__(self, window: Window) -> Allocation:
        volatility, moves = window.values.std(axis=0), varying(window.values)
        require_risky(moves)
        inverse = np.divide(1, volatility, out=np.zeros(len(moves)), where=moves)
        note = "" if moves.all() else f"Left out as constant: {some_of(window.assets[~moves])}."
        return within_mandate(inverse / inverse.sum(), window, note, invested=True)


@dataclass(frozen=True)
class FixedWeights:
    """The same weights at every rebalance.

    Attributes:
        weights: By asset. What is left of 1 is cash.
    """

    aim: ClassVar[str] = "sharpe"
    needs_history: ClassVar[bool] = False

    weights: Mapping[Any, float]

    def __post_init__(self) -> None:
        if not isinstance(self.weights, Mapping | pd.Series):
            raise InputError("weights must give each asset's weight, such as {'A': 0.6, 'B': 0.4}.")
        for asset, weight in self.weights.items():
            check_number(f"The weight of {asset}", weight)
        plain = {asset: float(weight) for asset, weight in self.weights.items()}
        object.__setattr__(self, "weights", plain)

    @property
    def only_assets(self) -> list[Hashable]:
        return [asset for asset, weight in self.weights.items() if weight]

    def check(self, market: Market, mandate: Mandate) -> None:
        by_asset("weights", self.weights, market.assets, 0.0)
        for asset, weight in self.weights.items():
            if weight < -1e-8 and not mandate.allows_shorts:
                raise InputError(
                    f"The weight of {asset} is {weight:g}. A short needs a negative min_weight."
                )

    def __call__(self, window: Window) -> Allocation:
        limits, wanted = window.limits, self.weights
        unlevered = min(wanted.values(), default=0) >= 0 and sum(wanted.values()) <= 1 + 1e-12
        if unlevered and limits.plain and limits.net == UNSTATED:
            return Allocation(wanted)  # No limit can bind, and finding that out by asset is slow.
        names = window.assets.tolist()
        if not wanted.keys() <= set(names):
            wanted = dict(zip(respelled(wanted, window.assets), wanted.values(), strict=True))
        x = np.array([wanted.get(asset, 0.0) for asset in names])
        # The engine refuses a sum above 1 that no net allows, and tells of assets not yet listed.
        if not limits.breach(x) or (limits.net == UNSTATED and x.sum() > 1 + 1e-4):
            return Allocation(wanted)
        answer = within_mandate(x, window)
        # The others may have had to grow, into the cash that was left for these.
        absent = {asset: weight for asset, weight in wanted.items() if asset not in window.assets}
        total, room = sum(absent.values()), max(limits.net[1] - answer.weights.sum(), 0.0)
        if total > room:
            absent = {asset: weight * room / total for asset, weight in absent.items()}
        present = dict(zip(window.assets, answer.weights, strict=True))
        return replace(answer, weights=absent | present)
