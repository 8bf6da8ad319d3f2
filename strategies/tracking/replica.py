"""Weights for an index of which only the returns b are known.

minimise  mean of (Rψ − b)²  +  ridge · ‖ψ‖²    subject to  Σψ = 1,  ψ ≥ 0
"""

import numpy as np

from ..solvers.goldfarb_idnani import solve_qp
from .problem import unit_of

# Beside one asset's variance. It picks the most even ψ where many fit, as they do when n > T.
RIDGE = 1e-8
DUST = 1e-6  # The ridge puts weights up to this size on assets that an exact replica does without.


def replicate(returns: np.ndarray, index: np.ndarray) -> np.ndarray | None:
    """(n,) ψ for (T, n) returns and (T,) those of the index, or None if the solve fails."""
    rows, n = returns.shape
    misses = (returns - index[:, None]) / np.sqrt(rows * unit_of(returns))
    # With Σψ = 1, Rψ − b is misses @ ψ, and adding 1 to each entry only adds a constant.
    gram = misses.T @ misses + 1 + RIDGE * np.eye(n)
    ends = np.r_[1.0, np.zeros(n)], np.r_[1.0, np.full(n, np.inf)]
    result = solve_qp(gram, -np.ones(n), np.vstack([np.ones(n), np.eye(n)]), *ends)
    if result.status != "optimal":
        return None
    weights = np.where(result.x > DUST, result.x, 0.0)
    return weights / weights.sum()
