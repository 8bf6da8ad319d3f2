"""Assets without risk, under an objective that divides by risk."""

import math
from dataclasses import replace

import numpy as np

from ..engine.limits import LEEWAY, Limits

# A mean this near the level is the level, but for the rounding of prices in single precision.
TIE = 1e-9


def without_sure_gains(
    limits: Limits, constant: np.ndarray, gain: np.ndarray, level: float
) -> Limits:
    """The same limits, unless the constant assets alone can make ``gain @ x`` pass the level.

    The ratio would then be infinite. So they get no more than the other limits leave to them.
    """
    if not constant.any():
        return limits
    rest = limits.within_bounds(0.0)
    if rest[~constant].any():
        return limits
    lower, upper = (np.where(constant, ends, 0.0) for ends in (limits.lower, limits.upper))
    alone = replace(limits, lower=lower, upper=upper, trade_budget=math.inf)
    if alone.highest(gain) <= level + TIE:
        return limits
    lower, upper = (np.where(constant, rest, ends) for ends in (limits.lower, limits.upper))
    if (left_out := replace(limits, lower=lower, upper=upper)).feasible():
        return left_out
    unshorted = replace(limits, lower=np.minimum(lower, limits.within_bounds(limits.held)))
    least = -unshorted.highest(-1.0 * constant)
    if not math.isfinite(least):
        return limits
    return unshorted.with_row(1.0 * constant, least + LEEWAY / 10, "the constant assets")
