"""The benchmark's weights ψ: given once or by date, equal, the market's, or estimated."""

from collections.abc import Hashable, Mapping
from contextlib import suppress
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
from ...engine.constraints.pinning import pinned
from ...engine.decisions.benchmark import WholeBenchmark, whole_benchmark
from ...engine.decisions.history import History
from ...engine.decisions.window import Window, history_of
from ...engine.errors import Infeasible, SolverFailure
from ..rates import benchmark_returns
from ..requirements import require_room

Given = Mapping[Hashable, float] | pd.Series | pd.DataFrame | Literal["equal"] | None

# A young member takes one of a few places only if it weighs this share of an average position.
WORTH_A_PLACE = 0.1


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


def holding_young(benchmark: WholeBenchmark, max_names: int | None, min_position: float) -> Limits:
    """The limits, with the members that are too young for the window at their benchmark weights.

    If ``max_names`` has no room for every member, the young ones get at most half of its places,
    the largest first, and only if they are worth a place. The other young members are not held.
    """
    limits, young = benchmark.window.limits.invested(), benchmark.young
    if not young.any():
        return limits
    wanted = np.where(young & (benchmark.weights >= min_position), benchmark.weights, 0.0)
    if max_names is not None and max_names < np.count_nonzero(benchmark.weights):
        wanted[wanted * max_names < WORTH_A_PLACE] = 0
        by_size = np.lexsort((limits.assets.astype(str), -wanted))
        wanted[by_size[max_names // 2 :]] = 0
    with suppress(Infeasible):
        require_room(holding := pinned(limits, young, wanted), max_names)
        return holding
    return pinned(limits, young, np.zeros(len(young)))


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
