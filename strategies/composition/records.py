"""Ranking the variants of ``Tuned`` by their track records, with the report's own measures."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ...engine.results import measures

RELATIVE = ("tracking_error", "information_ratio")
# Solvers' tolerances and rounding can make equal returns, or equal scores, differ by this much.
TIE = 1e-7


class Record(NamedTuple):
    """The returns of a variant after costs, of cash and of the benchmark, on the same dates."""

    returns: np.ndarray
    cash: np.ndarray
    benchmark: np.ndarray | None

    @property
    def excess(self) -> np.ndarray:
        return self.returns - self.cash

    @property
    def active(self) -> np.ndarray:
        """The returns less the benchmark's, on the dates that it covers."""
        active = self.returns - (np.nan if self.benchmark is None else self.benchmark)
        return active[~np.isnan(active)]


def _reward_for_risk(gains: np.ndarray, risk: Callable[[np.ndarray], float]) -> float:
    """The mean gain over its risk, extended to records that have no risk.

    A variant that stayed in cash scores 0, and so beats one that lost. A gain without risk beats
    any other.
    """
    if len(gains) < 2:
        return math.nan
    gain = float(gains.mean())
    if not math.isnan(ratio := measures.ratio(gain, risk(gains))):
        return ratio
    return math.copysign(math.inf, gain) if abs(gain) > measures.FLAT else 0.0


# Higher is better, and NaN means too short a record. Annualising would not change the order.
SCORES: dict[str, Callable[[Record], float]] = {
    "sharpe": lambda record: _reward_for_risk(record.excess, measures.spread),
    "sortino": lambda record: _reward_for_risk(record.excess, measures.downside_deviation),
    "cagr": lambda record: measures.cagr(record.returns, 1),
    "volatility": lambda record: -measures.spread(record.returns),
    "downside_deviation": lambda record: -measures.downside_deviation(record.excess),
    "cvar": lambda record: -measures.cvar(record.returns),
    "max_drawdown": lambda record: -float(measures.drawdown(record.returns).max()),
    "tracking_error": lambda record: -measures.spread(record.active),
    "information_ratio": lambda record: _reward_for_risk(record.active, measures.spread),
}


def best_of(scores: dict[int, float], returns: dict[int, np.ndarray]) -> int:
    """The variant with the highest score, or the first of those that tie with it."""
    best = max(scores, key=lambda variant: scores[variant])
    return min(
        variant
        for variant in scores
        if math.isclose(scores[variant], scores[best], rel_tol=TIE)
        or np.abs(returns[variant] - returns[best]).max() <= TIE
    )
