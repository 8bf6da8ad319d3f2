"""From a mandate and a market to each decision's limits. Every limit becomes arrays here."""

import math
from dataclasses import replace
from typing import cast

import numpy as np
import pandas as pd

from ...data.by_asset import on_date
from ...data.errors import some_of
from ...data.market import Market
from ..errors import Infeasible
from ..per_asset import by_asset
from .limits import INVESTED, SLACK, Limits, percent
from .mandate import Mandate, Range
from .polytope import UNSTATED


class LimitBuilder:
    """A mandate on one market. It reads no row of the market but the one asked for."""

    def __init__(self, mandate: Mandate, market: Market) -> None:
        self._mandate, self._market = mandate, market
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

    def limits(
        self, row: int, eligible: np.ndarray, held: np.ndarray, last_net: float | None
    ) -> Limits:
        """The limits on the eligible assets, given (n,) flags and weights over all assets.

        ``last_net`` is the sum of the last targets, and None for the first purchase, which the cap
        on turnover spares. A portfolio that was meant to be invested may pass the cap to be so.
        Raises Infeasible if the limits need data that the row lacks.
        """
        mandate = self._mandate
        cap = math.inf if last_net is None or mandate.max_turnover is None else mandate.max_turnover
        limits = self._standing.holding(held, 2 * cap)
        if mandate.max_active is not None:
            limits = self._near_benchmark(limits, row, eligible, mandate.max_active)
        for name, ends in mandate.exposure_limits.items():
            limits = self._exposed(limits, row, eligible, name, ends)
        if np.count_nonzero(eligible) < len(eligible):
            limits = limits.on(np.flatnonzero(eligible))
        if last_net is None or cap == math.inf or not eligible.any():
            return limits
        invested = limits.net == UNSTATED and last_net > 1 - SLACK
        budget = limits.budget_for(INVESTED) if invested else None
        if budget is None:
            budget = limits.budget_for(limits.net)
        return limits if budget is None else replace(limits, trade_budget=budget)

    def _on(self, row: int, table: pd.DataFrame) -> np.ndarray:
        return on_date(table, cast(pd.Timestamp, self._market.dates[row]))

    def _near_benchmark(
        self, limits: Limits, row: int, eligible: np.ndarray, most: float
    ) -> Limits:
        table = self._market.weight_table
        weights = np.full(len(eligible), np.nan) if table is None else self._on(row, table)
        if np.isnan(weights).all():
            raise Infeasible(
                "max_active needs benchmark_weights by this date. Extend them or start later."
            )
        weights = np.nan_to_num(weights)
        lower = np.maximum(limits.lower, weights - most)
        upper = np.minimum(limits.upper, weights + most)
        for i in np.flatnonzero((lower > upper) & eligible)[:1].tolist():
            raise Infeasible(
                f"{limits.assets[i]} is {percent(weights.item(i))} of the benchmark, further than "
                "max_active from what min_weight and max_weight allow. Relax one."
            )
        remark = f"max_active keeps each weight within {percent(most)} of the benchmark's"
        return replace(limits, lower=lower, upper=upper, remark=remark)

    def _exposed(
        self, limits: Limits, row: int, eligible: np.ndarray, name: str, ends: Range
    ) -> Limits:
        """An asset whose exposure is unknown could break the limit unseen, so it is not held."""
        values = self._on(row, self._market.feature_tables[name])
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


def _between(limits: Limits, row: np.ndarray, ends: Range, words: list[str]) -> Limits:
    """With ``row @ x`` between the ends. Rows are scaled to order 1, as tolerances assume."""
    scale = float(np.abs(row).max()) or 1.0
    for sign, end, side, what in zip((-1, 1), ends, ("least", "most"), words, strict=True):
        if math.isfinite(end):
            limits = limits.with_row(sign * row / scale, sign * end / scale, f"at {side} {what}")
    return limits
