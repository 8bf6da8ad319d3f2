"""Factor models built from the assets' exposures: C = X F X' + diag(specific), on arrays."""

import math
from collections.abc import Iterable

import numpy as np

from .covariance import Risk
from .models import Factors
from .moments import mean_of

# Exposures are collinear if their scaled Gram matrix has so small a relative eigenvalue.
COLLINEAR = 1e-11


class ExposureRisk(Factors):
    """A factor model whose two parts mean something, so that decisions record them apart."""


def risk_parts(risk: Risk, x: np.ndarray, periods_per_year: float) -> dict[str, float]:
    """The yearly factor and specific volatility of weights x, if the model tells them apart."""
    if not isinstance(risk, ExposureRisk):
        return {}
    variances = {"factor": np.square(risk.root @ x).sum(), "specific": risk.specific @ x**2}
    return {
        f"predicted {part} risk": math.sqrt(variance * periods_per_year)
        for part, variance in variances.items()
    }


def root_of(covariance: np.ndarray) -> np.ndarray:
    """(r, k) R with R'R equal to a semidefinite (k, k) matrix, whatever the factors' units are."""
    scale = np.sqrt(covariance.diagonal())
    divisor = np.where(scale > 0, scale, 1.0)
    values, vectors = np.linalg.eigh(covariance / np.outer(divisor, divisor))
    kept = values > len(values) * np.finfo(float).eps
    return np.sqrt(values[kept])[:, None] * vectors.T[kept] * scale


def regressed(
    returns: np.ndarray, exposures: Iterable[tuple[slice, np.ndarray]], fitted: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """The (k, k) factor covariance and the (n,) specific variances, from a regression a period.

    Args:
        returns: (T, n) the assets' returns.
        exposures: Stretches of periods that cover them all, each with its (n, k) exposures.
        fitted: (n,) flags of the assets that the regressions use. All assets get residuals.
    """
    factor_returns, residuals = [], np.empty_like(returns)
    for periods, X in exposures:
        earned = returns[periods] @ _least_squares(X * fitted[:, None])
        residuals[periods] = returns[periods] - earned @ X.T
        factor_returns.append(earned)
    factors = np.vstack(factor_returns)
    factors -= mean_of(factors)
    residuals -= mean_of(residuals)
    count = len(returns)
    return factors.T @ factors / count, np.einsum("ti,ti->i", residuals, residuals) / count


def _least_squares(X: np.ndarray) -> np.ndarray:
    """(n, k) the matrix that turns returns into the factor returns that fit them best.

    Where exposures are collinear, as two sets of class dummies are, it takes the smallest.
    """
    gram = X.T @ X
    lengths = np.sqrt(gram.diagonal())
    scales = np.outer(lengths, lengths)
    scales[scales == 0] = np.inf
    return X @ (np.linalg.pinv(gram / scales, COLLINEAR, hermitian=True) / scales)
