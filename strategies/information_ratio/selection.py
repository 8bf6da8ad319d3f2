"""Asset selection by the bordered Hessian, section 3.1.

The portfolio so far counts as one asset a, and is mixed with one more asset b. With means m,
variances v and covariance c, the ratio of the mix is stationary at the weights of equation (8):

    w_a = y_a / (y_a + y_b),    y_a = m_a v_b − c m_b,    y_b = m_b v_a − c m_a

The paper's U (10) is −(y_a + y_b). The point is a maximum if the conditions (12) hold.
"""

import numpy as np

from .problem import NO_RISK, RatioProblem, Search, spread

# 1 − correlation² of a duplicate asset is 0 but for rounding, which stays far below this.
COLLINEAR = 1e-12


def select(problem: RatioProblem, most: int | None = None) -> Search:
    """Add assets, up to ``most``, while one raises the ratio. Some mean must be positive.

    A step costs one product with the loadings.
    """
    m_b, v_b = problem.mean, problem.variances
    x = spread(np.ones(1), np.argmax(m_b / np.sqrt(v_b + NO_RISK**2), keepdims=True), len(problem))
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
