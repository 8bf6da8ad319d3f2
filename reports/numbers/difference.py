"""Do two records differ in a measure by more than luck would explain?"""

from collections.abc import Callable, Sequence
from math import nan
from typing import NamedTuple

import numpy as np
import pandas as pd

from ...data.errors import InputError, suggest
from ...engine.results.run import Run
from . import estimators
from .bootstrap import FEWEST_ROWS, Bootstrap, bootstrap
from .track import Track, shared_dates


class Method(NamedTuple):
    """How a measure is estimated, and from the returns over what: cash, benchmark or nothing."""

    estimator: Callable[[np.ndarray, float], estimators.Estimator]
    over: str = ""


METHODS = {
    "sharpe": Method(estimators.reward_to_risk, "cash"),
    "cagr": Method(estimators.growth_rate),
    "volatility": Method(estimators.spread),
    "downside_deviation": Method(estimators.downside, "cash"),
    "cvar": Method(estimators.tail_loss),
    "tracking_error": Method(estimators.spread, "benchmark"),
    "information_ratio": Method(estimators.reward_to_risk, "benchmark"),
}


class Difference(NamedTuple):
    """One run's measure less another's.

    Attributes:
        interval: The low and the high end of a 95% confidence interval.
        p_value: The chance of so large a difference if the true measures were equal.
    """

    estimate: float
    interval: tuple[float, float]
    p_value: float


def difference(run: Run, other: Run, measure: str = "sharpe") -> Difference:
    """Test a measure of one run against another's, on the dates that both cover.

    ``measure`` is "sharpe", "cagr", "volatility", "downside_deviation", "cvar", "tracking_error" or
    "information_ratio". This is one test on its own; the report corrects for making many.
    """
    if measure not in METHODS:
        raise InputError(f"There is no test of {measure!r}. {suggest(measure, METHODS)}")
    for each in (run, other):
        _check(each, measure)
    tracks = [Track.of(run), Track.of(other)]
    dates = testable_dates(tracks, measure)
    if len(dates) <= FEWEST_ROWS:
        also = " with the benchmark" if METHODS[measure].over == "benchmark" else ""
        shared = f"{max(len(dates) - 1, 0)} returns{also}"
        raise InputError(f"The runs share {shared}, and a test needs {FEWEST_ROWS}.")
    tracks = [track.on(dates) for track in tracks]
    if any(np.isnan((t.measures() | t.against_benchmark())[measure]) for t in tracks):
        return Difference(nan, (nan, nan), nan)  # Such as the Sharpe ratio of cash.
    test = resampled(tracks, measure, np.array([[0, 1]]))
    low, high = test.interval[:, 0].tolist()
    return Difference(test.difference.item(), (low, high), test.p_alone.item())


def testable_dates(tracks: Sequence[Track], measure: str) -> pd.DatetimeIndex:
    """The dates that all cover, and the benchmark too if the measure needs it."""
    if METHODS[measure].over != "benchmark":
        return shared_dates(tracks)
    indices = [track.benchmark for track in tracks if track.benchmark is not None]
    return shared_dates(indices) if len(indices) == len(tracks) else tracks[0].dates[:0]


def resampled(tracks: Sequence[Track], measure: str, pairs: np.ndarray) -> Bootstrap:
    """The bootstrap of a measure, for (k, 2) pairs of tracks that have the same dates."""
    estimator, over = METHODS[measure]

    def returns(track: Track) -> np.ndarray:
        if over == "benchmark" and track.benchmark is not None:
            return track.returns - track.benchmark.returns
        return track.excess if over == "cash" else track.returns

    table = np.column_stack([returns(track) for track in tracks])
    return bootstrap(estimator(table, tracks[0].periods), pairs)


def _check(run: object, measure: str) -> None:
    if not isinstance(run, Run):
        kind = type(run).__name__
        raise InputError(f'difference takes two runs, such as study["1/N"], not a {kind}.')
    if run.status == "bankrupt":
        raise InputError(f"{run.strategy} went bankrupt, so its measures cannot be tested.")
    if METHODS[measure].over == "benchmark" and run.market.benchmark is None:
        raise InputError(f"{measure} needs a benchmark. Give the market one.")
