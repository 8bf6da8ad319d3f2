"""The problem that every search solves, equations (1) and (2), with a charge on trades:

    maximise  gain(x) / √(x'Cx)  within the limits,  gain(x) = m'x − Σ charge_i |x_i − held_i|

m and C are the mean and covariance of the active returns, the assets' less the benchmark's. The
paper has no charge, and its limits are the simplex: x ≥ 0 and Σx = 1.
"""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ...engine.constraints.limits import Limits

# A tracking error below this is rounding. As a floor it makes 0 / 0 a ratio of 0.
NO_RISK = 1e-12
NO_GAIN = 1e-14  # A mean active return below this is the rounding error of 0.
# An infinite ratio comes out of a solver as 1e8 or more, and no finite one comes near this.
UNBOUNDED = 1e6


@dataclass(frozen=True, eq=False)
class RatioProblem:
    """C is ``loadings @ loadings.T + diag(specific)``.

    Attributes:
        mean: (n,) m.
        loadings: (n, r), a row an asset. At first r is the number of periods T.
        specific: (n,) the variance that shrinkage has moved to the diagonal.
        sunk: The part of the costs that no weight changes, such as selling assets that are gone.
    """

    mean: np.ndarray
    loadings: np.ndarray
    specific: np.ndarray
    charge: np.ndarray
    held: np.ndarray
    sunk: float = 0.0

    @classmethod
    def of(cls, active: np.ndarray, shrinkage: float = 0.0) -> RatioProblem:
        """From (T, n) active returns, with every correlation multiplied by 1 − shrinkage."""
        mean, none = active.mean(axis=0), np.zeros(active.shape[1])
        loadings = np.subtract(active.T, mean[:, None], order="C")
        loadings /= np.sqrt(len(active))
        specific = shrinkage * np.einsum("it,it->i", loadings, loadings)
        loadings *= np.sqrt(1 - shrinkage)
        return cls(mean, loadings, specific, none, none)

    def __len__(self) -> int:
        return len(self.mean)

    @cached_property
    def variances(self) -> np.ndarray:
        """(n,) the diagonal of C."""
        return np.einsum("it,it->i", self.loadings, self.loadings) + self.specific

    def covariance(self) -> np.ndarray:
        """(n, n) C."""
        matrix = self.loadings @ self.loadings.T
        matrix.flat[:: len(self) + 1] += self.specific
        return matrix

    def covariances(self, x: np.ndarray) -> np.ndarray:
        """(n,) Cx, each asset's covariance with the portfolio x."""
        return self.loadings @ (x @ self.loadings) + self.specific * x

    def tracking_error(self, x: np.ndarray) -> float:
        exposure = x @ self.loadings
        return math.sqrt(exposure @ exposure + self.specific @ x**2)

    def charged(self, charge: np.ndarray, skew: np.ndarray, held: np.ndarray) -> RatioProblem:
        """With costs from ``held``: charge + skew on purchases, and charge − skew on sales."""
        sunk = self.sunk - float(skew @ held)
        return replace(self, mean=self.mean - skew, charge=charge, held=held, sunk=sunk)

    def gain(self, x: np.ndarray) -> float:
        return float(self.mean @ x - self.charge @ np.abs(x - self.held)) - self.sunk

    def ratio(self, x: np.ndarray) -> float:
        return self.gain(x) / max(self.tracking_error(x), NO_RISK)

    def root(self) -> np.ndarray:
        """R with C = RR', a row an asset."""
        if not self.specific.any():
            return self.loadings
        return np.hstack([self.loadings, np.diag(np.sqrt(self.specific))])

    def on(self, assets: np.ndarray) -> RatioProblem:
        """The problem on some of the assets, the others being sold."""
        sales = self.charge * np.abs(self.held)
        sales[assets] = 0
        parts = self.mean, self.loadings, self.specific, self.charge, self.held
        return RatioProblem(*(part[assets] for part in parts), sunk=self.sunk + float(sales.sum()))

    def mixing(self, portfolios: np.ndarray) -> RatioProblem:
        """The problem whose k assets are the rows of (k, n) ``portfolios``.

        A mix bears each part's charge, which is never less than what its own trades cost.
        """
        gains, none = np.array([self.gain(x) for x in portfolios]), np.zeros(len(portfolios))
        return RatioProblem(gains, portfolios @ self.root(), none, none, none)

    def with_last_as_rest(self) -> RatioProblem:
        """The last asset holds 1 − Σx of the others, once its own weight is pinned at 1."""
        last = np.arange(len(self)) == len(self) - 1
        loadings = np.column_stack([self.loadings, np.sqrt(self.specific * last)])
        mean = self.mean - self.mean[-1] * ~last
        loadings[:-1] -= loadings[-1]
        return replace(self, mean=mean, loadings=loadings, specific=self.specific * ~last)

    def compressed(self) -> RatioProblem:
        """The same problem with r at most n, for work that costs r a step."""
        if self.loadings.shape[1] <= len(self):
            return self
        return replace(self, loadings=np.transpose(np.linalg.qr(self.loadings.T, "r")))


class Search(NamedTuple):
    """The best weights found, and the ratio at the start and after each step or generation."""

    x: np.ndarray
    progress: np.ndarray = np.empty(0)


def is_simplex(problem: RatioProblem, limits: Limits) -> bool:
    """Whether this is the paper's own problem."""
    return limits.plain and not (problem.sunk or problem.charge.any())


def spread(values: np.ndarray, assets: np.ndarray, count: int) -> np.ndarray:
    """(count,) weights that are ``values`` on ``assets`` and 0 elsewhere."""
    x = np.zeros(count)
    x[assets] = values
    return x
