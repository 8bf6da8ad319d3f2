"""From a mandate and a market to each decision's limits. Every limit becomes arrays here."""

import math
from dataclasses import replace
from typing import cast

import numpy as np
import pandas as pd

from ...data.by_asset import on_date
from ...data.errors import some_of
from ...data.market import Market, benchmark_portfolio
from ..errors import Infeasible
from ..per_asset import by_asset
from .limits import INVESTED, SLACK, Limits, percent
from .mandate import Mandate, Range
from .pinning import pinned
from .polytope import UNSTATED


class LimitBuilder:
    """Turns a mandate into each date's limits on one market. It reads no later data.

    Args:
        marks: The market's prices filled forward, if the caller has them already.
        limits_names: Whether the strategy caps its number of holdings. A young member of the
            benchmark may then be underweight by ``max_active``, so that a small one takes no place.
    """

    def __init__(
        self,
        mandate: Mandate,
        market: Market,
        marks: np.ndarray | None = None,
        limits_names: bool = False,
    ) -> None:
        self._mandate, self._market, self._limits_names = mandate, market, limits_names
        self._benchmark = benchmark_portfolio(market, marks)
        assets = market.assets
        limits = Limits(
            assets=assets,
            lower=by_asset("min_weight", mandate.min_weight, assets, 0.0),
            upper=by_asset("max_weight", mandate.max_weight, assets, math.inf),
            rows=np.empty((0, len(assets))),
            caps=np.empty(0),
            held=np.zeros(len(assets)),
            net=mandate.net_range or UNSTATED,
            max_gross=math.inf if mandate.max_gross is None else mandate.max_gross,
        )
        for name, ends in mandate.class_limits.items():
            if market.classes is not None:
                members = market.classes.eq(name).to_numpy(dtype=float)
                limits = _between(limits, members, ends, [f"{percent(e)} in {name}" for e in ends])
        for shared in (limits.lower, limits.upper, limits.rows, limits.caps):
            shared.flags.writeable = False
        self._standing = limits

    def benchmark_weights(self, row: int) -> np.ndarray | None:
        """(n,) the whole benchmark's weights over all assets, or None if they are not known."""
        return None if self._benchmark is None else self._benchmark.on_row(row)

    def limits(
        self,
        row: int,
        eligible: np.ndarray,
        held: np.ndarray,
        last_net: float | None,
        young: np.ndarray | None = None,
    ) -> Limits:
        """The limits on the eligible assets. Raises Infeasible if they need data that is missing.

        Args:
            eligible, held: (n,) flags and current weights, over all of the market's assets.
            last_net: The sum of the last targets. None before the first purchase, which is exempt
                from ``max_turnover``.
            young: (n,) flags of the eligible assets that lack the window's history. A mandate that
                is relative to the benchmark holds them at their benchmark weights.
        """
        mandate = self._mandate
        cap = math.inf if last_net is None or mandate.max_turnover is None else mandate.max_turnover
        limits = self._standing.holding(held, 2 * cap)
        benchmark = self._required_benchmark(row) if mandate.is_relative else None
        if benchmark is not None and mandate.max_active is not None:
            banded = eligible if young is None else eligible & ~young
            limits = _near_benchmark(limits, benchmark, banded, mandate.max_active)
        for name, ends in mandate.exposure_limits.items():
            limits = self._exposed(limits, row, eligible, name, ends)
        if np.count_nonzero(eligible) < len(eligible):
            limits = limits.on(np.flatnonzero(eligible))
        if last_net is not None and cap < math.inf and eligible.any():
            limits = _with_enough_turnover(limits, last_net)
        if benchmark is not None and young is not None:
            limits = self._holding_young(limits, young[eligible], benchmark[eligible])
        return limits

    def _holding_young(self, limits: Limits, young: np.ndarray, weights: np.ndarray) -> Limits:
        holding = pinned(limits, young, weights)
        if not self._limits_names:
            return holding
        least = limits.within_bounds(np.maximum(weights - (self._mandate.max_active or 0), 0))
        return replace(
            holding, lower=np.where(young, np.minimum(holding.lower, least), holding.lower)
        )

    def _required_benchmark(self, row: int) -> np.ndarray:
        if (weights := self.benchmark_weights(row)) is None:
            raise Infeasible(
                "max_active needs benchmark_weights by this date. Extend them or start later."
            )
        return weights

    def _exposed(
        self, limits: Limits, row: int, eligible: np.ndarray, name: str, ends: Range
    ) -> Limits:
        """The limits with one on the exposure to a feature.

        An asset with no value for the feature could break that limit unnoticed, so it is not held.
        """
        values = on_date(
            self._market.feature_tables[name], cast(pd.Timestamp, self._market.dates[row])
        )
        unknown = np.isnan(values) & eligible
        if unknown.any():
            if unknown[eligible].all():
                raise Infeasible(
                    f"exposure_limits needs {name} by this date. Extend it or start later."
                )
            barred = (
                f"With no {name} on this date, {some_of(limits.assets[unknown])} cannot be held"
            )
            limits = replace(
                limits,
                lower=np.where(unknown, 0.0, limits.lower),
                upper=np.where(unknown, 0.0, limits.upper),
                remark=". ".join(filter(None, [limits.remark, barred])),
            )
        return _between(limits, np.nan_to_num(values), ends, [f"{e:g} of {name}" for e in ends])


def _near_benchmark(limits: Limits, weights: np.ndarray, banded: np.ndarray, most: float) -> Limits:
    """The limits with each ``banded`` asset within ``most`` of its weight in the benchmark."""
    lower = np.where(banded, np.maximum(limits.lower, weights - most), limits.lower)
    upper = np.where(banded, np.minimum(limits.upper, weights + most), limits.upper)
    for i in np.flatnonzero(lower > upper)[:1].tolist():
        raise Infeasible(
            f"{limits.assets[i]} is {percent(weights.item(i))} of the benchmark, further than "
            "max_active from what min_weight and max_weight allow. Relax one."
        )
    remark = f"max_active keeps each weight within {percent(most)} of the benchmark's"
    return replace(limits, lower=lower, upper=upper, remark=remark)


def _with_enough_turnover(limits: Limits, last_net: float) -> Limits:
    """Relax the turnover cap by as little as the other limits need.

    If the last targets were fully invested, being fully invested counts as one of those limits.
    """
    invested = limits.net == UNSTATED and last_net > 1 - SLACK
    budget = limits.budget_for(INVESTED) if invested else None
    if budget is None:
        budget = limits.budget_for(limits.net)
    return limits if budget is None else replace(limits, trade_budget=budget)


def _between(limits: Limits, row: np.ndarray, ends: Range, words: list[str]) -> Limits:
    """The limits with ``row @ x`` between two ends.

    The row is scaled so that its largest entry is 1, which the solvers' tolerances assume.
    """
    scale = float(np.abs(row).max()) or 1.0
    for sign, end, side, what in zip((-1, 1), ends, ("least", "most"), words, strict=True):
        if math.isfinite(end):
            limits = limits.with_row(sign * row / scale, sign * end / scale, f"at {side} {what}")
    return limits
