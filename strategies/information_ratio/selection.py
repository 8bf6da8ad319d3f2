"""Asset selection by the bordered Hessian, section 3.1.

The portfolio so far counts as one asset a, and is mixed with one more asset b. With means m,
variances v and covariance c, the ratio of the mix is stationary at the weights of equation (8):

    w_a = y_a / (y_a + y_b),    y_a = m_a v_b − c m_b,    y_b = m_b v_a − c m_a

The paper's U (10) is −(y_a + y_b). The point is a maximum if the conditions (12) hold.
"""

from collections.abc import Callable

import numpy as np

from .problem import UNBOUNDED, Problem, Search, spread

# 1 − correlation² of a duplicate asset is 0 but for rounding, which stays far below this.
COLLINEAR = 1e-12
# A corner whose ascent is below this share of the mean adds nothing but the LP's rounding.
LEVEL = 1e-9
# Steps among corners never quite end. Two an asset, up to this many, leave the GA little to do.
CORNER_STEPS = 200


def select(problem: Problem, most: int | None = None) -> Search:
    """Add assets, up to ``most``, while one raises the ratio. Some mean must be positive.

    A step costs one product with the loadings.
    """
    m_b, v_b = problem.mean, problem.variances
    x = spread(np.ones(1), np.argmax(m_b / np.sqrt(v_b), keepdims=True), len(problem))
    progress = [problem.ratio(x)]
    while len(progress) != most:
        c = problem.covariances(x)
        m_a, v_a = m_b @ x, c @ x
        y_a, y_b, determinant = m_a * v_b - c * m_b, m_b * v_a - c * m_a, v_a * v_b - c**2
        maximum = (m_b > 0) & (determinant > COLLINEAR * v_a * v_b)
        qualified = np.flatnonzero(maximum & (y_a > 0) & (y_b > 0) & (x == 0))
        if not len(qualified):
            break
        # The squared ratio of the mix exceeds a's by y_b² / (v_a · determinant).
        b = qualified[np.argmax(y_b[qualified] ** 2 / determinant[qualified])]
        w_a = y_a[b] / (y_a[b] + y_b[b])
        mixed = w_a * x  # (3)
        mixed[b] = 1 - w_a
        ratio = problem.ratio(mixed)
        if ratio <= progress[-1]:  # (4)
            break
        x = mixed
        progress.append(ratio)
    return Search(x, np.array(progress))


def select_corners(
    problem: Problem, best_corner: Callable[[np.ndarray], np.ndarray]
) -> tuple[np.ndarray, Search]:
    """Selection within linear limits: (k, n) corners of the allowed set, and k weights on them.

    Single assets are the corners of the simplex. Other limits have other corners, and every mix
    of those is allowed too, so they can stand in for the assets. They are too many to try, so b
    is the corner of steepest ascent: ``best_corner(g)`` maximises g'x. The highest mean within
    the limits must be positive.
    """
    x = best_corner(problem.mean)
    corners, shares, progress = [x], np.ones(1), [problem.ratio(x)]
    for _ in range(min(2 * len(problem), CORNER_STEPS)):
        ascent = problem.ascent(x)
        b = best_corner(ascent)
        if progress[-1] > UNBOUNDED or ascent @ b <= LEVEL * (problem.mean @ x):
            break
        w_a = _weight_of_first(problem, x, b)
        x = w_a * x + (1 - w_a) * b
        corners.append(b)
        shares = np.append(w_a * shares, 1 - w_a)
        progress.append(problem.ratio(x))
    # A corner may come up again, equal but for rounding.
    _, first, kind = np.unique(np.round(corners, 12), True, True, axis=0)
    return np.array(corners)[first], Search(np.bincount(kind, shares), np.array(progress))


def _weight_of_first(problem: Problem, a: np.ndarray, b: np.ndarray) -> float:
    """w_a of equation (8) for two portfolios, or 0 if b is best alone."""
    with_a = problem.covariances(a)
    m_a, v_a, c = problem.mean @ a, with_a @ a, with_a @ b
    m_b, v_b = problem.mean @ b, problem.tracking_error(b) ** 2
    y_a, y_b = m_a * v_b - c * m_b, m_b * v_a - c * m_a
    return float(y_a / (y_a + y_b)) if y_a > 0 else 0.0
