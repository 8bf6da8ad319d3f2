"""The diagonal that the perspective relaxation takes out of Q. The larger, the stronger the bound.

    maximise  Σ w_i log D_i   subject to  Q − diag(D) ⪰ 0

Newton's method follows the barrier log det(Q − D). Every step is checked by a Cholesky
factorisation, so D is valid wherever the method stops.
"""

from typing import Any

import numpy as np
import scipy.linalg.lapack

lapack: Any = scipy.linalg.lapack  # Its functions are made at run time.

# Weights of the barrier, beside w of mean 1. D ends within about the last of its limit.
BARRIERS = (0.5, 0.07, 0.01)
STEPS = 8  # For each weight, at most.


def largest_diagonal(quadratic: np.ndarray, importance: np.ndarray) -> np.ndarray | None:
    """(n,) D for the weights w, or None if Q is singular."""
    inverse = _inverse(quadratic)
    if inverse is None:
        return None
    importance = importance / importance.mean()
    # No row of Q⁻¹D sums to 1 in absolute value once it is scaled, so Q − D is positive definite.
    scale = np.sqrt(inverse.diagonal())
    diagonal = 0.8 / (np.abs(inverse) @ (1 / scale) * scale)
    inverse = _inverse(quadratic - np.diag(diagonal))
    if inverse is None:
        return None
    for barrier in BARRIERS:
        for _ in range(STEPS):
            share, decrement = _newton(inverse, diagonal, importance / barrier)
            diagonal, inverse = _advance(quadratic, diagonal, inverse, share)
            if decrement < 0.1 * len(diagonal):
                break
    return diagonal


def _newton(
    inverse: np.ndarray, diagonal: np.ndarray, importance: np.ndarray
) -> tuple[np.ndarray, float]:
    """The step as a share of each D_i, and the square of Newton's decrement."""
    gradient = importance - diagonal * inverse.diagonal()
    hessian = inverse**2 * np.outer(diagonal, diagonal) + np.diag(importance)
    share = lapack.dposv(hessian, gradient)[1]
    return share, float(share @ gradient)


def _advance(
    quadratic: np.ndarray, diagonal: np.ndarray, inverse: np.ndarray, share: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Halve the step until it stays well inside: a longer one must be valid too."""
    for length in 0.5 ** np.arange(12):
        beyond = diagonal * (1 + 1.3 * length * share)
        if beyond.min() > 0 and lapack.dpotrf(quadratic - np.diag(beyond))[1] == 0:
            moved = diagonal * (1 + length * share)
            if (new_inverse := _inverse(quadratic - np.diag(moved))) is not None:
                return moved, new_inverse
    return diagonal, inverse


def _inverse(matrix: np.ndarray) -> np.ndarray | None:
    """The inverse of a positive definite matrix, and None for any other."""
    factor, failed = lapack.dpotrf(matrix)
    if failed:
        return None
    upper = lapack.dpotri(factor, overwrite_c=True)[0]
    return upper + upper.T - np.diag(upper.diagonal())


def uniform_diagonal(matrix: np.ndarray) -> np.ndarray:
    """The largest share of its own diagonal that a matrix can lose and stay semidefinite.

    That share is the least eigenvalue of the correlations, which is far cheaper than tuning.
    """
    variances = np.maximum(matrix.diagonal(), 0)
    scale = np.sqrt(np.where(variances > 0, variances, 1.0))
    correlations = matrix / np.outer(scale, scale) + np.diag(variances == 0)
    return max(float(np.linalg.eigvalsh(correlations)[0]) - 1e-9, 0.0) * variances
