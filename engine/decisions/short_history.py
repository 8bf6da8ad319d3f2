"""Returns over a whole window for the benchmark's members that were listed after it began."""

from typing import NamedTuple

import numpy as np

from ..timeline.universe import Universe

WORST_RETURN = -0.99  # An estimated return must not be a total loss.


class Completed(NamedTuple):
    """(T, k) returns, and (k,) how many of each asset's latest ones are real."""

    returns: np.ndarray
    observed: np.ndarray


def completed_returns(universe: Universe, row: int, count: int, columns: np.ndarray) -> Completed:
    """The last ``count`` returns of some assets up to a row, estimated where they had none.

    Before its listing, an asset earns the mean return of the eligible assets, plus its own later
    deviations from that mean, centred and repeated. So it keeps the specific risk that it has
    shown, and any covariance model can be fitted to the result.
    """
    rows = slice(row + 1 - count, row + 1)
    prices = universe.prices[row - count : row + 1]
    returns, valid = _returns(prices.take(columns, axis=1))
    if universe.fully_priced:
        return Completed(returns, np.full(len(columns), count))
    eligible = universe.eligible(row, count)
    listing_day = universe.priced[rows, columns] & ~universe.has_return(rows)[:, columns]
    real = (valid & ~listing_day) | eligible[columns]
    observed = np.logical_and.accumulate(real[::-1]).sum(axis=0)
    short = np.flatnonzero(observed < count)
    if len(short):
        average = _returns(prices[:, eligible])[0].sum(axis=1) / max(eligible.sum(), 1)
        for i in short:
            missing = count - observed[i]
            own = returns[missing:, i] - average[missing:]
            repeated = np.resize(own - own.mean(), missing) if len(own) else 0.0
            returns[:missing, i] = np.maximum(average[:missing] + repeated, WORST_RETURN)
    return Completed(returns, observed)


def _returns(prices: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The returns, and where they exist: from a price above 0. The others are 0."""
    valid = prices[:-1] > 0
    return np.divide(prices[1:], prices[:-1], out=np.ones(valid.shape), where=valid) - 1, valid
