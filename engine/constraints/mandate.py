"""The limits that an investor puts on every strategy."""

from __future__ import annotations

import math
from collections.abc import Hashable, Mapping, Sequence
from dataclasses import KW_ONLY, dataclass, field
from typing import Any, cast

from ...data.errors import InputError, option, suggest
from ...data.market import Market
from ...data.parameters import check_number, is_pair
from ..per_asset import PerAsset, by_asset, check_per_asset, entries

Range = tuple[float, float]


@dataclass(frozen=True)
class Mandate:
    """Limits on target weights. The default is long-only and nothing more.

    Attributes:
        min_weight: The least weight of each eligible asset. A negative one allows shorts.
        max_weight: The greatest. Either is a number, or a dict by asset with ``"*"`` for the rest.
        class_limits: For a class, its greatest total weight or a pair (least, greatest).
        max_turnover: The most that a decision may trade: half of its purchases plus sales. The
            first purchase is exempt. If the other limits cannot be met within it, it is relaxed
            by as little as they need.
        net: The sum of the weights: a number or a pair (least, greatest). 0 is market-neutral, and
            above 1 borrows. By default optimisers invest 1, and other strategies at most 1.
        max_gross: The most that long plus short weights may be: 1.6 for a 130/30 book.
        max_active: The most that a weight may differ from the benchmark's. A member that is too
            young for the window is held at its benchmark weight, as far as the limits allow.
        exposure_limits: For a feature, the greatest sum of weight times feature, or a pair (least,
            greatest). An asset that has no value for it is not held.
    """

    min_weight: PerAsset = 0.0
    max_weight: PerAsset = math.inf
    class_limits: Mapping[Any, Any] = field(default_factory=dict)
    max_turnover: float | None = None
    _: KW_ONLY
    net: float | Range | None = None
    max_gross: float | None = None
    max_active: float | None = None
    exposure_limits: Mapping[str, Any] = field(default_factory=dict)

    def __post_init__(self) -> None:
        plain = {
            "min_weight": check_per_asset("min_weight", self.min_weight, -math.inf),
            "max_weight": check_per_asset("max_weight", self.max_weight, math.inf),
            "class_limits": _ranges("class_limits", self.class_limits, "weight of class", "Energy"),
            "exposure_limits": _ranges(
                "exposure_limits", self.exposure_limits, "exposure to", "beta"
            ),
        }
        if is_pair(self.net):
            plain["net"] = _as_range("net", self.net)
        elif self.net is not None:
            check_number("net", self.net)
        for name, value in plain.items():
            object.__setattr__(self, name, value)
        for name in ("max_turnover", "max_active"):
            if getattr(self, name) is not None:
                check_number(name, getattr(self, name), at_least=0)
        if self.max_gross is not None:
            check_number("max_gross", self.max_gross, above=0)

    @property
    def allows_shorts(self) -> bool:
        return any(weight < 0 for weight in entries(self.min_weight))

    @property
    def is_relative(self) -> bool:
        """Whether any limit is stated relative to the benchmark's weights."""
        return self.max_active is not None

    @property
    def net_range(self) -> Range | None:
        """The least and the greatest sum of the weights, if ``net`` is given."""
        if self.net is None or isinstance(self.net, tuple):
            return self.net
        return float(self.net), float(self.net)

    def check(self, market: Market) -> None:
        """Refuse limits that name what the market lacks, or that contradict each other."""
        lower = by_asset("min_weight", self.min_weight, market.assets, 0.0)
        upper = by_asset("max_weight", self.max_weight, market.assets, math.inf)
        if (lower > upper).any():
            asset = market.assets[int((lower > upper).argmax())]
            raise InputError(f"min_weight is above max_weight for {asset}. Change one of them.")
        self._check_net()
        for name in self.class_limits:
            if market.classes is None:
                raise InputError("class_limits needs the assets' classes. Pass classes too.")
            known = market.classes.dropna().unique().tolist()
            if name not in known:
                raise InputError(f"class_limits: no asset is in {name!r}. {suggest(name, known)}")
        for name in self.exposure_limits:
            if name not in market.features:
                advice = suggest(name, market.features) if market.features else "Pass features."
                raise InputError(f"exposure_limits: there is no feature {name!r}. {advice}")
        if self.max_active is not None and market.weight_table is None:
            raise InputError(
                f"max_active needs the benchmark's weights. Pass {option('benchmark_weights')}."
            )

    def _check_net(self) -> None:
        if self.net_range is None:
            return
        least, most = self.net_range
        if most <= 0 and not self.allows_shorts:
            raise InputError(f"A net of {most:g} needs short sales. Give a negative min_weight.")
        if self.max_gross is not None and max(least, -most) > self.max_gross:
            raise InputError(
                f"max_gross is {self.max_gross:g}, too little for a net of {self.net}. It counts "
                "long plus short weights: 1.6 for a 130/30 book."
            )


def _ranges(name: str, limits: object, of: str, example: str) -> dict[Hashable, Range]:
    if not isinstance(limits, Mapping):
        raise InputError(f'{name} must be a dict such as {{"{example}": 0.2}}.')
    return {key: _as_range(f"{of} {key}", limit) for key, limit in limits.items()}


def _as_range(what: str, limit: object) -> Range:
    if isinstance(limit, str):
        raise InputError(f"The {what} is {limit!r}. Give a number, or a pair such as [-0.1, 0.1].")
    least, greatest = cast(Sequence[float], limit if is_pair(limit) else (-math.inf, limit))
    if least != -math.inf:
        check_number(f"The least {what}", least)
    if greatest != math.inf:
        check_number(f"The greatest {what}", greatest, at_least=least)
    return float(least), float(greatest)
