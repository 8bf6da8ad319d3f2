"""Means and sums of products of a window's returns, rolled forward from the last window's."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

# A standard deviation below this is the rounding error of a constant return.
CONSTANT = 1e-12


def mean_of(returns: np.ndarray) -> np.ndarray:
    """(n,) each column's mean. BLAS takes a third of the time of ``returns.mean(axis=0)``."""
    return np.ones(len(returns)) @ returns / len(returns)


class Scatter(NamedTuple):
    """The scatter matrix Z'Z, where Z is the (T, n) returns less their (n,) mean."""

    returns: np.ndarray
    mean: np.ndarray
    matrix: np.ndarray

    @classmethod
    def of(cls, returns: np.ndarray, earlier: Scatter | None = None) -> Scatter:
        """The scatter of these returns, updated from an earlier window's if that is quicker."""
        mean = mean_of(returns)
        matrix = None if earlier is None else earlier._rolled(returns, mean)
        if matrix is None:
            centred = returns - mean
            matrix = centred.T @ centred
        return cls(returns, mean, matrix)

    def _rolled(self, returns: np.ndarray, mean: np.ndarray) -> np.ndarray | None:
        """This matrix updated to later returns, or None if computing it afresh is better."""
        before = self.returns
        if before.shape[1] != returns.shape[1] or returns.size < 50_000:
            return None
        ends = np.flatnonzero((returns[:, :4] == before[-1, :4]).all(axis=1))
        kept = int(ends[-1]) + 1 if len(ends) else 0
        changed = len(returns) + len(before) - 2 * kept
        if 3 * changed > len(returns) or not np.array_equal(returns[:kept], before[-kept:]):
            return None
        shift = np.sqrt(len(returns)) * (mean - self.mean)
        rows = np.vstack([returns[kept:] - self.mean, before[:-kept] - self.mean, shift])
        signed = rows.copy()
        signed[len(returns) - kept :] *= -1
        matrix = signed.T @ rows
        matrix += self.matrix
        # Subtracting a huge return that has left the window would leave mostly rounding error.
        return matrix if (matrix.diagonal() >= 0.1 * self.matrix.diagonal()).all() else None
