"""Could a Sharpe ratio, or a difference between two, be luck? Arrays in, arrays out.

Returns are over cash, (T, m) with a column a strategy, and Sharpe ratios are per period.
"""

from itertools import combinations
from math import e, sqrt
from statistics import NormalDist
from typing import NamedTuple

import numpy as np

LEVEL = 0.05
DRAWS = 1999  # With the sample itself, 2,000: the level is then a whole number of draws.
FEWEST_ROWS = 30  # Six blocks of five. With fewer, a draw cannot estimate its own error.
SLICES = 16  # For the probability of overfitting: 12,870 ways to choose half of them.
BATCH = 200_000  # Numbers in one working array, so that it stays in the processor's cache.

# The variance of a difference is a difference of variances, good to about 1e-15 of their size.
# Below this share of them, the two series are the same but for rounding.
SAME = 1e-12


class Bootstrap(NamedTuple):
    """(m,) Sharpe ratios and (k,) differences, each ± its margin at 95% confidence."""

    block: int
    sharpe: np.ndarray
    margin: np.ndarray
    difference: np.ndarray
    difference_margin: np.ndarray
    p_alone: np.ndarray
    p_corrected: np.ndarray


def bootstrap(excess: np.ndarray, pairs: np.ndarray, draws: int = DRAWS) -> Bootstrap:
    """The studentised circular block bootstrap of Ledoit and Wolf (2008), for (k, 2) pairs.

    A draw joins blocks of consecutive rows, the same rows for every strategy, which keeps both
    their correlation and their dependence through time. For an estimate d with standard error s,

        t = |d| / s   is judged by the distribution over draws of   t* = |d* − d| / s*.

    A Sharpe ratio depends on the rows only through the means of x and x², so a draw is made of
    block means that are worked out once, and costs T / block steps.
    """
    rows, count = excess.shape
    block = round(1.5 * rows ** (1 / 3))  # Shorter ones reject too often under autocorrelation.
    mean, deviation = excess.mean(axis=0), excess.std(axis=0)
    standard, sharpe = (excess - mean) / deviation, mean / deviation
    first, second = _block_means(standard, block), _block_means(standard**2, block)

    estimate, variance = (each[0] for each in _estimates(first[None], second[None], sharpe, pairs))
    error = np.sqrt(variance * block / rows)
    starts = np.random.default_rng(0).integers(rows, size=(draws, rows // block))
    drawn = []
    for batch in np.array_split(starts, min(draws, starts.size * count // BATCH + 1)):
        again, variance = _estimates(first[batch], second[batch], sharpe, pairs)
        drawn.append(_studentised(again - estimate, np.sqrt(variance / batch.shape[1])))
    null = np.vstack(drawn) * (error > 0)

    unbiased = sqrt(1 - 1 / rows)  # To the n − 1 degrees of freedom of every other table.
    margin = np.quantile(null, 1 - LEVEL, axis=0) * error * unbiased
    observed, null = _studentised(estimate, error)[count:], null[:, count:]
    return Bootstrap(
        block,
        sharpe=estimate[:count] * unbiased,
        margin=margin[:count],
        difference=estimate[count:] * unbiased,
        difference_margin=margin[count:],
        p_alone=_p_values(observed, null),
        p_corrected=step_down(observed, null),
    )


def step_down(observed: np.ndarray, null: np.ndarray) -> np.ndarray:
    """(k,) p-values that hold the chance of any false finding to their level: Romano and Wolf.

    Each statistic is judged against the largest, in each of the (draws, k) draws, of its own
    and of all that were observed to be smaller.
    """
    order = np.argsort(observed)
    each = _p_values(observed[order], np.maximum.accumulate(null[:, order], axis=1))
    return np.maximum.accumulate(each[::-1])[::-1][np.argsort(order)]


def best_by_luck(trials: int, deviation: float) -> float:
    """The expected largest of ``trials`` Sharpe ratios that scatter this much around zero."""
    if trials < 2:
        return 0.0
    quantile, gamma = NormalDist().inv_cdf, np.euler_gamma
    largest = (1 - gamma) * quantile(1 - 1 / trials) + gamma * quantile(1 - 1 / (trials * e))
    return deviation * largest


def deflated_sharpe(excess: np.ndarray, hurdle: float) -> float:
    """The confidence that one series' true Sharpe ratio S is above the hurdle.

    Φ((S − hurdle) √(T − 1) / √(1 − skewness · S + (kurtosis − 1) S² / 4)), after Bailey and
    López de Prado, whose hurdle is ``best_by_luck``.
    """
    sharpe = excess.mean() / excess.std(ddof=1)
    standard = (excess - excess.mean()) / excess.std()
    squares = standard**2
    variance = 1 - np.mean(squares * standard) * sharpe + (np.mean(squares**2) - 1) * sharpe**2 / 4
    return NormalDist().cdf((sharpe - hurdle) * sqrt((len(excess) - 1) / max(variance, SAME)))


def winners_ranks(excess: np.ndarray, slices: int = SLICES) -> np.ndarray:
    """For each way to halve the slices of history: how the best on one half ranks on the other.

    Ranks lie between 0, the worst, and 1. This is the combinatorially symmetric cross-validation
    of Bailey, Borwein, López de Prado and Zhu.
    """
    count = excess.shape[1]
    parts = np.array_split(excess, slices)
    sums = np.array([np.r_[len(part), part.sum(axis=0), (part**2).sum(axis=0)] for part in parts])
    halves = np.eye(slices)[list(combinations(range(slices), slices // 2))].sum(axis=1)

    def sharpe(chosen: np.ndarray) -> np.ndarray:
        totals = chosen @ sums
        mean, square = np.hsplit(totals[:, 1:] / totals[:, :1], 2)
        return _divided(mean, np.sqrt(np.maximum(square - mean**2, 0)))

    ranks = []
    for batch in np.array_split(halves, min(len(halves), len(halves) * count // BATCH + 1)):
        later = sharpe(1 - batch)
        winner = np.take_along_axis(later, sharpe(batch).argmax(axis=1)[:, None], axis=1)
        ranks.append((later < winner).sum(axis=1) + ((later == winner).sum(axis=1) + 1) / 2)
    return np.concatenate(ranks) / (count + 1)


def overfitting(ranks: np.ndarray) -> float:
    """How often the winner falls below the median. On the median counts as half."""
    return float(np.mean(ranks < 0.5) + np.mean(ranks == 0.5) / 2)


def _block_means(values: np.ndarray, block: int) -> np.ndarray:
    """(T, m) the mean of the block that starts on each row, wrapping round at the end."""
    totals = np.vstack([np.zeros_like(values[:1]), values, values[: block - 1]]).cumsum(axis=0)
    return (totals[block:] - totals[:-block]) / block


def _estimates(
    first: np.ndarray, second: np.ndarray, sharpe: np.ndarray, pairs: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """(draws, m + k) Sharpe ratios then differences, and the variance that one block gives each.

    ``first`` and ``second`` are (draws, blocks, m) means of x and x², where x is the return
    standardised over the whole sample. With a and b their means over a draw, its Sharpe ratio is
    (sharpe + a) / √(b − a²), and a block's influence on that follows from the gradient.
    """
    a, b = first.mean(axis=1, keepdims=True), second.mean(axis=1, keepdims=True)
    precision = _divided(np.ones_like(a), b - a**2 - SAME)
    ratio = (sharpe + a) * np.sqrt(precision)
    influence = (first - a) * (np.sqrt(precision) + ratio * a * precision)
    influence -= (second - b) * (ratio * precision / 2)

    left, right = pairs.T
    references, place = np.unique(right, return_inverse=True)
    own = np.einsum("dbm,dbm->dm", influence, influence)
    shared = (influence.transpose(0, 2, 1) @ influence[:, :, references])[:, left, place]
    total = own[:, left] + own[:, right]
    apart = np.where(total - 2 * shared > SAME * total, total - 2 * shared, 0)
    estimates = np.hstack([ratio[:, 0], ratio[:, 0, left] - ratio[:, 0, right]])
    return estimates, np.hstack([own, apart]) / first.shape[1]


def _studentised(deviation: np.ndarray, error: np.ndarray) -> np.ndarray:
    return _divided(np.abs(deviation), error)


def _divided(top: np.ndarray, bottom: np.ndarray) -> np.ndarray:
    """Zero where there is nothing to divide by: a series that never moves proves nothing."""
    return np.divide(top, bottom, out=np.zeros_like(top), where=bottom > 0)


def _p_values(observed: np.ndarray, null: np.ndarray) -> np.ndarray:
    return (1 + (null >= observed).sum(axis=0)) / (1 + len(null))
