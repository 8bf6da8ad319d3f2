"""A covariance matrix C, as the three things that a working-set method asks of it."""

from typing import Protocol

import numpy as np


class Risk(Protocol):
    def variances(self) -> np.ndarray:
        """(n,) the diagonal."""
        ...

    def block(self, working: np.ndarray) -> np.ndarray:
        """(k, k) C on some assets."""
        ...

    def times(self, working: np.ndarray, x: np.ndarray) -> np.ndarray:
        """(..., n) Cx, for portfolios x of shape (..., k) on those assets."""
        ...


class Dense:
    """C given entry by entry."""

    def __init__(self, matrix: np.ndarray) -> None:
        self._matrix = matrix

    def variances(self) -> np.ndarray:
        return self._matrix.diagonal()

    def block(self, working: np.ndarray) -> np.ndarray:
        return self._matrix[np.ix_(working, working)]

    def times(self, working: np.ndarray, x: np.ndarray) -> np.ndarray:
        return x @ self._matrix[working]


class Sampled:
    """C = share · Z'Z/T + ridge · I for the centred (T, n) returns Z. It is never formed."""

    def __init__(self, returns: np.ndarray, share: float = 1.0, ridge: float = 0.0) -> None:
        self._returns, self._share, self._ridge = returns, share, ridge
        self._last: tuple[np.ndarray, np.ndarray] | None = None

    def variances(self) -> np.ndarray:
        return self._share * self._returns.var(axis=0) + self._ridge

    def block(self, working: np.ndarray) -> np.ndarray:
        centred = self._centred(working)
        block = centred.T @ centred
        block *= self._share / len(centred)
        block.flat[:: len(working) + 1] += self._ridge
        return block

    def times(self, working: np.ndarray, x: np.ndarray) -> np.ndarray:
        # Zx sums to zero over time, so the other factor need not be centred.
        paths = (x * (self._share / len(self._returns))) @ self._centred(working).T
        product = paths @ self._returns
        if self._ridge:
            product[..., working] += self._ridge * x
        return product

    def _centred(self, working: np.ndarray) -> np.ndarray:
        if self._last is None or self._last[0] is not working:
            columns = self._returns.take(working, axis=1)
            columns -= mean_of(columns)
            self._last = working, columns
        return self._last[1]


class Factored:
    """C = F'F + diag(specific), for a (k, n) root F. It is never formed."""

    def __init__(self, root: np.ndarray, specific: np.ndarray) -> None:
        self.root, self.specific = root, specific

    def variances(self) -> np.ndarray:
        return np.einsum("ki,ki->i", self.root, self.root) + self.specific

    def block(self, working: np.ndarray) -> np.ndarray:
        columns = self.root.take(working, axis=1)
        block = columns.T @ columns
        block.flat[:: len(working) + 1] += self.specific[working]
        return block

    def times(self, working: np.ndarray, x: np.ndarray) -> np.ndarray:
        product = x @ self.root.take(working, axis=1).T @ self.root
        product[..., working] += self.specific[working] * x
        return product


def mean_of(returns: np.ndarray) -> np.ndarray:
    """(n,) each column's mean. BLAS takes a third of the time of ``returns.mean(axis=0)``."""
    return np.ones(len(returns)) @ returns / len(returns)


def ledoit_wolf(returns: np.ndarray) -> tuple[Sampled, float]:
    """The sample covariance S shrunk toward m·I, m being the mean variance, and the intensity.

    Ledoit and Wolf, "A well-conditioned estimator for large-dimensional covariance matrices".
    ‖S‖² is taken from the smaller of Z'Z and ZZ'.
    """
    centred = returns - mean_of(returns)
    rows, n = centred.shape
    gram = centred.T @ centred if n < rows else centred @ centred.T
    squared_norm = np.vdot(gram, gram) / rows**2
    lengths = np.einsum("ti,ti->t", centred, centred)
    mean_variance = lengths.mean() / n
    distance = squared_norm - n * mean_variance**2
    noise = (np.mean(lengths**2) - squared_norm) / rows
    intensity = float(np.clip(noise / distance, 0, 1)) if distance > 0 else 0.0
    return Sampled(returns, 1 - intensity, intensity * mean_variance), intensity
