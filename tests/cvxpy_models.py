"""The models written straight into cvxpy, and awkward inputs to try them on."""

import cvxpy as cp
import numpy as np

from rollfolio.engine import Mandate
from support import random_returns

TIGHT = {"solver": cp.CLARABEL, "tol_gap_abs": 1e-10, "tol_gap_rel": 1e-10, "tol_feas": 1e-10}

# For support.random_market's eight assets, whose classes are X, Y, Z, X, ...
HOLDINGS = {"A0": 0.5, "A1": 0.3, "A2": 0.2}
MANDATES = {
    "caps": Mandate(max_weight=0.2),
    "floors": Mandate(min_weight={"A3": 0.1, "*": 0.02}, max_weight={"A0": 0.05}),
    "classes": Mandate(class_limits={"X": 0.2, "Y": (0.5, 0.6)}),
    "shorts": Mandate(min_weight=-0.05, max_weight=0.5),
    "free shorts": Mandate(min_weight=-np.inf),
    "turnover": Mandate(max_turnover=0.15),
    "all": Mandate(-0.1, 0.4, {"Z": (0.25, 0.3)}, 0.3),
}


def within(name, x, k=1):
    """The named mandate on x / k, spelled out by hand."""
    traded = cp.norm1(x - k * np.array([0.5, 0.3, 0.2, 0, 0, 0, 0, 0]))
    in_x, in_y, in_z = (cp.sum(x[first::3]) for first in range(3))
    return [cp.sum(x) == k] + {
        "caps": [x >= 0, x <= 0.2 * k],
        "floors": [x >= 0.02 * k, x[3] >= 0.1 * k, x[0] <= 0.05 * k],
        "classes": [x >= 0, in_x <= 0.2 * k, in_y >= 0.5 * k, in_y <= 0.6 * k],
        "shorts": [x >= -0.05 * k, x <= 0.5 * k],
        "free shorts": [],
        "turnover": [x >= 0, traded <= 0.3 * k],
        "all": [x >= -0.1 * k, x <= 0.4 * k, in_z >= 0.25 * k, in_z <= 0.3 * k, traded <= 0.6 * k],
    }[name]


def least(objective, constraints):
    return cp.Problem(cp.Minimize(objective), constraints).solve(**TIGHT)


def variance(returns, x):
    """In percent squared, which is of order 1."""
    return cp.sum_squares(100 * (returns - returns.mean(axis=0)) @ x) / len(returns)


def awkward_returns(seed):
    """Often more assets than rows, with twins, near twins, a blend, a constant or tied means."""
    rng = np.random.default_rng(seed)
    returns = random_returns(rng.integers(3, 60), rng.integers(6, 70), seed)
    flaws = rng.random(6) < 0.4
    if flaws[0]:
        returns[:, 1] = returns[:, 0]
    if flaws[1]:
        returns[:, 2] = returns[:, 0] + rng.normal(0, 10 ** -rng.uniform(4, 10), len(returns))
    if flaws[2]:
        returns[:, 3] = (returns[:, 0] + returns[:, 5]) / 2
    if flaws[3]:
        returns[:, 4] = rng.choice([0, 1e-4])
    if flaws[4]:
        returns[:, 5] += returns.mean(axis=0).max() - returns[:, 5].mean()
    if flaws[5]:
        returns[0, -1] = 30
    return returns
