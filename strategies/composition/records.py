"""Ranking the variants of ``Tuned`` by their track records, with the report's own measures."""

import math
from typing import NamedTuple

import numpy as np

from ...engine.results import measures

# The measures to rank by: +1 where higher is better, and −1 where lower is.
SIGNS = {
    "sharpe": 1,
    "sortino": 1,
    "cagr": 1,
    "volatility": -1,
    "downside_deviation": -1,
    "cvar": -1,
    "max_drawdown": -1,
    "tracking_error": -1,
    "information_ratio": 1,
}
RELATIVE = ("tracking_error", "information_ratio")
# Solvers' tolerances and rounding can make equal returns, or equal scores, differ by this much.
TIE = 1e-7


class Record(NamedTuple):
    """The returns of a variant after costs, of cash and of the benchmark, on the same dates."""

    returns: np.ndarray
    cash: np.ndarray
    benchmark: np.ndarray | None


def score(record: Record, measure: str, periods_per_year: float) -> float:
    """The measure, signed so that higher is better. NaN if the record is too short for it."""
    returns, cash, benchmark = record
    if benchmark is None or measure not in RELATIVE:
        value, gains = measures.of_returns(returns, cash, periods_per_year)[measure], returns - cash
    else:
        returns, cash, benchmark = (
            each[~np.isnan(benchmark)] for each in (returns, cash, benchmark)
        )
        if len(returns) < 2:
            return math.nan
        value = measures.against(returns, benchmark, cash, periods_per_year)[measure]
        gains = returns - benchmark
    if math.isnan(value):
        # A ratio has no value without risk. A variant that stayed in cash scores 0, and so beats
        # one that lost. A gain without risk beats any other.
        gain = float(gains.mean())
        return math.copysign(math.inf, gain) if abs(gain) > measures.FLAT else 0.0
    return SIGNS[measure] * value


def best_of(scores: dict[int, float], returns: dict[int, np.ndarray]) -> int:
    """The variant with the highest score, or the first of those that tie with it."""
    best = max(scores, key=lambda variant: scores[variant])
    return min(
        variant
        for variant in scores
        if math.isclose(scores[variant], scores[best], rel_tol=TIE)
        or np.abs(returns[variant] - returns[best]).max() <= TIE
    )
