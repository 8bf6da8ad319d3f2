"""The whole benchmark at a decision, whichever of its members the window has.

A window can lack members: a wrapper has narrowed it, or they are not eligible. Active risk must
count them all the same. ``whole_benchmark`` adds them to the window with bounds of 0, so that any
covariance model covers them, and any solver minimises the true active risk.
"""

import math
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from ...data.errors import some_of
from ..constraints.limits import SLACK, Limits, percent
from ..errors import Infeasible
from ..risk.covariance import Risk, typical
from .short_history import completed_returns
from .window import Window, frozen_in, history_of

FEWEST_RETURNS = 10  # With fewer of its own, a member's risk counts as unknown.
NONE_DROPPED = pd.Series([], dtype=float)


@dataclass(frozen=True, eq=False)
class WholeBenchmark:
    """A benchmark's weights, and a window that covers them.

    Attributes:
        window: The assets of the original window, and then the other members, which cannot be held.
        weights: Over those assets. They add up to 1.
        young: Flags of the assets that can be held although they lack the window's history.
        unknown_risk: Flags of those among them that have too few returns to measure.
        dropped: The weights of the members that can be neither held nor measured, by name. The
            other members stand in for them.
    """

    window: Window
    weights: np.ndarray
    young: np.ndarray
    unknown_risk: np.ndarray
    dropped: pd.Series

    def warning(self, x: np.ndarray) -> str:
        """What the reader must know if the active risk of these weights is partly unknown."""
        if (unmeasured := self._unmeasured(x)).empty:
            return ""
        return (
            f"{percent(unmeasured.sum())} of the benchmark can be neither held nor measured, for "
            f"lack of prices ({some_of(unmeasured.index)}). The other members stand in for it, so "
            "the tracking error may be larger than predicted."
        )

    def prediction(self, tracking_error: float, x: np.ndarray, risk: Risk) -> float:
        """A yearly tracking error, or NaN if the part that cannot be measured may well exceed it.

        That part is taken to be as volatile as a typical asset.
        """
        if (unmeasured := self._unmeasured(x)).empty:
            return tracking_error
        volatility = math.sqrt(typical(risk.variances()) * self.window.periods_per_year)
        return tracking_error if tracking_error > unmeasured.sum() * volatility else math.nan

    def _unmeasured(self, x: np.ndarray) -> pd.Series:
        active = np.abs(x - self.weights)
        off = self.unknown_risk & (active > SLACK)
        if not off.any():
            return self.dropped
        names = self.dropped.index.append(self.window.assets[off])
        return pd.Series(np.r_[self.dropped, active[off]], names)


def whole_benchmark(window: Window, weights: np.ndarray) -> WholeBenchmark:
    """The benchmark with these weights over all of the market's assets, as seen from a window."""
    history, count = history_of(window), len(window.values)
    universe, inside, young = history.universe, window.positions, young_in(window)
    absent = weights > 0
    absent[inside] = False
    unknown_risk, dropped = np.zeros(len(inside), bool), NONE_DROPPED
    if young.any() or absent.any():
        outside, fewest = np.flatnonzero(absent), min(FEWEST_RETURNS, count)
        returns, observed = completed_returns(
            universe, history.row, count, np.r_[outside, inside[young]]
        )
        unknown_risk[young] = observed[len(outside) :] < fewest
        measured = (observed[: len(outside)] >= fewest) & ~universe.stopped(history.row)[outside]
        dropped = pd.Series(weights[outside[~measured]], universe.assets[outside[~measured]])
        if measured.any():
            window = _widened(window, outside[measured], returns[:, np.flatnonzero(measured)])
    covered = weights[window.positions]
    if not covered.any():
        raise Infeasible("No member of the benchmark has enough prices by this date. Start later.")
    added = np.zeros(len(covered) - len(inside), bool)
    young, unknown_risk = (np.concatenate([each, added]) for each in (young, unknown_risk))
    return WholeBenchmark(window, covered / covered.sum(), young, unknown_risk, dropped)


def young_in(window: Window) -> np.ndarray:
    """(n,) flags of the window's assets that are in it only as young members of the benchmark."""
    young = history_of(window).young
    return np.zeros(len(window.assets), bool) if young is None else young[window.positions]


def without_young(window: Window) -> tuple[Window, np.ndarray | slice]:
    """The window on the assets that have its whole history or are frozen, and their positions."""
    if history_of(window).young is None:
        return window, slice(None)
    if not (young := young_in(window) & ~frozen_in(window)).any():
        return window, slice(None)
    kept = np.flatnonzero(~young)
    return window.take(kept), kept


def _widened(window: Window, columns: np.ndarray, returns: np.ndarray) -> Window:
    """The window with more of the market's assets after its own, each with bounds of 0."""
    columns, values = np.r_[window.positions, columns], np.hstack([window.values, returns])
    values.flags.writeable = False
    limits = _padded(window.limits, history_of(window).universe.assets[columns])
    # A cap that was fitted on these assets counts them, so that an optimiser can share its fit.
    caps = (
        replace(cap, positions=cap.fitted.assets.get_indexer(limits.assets))
        for cap in limits.risk_caps
    )
    limits = replace(limits, risk_caps=tuple(caps))
    return replace(window, assets=limits.assets, values=values, limits=limits, _columns=columns)


def _padded(limits: Limits, assets: pd.Index) -> Limits:
    more = (0, len(assets) - len(limits.assets))
    return replace(
        limits,
        assets=assets,
        lower=np.pad(limits.lower, more),
        upper=np.pad(limits.upper, more),
        held=np.pad(limits.held, more),
        min_position=None if limits.min_position is None else np.pad(limits.min_position, more),
        rows=np.pad(limits.rows, ((0, 0), more)),
        **limits.nonlinear_on(np.pad(np.arange(len(limits.assets)), more, constant_values=-1)),
    )
