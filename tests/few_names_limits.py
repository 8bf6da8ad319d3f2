"""What the tests of the two methods with max_names share: limits, drawn and written for cvxpy."""

from dataclasses import replace

import cvxpy as cp
import numpy as np
import pandas as pd

from rollfolio.engine.constraints.limits import Limits, Source


def limits_on(n, **changes):
    """Long-only and fully invested, but for the changes."""
    plain = {"lower": np.zeros(n), "upper": np.full(n, np.inf), "held": np.zeros(n)}
    plain |= {"rows": np.empty((0, n)), "caps": np.empty(0), "net": (1.0, 1.0)}
    limits = Limits(assets=pd.RangeIndex(n), **plain | changes)
    return replace(limits, sources=(Source("class_limits"),) * len(limits.caps))


def random_limits(rng, n, names):
    """Any mix of limits, some impossible. The holdings have so many names."""
    changes = {}
    if rng.random() < 0.3:
        changes["upper"] = rng.uniform(0.9, 2, n) / names * (rng.random(n) > 0.1)
    if rng.random() < 0.35:
        changes["lower"] = np.where(rng.random(n) < 0.8, -rng.choice([0.1, 1.0]), 0.0)
        changes["max_gross"] = rng.choice([np.inf, 1.1, 1.6])
    elif rng.random() < 0.25:
        changes["lower"] = np.minimum(0.1 * np.eye(n)[-1], changes.get("upper", 1))
    if rng.random() < 0.2:
        changes["net"] = [(0.8, 0.8), (0.5, 1.2), (0.0, 0.0)][rng.integers(3)]
    if rng.random() < 0.3:
        signs = np.array([1.0, -1.0])
        changes["rows"] = signs[:, None] * (rng.random((2, n)) < 0.5)
        changes["caps"] = signs * rng.uniform(0.2, 0.6, 2)
    if rng.random() < 0.5:
        changes["held"] = rng.permutation(np.r_[rng.dirichlet(np.ones(names)), np.zeros(n - names)])
        changes["trade_budget"] = rng.choice([np.inf, rng.random()])
    return limits_on(n, **changes)


def allowed(y, limits, scale=1.0):
    """cvxpy's constraints that y / scale is within the limits."""
    amounts = [-y, y, limits.rows @ y if len(limits.caps) else y, -cp.sum(y), cp.sum(y)]
    amounts += [cp.norm1(y), cp.norm1(y - scale * limits.held)]
    ends = [-limits.lower, limits.upper, limits.caps if len(limits.caps) else np.inf]
    ends += [-limits.net[0], limits.net[1], limits.max_gross, limits.trade_budget]
    return [
        amount <= scale * np.minimum(end, 1e3)
        for amount, end in zip(amounts, ends, strict=True)
        if np.isfinite(end).any()
    ]
