"""The benchmark's weights ψ: given once or by date, equal, the market's, or estimated."""

from collections.abc import Hashable, Mapping
from typing import Literal, NamedTuple

import numpy as np
import pandas as pd

from ...data.errors import InputError, some_of, suggest
from ...data.market import Market
from ...data.names import respelled
from ...engine.constraints.limits import percent
from ...engine.decisions.window import Window
from ...engine.errors import Infeasible, SolverFailure
from ..rates import benchmark_returns

Given = Mapping[Hashable, float] | pd.Series | pd.DataFrame | Literal["equal"] | None


class Target(NamedTuple):
    """(n,) ψ over a window's assets, and what the reader must know about it."""

    weights: np.ndarray
    warning: str = ""
    estimated: bool = False


def check_against(weights: Given, market: Market) -> None:
    """Refuse a missing benchmark, and weights on assets that the market lacks."""
    if weights is None and market.benchmark is None and market.weight_table is None:
        raise InputError(
            "RobustTracker needs a benchmark. Pass its level to Market or with --benchmark, "
            "or give benchmark_weights."
        )
    if weights is None or isinstance(weights, str):
        return
    names = pd.Index(respelled(weights.keys(), market.assets))
    for asset in names[names.duplicated()][:1]:
        raise InputError(f"benchmark_weights names {asset} more than once. Keep one.")
    for asset in names.difference(market.assets, sort=False)[:1]:
        raise InputError(
            f"benchmark_weights: there is no asset {asset!r}. {suggest(asset, market.assets)}"
        )


def target_in(weights: Given, window: Window) -> Target:
    """ψ on the window's date, scaled to sum to 1 over the eligible assets.

    The tracker's own weights come first, then the market's, then an estimate from its level.
    """
    if isinstance(weights, str):
        return Target(np.full(len(window.assets), 1 / len(window.assets)))
    if weights is None:
        if window.benchmark_weights is None:
            return Target(_estimated(window), estimated=True)
        return Target(window.benchmark_weights.to_numpy(), _left_out(window.benchmark_left_out))
    known = _last_row(weights, window.date) if isinstance(weights, pd.DataFrame) else weights
    known = pd.Series(known, dtype=float)
    known.index = pd.Index(respelled(known.index, window.assets))
    eligible = known.reindex(window.assets, fill_value=0.0).to_numpy()
    if not eligible.any():
        raise Infeasible("No asset of the benchmark is eligible. Use a shorter window.")
    missing = known.loc[(known > 0) & ~known.index.isin(window.assets)]
    return Target(eligible / eligible.sum(), _left_out(missing / known.sum()))


def _left_out(shares: pd.Series) -> str:
    if shares.empty:
        return ""
    return (
        f"{percent(shares.sum())} of the benchmark is not eligible ({some_of(shares.index)}), "
        "so the rest is tracked."
    )


def _last_row(table: pd.DataFrame, date: pd.Timestamp) -> pd.Series:
    past = table.loc[:date]
    if past.empty:
        raise Infeasible(
            f"benchmark_weights begins on {table.index[0]:%Y-%m-%d}. Extend it or start later."
        )
    return past.iloc[-1]


def _estimated(window: Window) -> np.ndarray:
    from .replica import replicate

    if window.benchmark is None:
        raise Infeasible(
            "The market's benchmark_weights name no eligible asset by this date. Extend them, "
            "start later or use a shorter window."
        )
    weights = replicate(window.values, benchmark_returns(window))
    if weights is None:
        raise SolverFailure("The index's weights could not be estimated. Give benchmark_weights.")
    return weights
