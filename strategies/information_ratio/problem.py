"""The problem that every search solves, equations (1) and (2):

    maximise  m'x / √(x'Cx)   over x ≥ 0, Σx = 1

m and C are the mean and covariance of the active returns, the assets' less the benchmark's.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np

# A tracking error below this is rounding. As a floor it makes 0 / 0 a ratio of 0.
NO_RISK = 1e-12
# An infinite ratio comes out of a solver as 1e8 or more, and no finite one comes near this.
UNBOUNDED = 1e6


@dataclass(frozen=True, eq=False)
class Problem:
    """C is never formed: it is ``loadings @ loadings.T + diag(specific)``.

    Attributes:
        mean: (n,) m.
        loadings: (n, r), a row an asset. At first r is the number of periods T.
        specific: (n,) the variance that shrinkage has moved to the diagonal.
    """

    mean: np.ndarray
    loadings: np.ndarray
    specific: np.ndarray

    @classmethod
    def of(cls, active: np.ndarray, shrinkage: float = 0.0) -> Problem:
        """From (T, n) active returns, with every correlation multiplied by 1 − shrinkage."""
        mean = active.mean(axis=0)
        loadings = np.ascontiguousarray((active - mean).T) / np.sqrt(len(active))
        variance = np.einsum("it,it->i", loadings, loadings)
        return cls(mean, loadings * np.sqrt(1 - shrinkage), shrinkage * variance)

    def __len__(self) -> int:
        return len(self.mean)

    @cached_property
    def variances(self) -> np.ndarray:
        """(n,) the diagonal of C."""
        return np.einsum("it,it->i", self.loadings, self.loadings) + self.specific

    def covariances(self, x: np.ndarray) -> np.ndarray:
        """(n,) Cx, each asset's covariance with the portfolio x."""
        return self.loadings @ (x @ self.loadings) + self.specific * x

    def tracking_error(self, x: np.ndarray) -> float:
        exposure = x @ self.loadings
        return float(np.sqrt(exposure @ exposure + self.specific @ x**2))

    def ratio(self, x: np.ndarray) -> float:
        return float(self.mean @ x) / max(self.tracking_error(x), NO_RISK)

    def ascent(self, x: np.ndarray) -> np.ndarray:
        """(n,) the gradient of the ratio at x, times the tracking error. Orthogonal to x."""
        price_of_risk = self.ratio(x) / max(self.tracking_error(x), NO_RISK)
        return self.mean - price_of_risk * self.covariances(x)

    def root(self) -> np.ndarray:
        """R with C = RR', a row an asset."""
        if not self.specific.any():
            return self.loadings
        return np.hstack([self.loadings, np.diag(np.sqrt(self.specific))])

    def on(self, assets: np.ndarray) -> Problem:
        """The problem on some of the assets."""
        return Problem(self.mean[assets], self.loadings[assets], self.specific[assets])

    def mixing(self, portfolios: np.ndarray) -> Problem:
        """The problem whose k assets are the rows of (k, n) ``portfolios``."""
        return Problem(portfolios @ self.mean, portfolios @ self.root(), np.zeros(len(portfolios)))

    def compressed(self) -> Problem:
        """The same problem with r at most n, for work that costs r a step."""
        if self.loadings.shape[1] <= len(self):
            return self
        return Problem(self.mean, np.transpose(np.linalg.qr(self.loadings.T, "r")), self.specific)


@dataclass(frozen=True, eq=False)
class Search:
    """Where a search ended.

    Attributes:
        x: (n,) the best weights found.
        progress: The ratio at the start, and after each step or generation.
    """

    x: np.ndarray
    progress: np.ndarray


def spread(values: np.ndarray, assets: np.ndarray, count: int) -> np.ndarray:
    """(count,) weights that are ``values`` on ``assets`` and 0 elsewhere."""
    x = np.zeros(count)
    x[assets] = values
    return x
