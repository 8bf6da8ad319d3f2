"""The exact long-only frontier of 225 assets (OR-Library's port5), from mean and covariance."""

from collections.abc import Callable, Iterator

import numpy as np

from .datasets import made_up_returns
from .harness import Options, Row, measure

Job = Callable[[], np.ndarray]  # It returns the corner portfolios.


def rows(options: Options) -> Iterator[Row]:
    from rollfolio.strategies import efficient_frontier

    mean, covariance = _moments(options)
    mine, theirs = (measure(side, mean, covariance, repeats=21) for side in (ours, cvxcla))
    at_its_corners = efficient_frontier(mean, covariance).variance(theirs.answer @ mean)
    error = np.abs(np.sum(theirs.answer @ covariance * theirs.answer, 1) / at_its_corners - 1).max()
    job = f"Exact frontier, {len(mean)} assets, {len(mine.answer)} corners"
    yield Row(job, mine, "cvxcla", theirs, f"variances differ by {error:.0e}")


def _moments(options: Options) -> tuple[np.ndarray, np.ndarray]:
    if options.data is None:
        returns = made_up_returns(290, 225)
        return returns.mean(axis=0), np.cov(returns.T)
    tokens = np.array((options.data / "orlib/port5.txt").read_text().split(), dtype=float)
    n = int(tokens[0])
    mean, deviation = tokens[1 : 1 + 2 * n].reshape(n, 2).T
    pairs, correlation = tokens[1 + 2 * n :].reshape(-1, 3), np.zeros((n, n))
    i, j = pairs[:, :2].astype(int).T - 1
    correlation[i, j] = correlation[j, i] = pairs[:, 2]
    return mean, correlation * np.outer(deviation, deviation)


def ours(mean: np.ndarray, covariance: np.ndarray) -> Job:
    from rollfolio.strategies import efficient_frontier

    return lambda: efficient_frontier(mean, covariance).corners.to_numpy()


def cvxcla(mean: np.ndarray, covariance: np.ndarray) -> Job:
    from cvxcla import CLA

    n = len(mean)
    terms = {"lower_bounds": np.zeros(n), "upper_bounds": np.ones(n), "a": np.ones((1, n))}
    return lambda: np.array(
        [
            point.weights
            for point in CLA(mean=mean, covariance=covariance, b=np.ones(1), **terms).turning_points
        ]
    )
