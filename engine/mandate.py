"""The limits that an investor puts on every strategy."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

from ..data.errors import InputError, suggest
from ..data.market import Market
from ..data.parameters import check_number
from .per_asset import PerAsset, by_asset, check_per_asset, entries


@dataclass(frozen=True)
class Mandate:
    """Limits on target weights. The default is long-only and nothing more.

    Attributes:
        min_weight: The least weight of each eligible asset. A negative one allows shorts.
        max_weight: The greatest. Either is a number, or a dict by asset with ``"*"`` for the rest.
        class_limits: For a class, its greatest total weight or a pair (least, greatest).
        max_turnover: The most that a decision may trade: half of its purchases plus sales, from
            the weights held on that date. The first purchase is exempt, and so is replacing
            assets that have left, if that alone would pass the cap.
    """

    min_weight: PerAsset = 0.0
    max_weight: PerAsset = math.inf
    class_limits: Mapping[Any, Any] = field(default_factory=dict)
    max_turnover: float | None = None

    def __post_init__(self) -> None:
        for name, open_end in (("min_weight", -math.inf), ("max_weight", math.inf)):
            object.__setattr__(self, name, check_per_asset(name, getattr(self, name), open_end))
        if not isinstance(self.class_limits, Mapping):
            raise InputError('class_limits must be a dict such as {"Energy": 0.2}.')
        ranges = {name: _as_range(name, limit) for name, limit in self.class_limits.items()}
        object.__setattr__(self, "class_limits", ranges)
        if self.max_turnover is not None:
            check_number("max_turnover", self.max_turnover, at_least=0)

    @property
    def allows_shorts(self) -> bool:
        return any(weight < 0 for weight in entries(self.min_weight))

    def check(self, market: Market) -> None:
        """Refuse limits that name what the market lacks, or that contradict each other."""
        lower = by_asset("min_weight", self.min_weight, market.assets, 0.0)
        upper = by_asset("max_weight", self.max_weight, market.assets, math.inf)
        if (lower > upper).any():
            asset = market.assets[int((lower > upper).argmax())]
            raise InputError(f"min_weight is above max_weight for {asset}. Change one of them.")
        for name in self.class_limits:
            if market.classes is None:
                raise InputError("class_limits needs the assets' classes. Pass classes too.")
            known = market.classes.dropna().unique().tolist()
            if name not in known:
                raise InputError(f"class_limits: no asset is in {name!r}. {suggest(name, known)}")


def _as_range(name: object, limit: Any) -> tuple[float, float]:
    is_pair = isinstance(limit, list | tuple) and len(limit) == 2
    ends: Any = limit if is_pair else (-math.inf, limit)
    least, greatest = ends
    if least != -math.inf:
        check_number(f"The least weight of class {name}", least)
    if greatest != math.inf:
        check_number(f"The greatest weight of class {name}", greatest, at_least=least)
    return float(least), float(greatest)
