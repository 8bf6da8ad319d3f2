"""The benchmark's weights ψ: given once or by date, equal, the market's, or estimated."""

from collections.abc import Hashable, Mapping
from contextlib import suppress
from dataclasses import replace
from typing import Literal, NamedTuple, cast

import numpy as np
import pandas as pd

from ...data import asset_tables
from ...data.benchmark_weights import BenchmarkPortfolio
from ...data.checks import Remarks
from ...data.errors import InputError, suggest
from ...data.market import Market
from ...data.names import respelled
from ...engine.constraints.limits import Limits
from ...engine.constraints.pinning import WORTH_A_PLACE, pinned
from ...engine.decisions.benchmark import WholeBenchmark, whole_benchmark
from ...engine.decisions.history import History
from ...engine.decisions.window import Window, history_of
from ...engine.errors import Infeasible, SolverFailure
from ..rates import benchmark_returns
from ..requirements import require_room

Given = Mapping[Hashable, float] | pd.Series | pd.DataFrame | Literal["equal"] | None


class Target(NamedTuple):
    """ψ with a window that covers it, and the portfolio behind it, unless it is estimated."""

    benchmark: WholeBenchmark
    portfolio: BenchmarkPortfolio | None

    def residual(self) -> np.ndarray:
        """(T,) the weights' returns less the index's own, and 0 if those are not known.

        Weights that drift are taken as they were on each day, so an exact replica has no residual.
        """
        window = self.benchmark.window
        if window.benchmark is None or window.benchmark.hasnans:
            return np.zeros(len(window.values))
        replica = window.values @ self.benchmark.weights
        if self.portfolio and self.portfolio.drifts and self.benchmark.dropped.empty:
            last = history_of(window).row
            earned = self.portfolio.returns(np.arange(last + 1 - len(replica), last + 1))
            replica = np.where(np.isnan(earned), replica, earned)
        return replica - window.benchmark.to_numpy()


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
    """ψ on the window's date: the tracker's own weights, or the market's, or else an estimate."""
    history = history_of(window)
    portfolio = history.benchmark_portfolio() if weights is None else _own(weights, history)
    if portfolio is not None and (today := portfolio.on_row(history.row)) is not None:
        return Target(whole_benchmark(window, today), portfolio)
    if weights is not None:
        raise Infeasible(_unknown(weights, window.date))
    estimate = np.zeros(len(history.universe.assets))
    estimate[window.positions] = _estimated(window)
    return Target(whole_benchmark(window, estimate), None)


def limits_to_try(
    benchmark: WholeBenchmark, max_names: int | None, min_position: np.ndarray | float
) -> list[Limits]:
    """The limits in order of preference, which differ in the members too young for the window.

    The first holds them at their benchmark weights. If ``max_names`` has no room for every member,
    they get at most half of its places, the largest first, and only if they are worth a place. The
    fallback lets each be anywhere from 0 to its benchmark weight.
    """
    limits, young, weights = benchmark.window.limits.invested(), benchmark.young, benchmark.weights
    if not young.any():
        return [limits]
    wanted = np.where(young & (weights >= min_position), weights, 0.0)
    if max_names is not None and max_names < np.count_nonzero(weights):
        wanted[wanted * max_names < WORTH_A_PLACE] = 0
        by_size = np.lexsort((limits.assets.astype(str), -wanted))
        wanted[by_size[max_names // 2 :]] = 0
    # A member that the mandate makes compulsory takes a place in any case.
    wanted = np.where(limits.lower > 0, weights, wanted)
    most = limits.within_bounds(np.maximum(weights, limits.held if limits.caps_turnover else 0))
    fallback = replace(
        limits,
        lower=np.where(young, limits.within_bounds(0.0), limits.lower),
        upper=np.where(young, most, limits.upper),
    )
    with suppress(Infeasible):
        require_room(preferred := pinned(limits, young, wanted), max_names)
        return [preferred, fallback]
    return [fallback]


def _own(weights: Given, history: History) -> BenchmarkPortfolio:
    """The tracker's own weights, read exactly as a market reads its ``benchmark_weights``."""
    market = history.universe.market

    def read() -> tuple[Given, BenchmarkPortfolio]:
        table, drifts = asset_tables.weights(
            cast(asset_tables.Weights, weights), market.prices, market.membership, Remarks()
        )
        # The weights are kept too, so that no other object can take their id during the run.
        return weights, BenchmarkPortfolio(table, market.prices, drifts, history.universe.prices)

    return history.once(("own benchmark", id(weights)), read)[1]


def _unknown(weights: Given, date: pd.Timestamp) -> str:
    if isinstance(weights, pd.DataFrame) and date < weights.index[0]:
        return f"benchmark_weights begins on {weights.index[0]:%Y-%m-%d}. Extend it or start later."
    return "Every member of the benchmark is worthless by this date. Extend benchmark_weights."


def _estimated(window: Window) -> np.ndarray:
    from .replica import replicate

    if window.benchmark is None:
        raise Infeasible(
            "The market's benchmark_weights are not known by this date. Extend them or start later."
        )
    weights = replicate(window.values, benchmark_returns(window))
    if weights is None:
        raise SolverFailure("The index's weights could not be estimated. Give benchmark_weights.")
    return weights
