"""Fixing some assets at given weights, as far as the other limits allow."""

from dataclasses import replace

import numpy as np

from .limits import Limits

# The room left around a weight that a linear program found, which is no more exact than this.
TOLERANCE = 1e-9
# Under max_names, an asset is worth a place if it weighs this share of an equal weight.
WORTH_A_PLACE = 0.1


def pinned(limits: Limits, flags: np.ndarray, wanted: np.ndarray) -> Limits:
    """The limits with each flagged asset fixed at the allowed weight nearest to the wanted one.

    If the limits have no room for all of them, the largest are served first. Limits that cannot be
    met at all are returned as they are. Under limits on names, an asset that is not worth a place
    is not fixed: it may be left out, or held up to the wanted weight or its ``min_position``.
    """
    if not flags.any():
        return limits
    wanted = limits.within_bounds(wanted)
    if limits.is_discrete:
        optional = flags & (wanted != 0) & ~_worth_a_place(limits, flags * np.abs(wanted))
        size = np.maximum(np.abs(wanted), limits.least_sizes)
        reach, rest = limits.within_bounds(np.sign(wanted) * size), limits.within_bounds(0.0)
        lower = np.where(optional, np.minimum(rest, reach), limits.lower)
        upper = np.where(optional, np.maximum(rest, reach), limits.upper)
        limits, flags = replace(limits, lower=lower, upper=upper), flags & ~optional
    lower, upper = np.where(flags, wanted, limits.lower), np.where(flags, wanted, limits.upper)
    room = next((each for each in (limits.invested(), limits) if each.feasible()), None)
    if room is None:
        return limits
    if not replace(room, lower=lower, upper=upper).feasible():
        for i in sorted(np.flatnonzero(flags), key=lambda i: (-wanted[i], str(limits.assets[i]))):
            room = _nearest(room, int(i), wanted[i])
        lower, upper = room.lower, room.upper
    return replace(limits, lower=lower, upper=upper)


def _worth_a_place(limits: Limits, sizes: np.ndarray) -> np.ndarray:
    """(n,) flags of the sizes that are large enough to hold. They get at most half the places."""
    worth = sizes >= limits.least_sizes
    if limits.max_names is not None and limits.max_names < len(sizes):
        worth &= sizes * limits.max_names >= WORTH_A_PLACE
        worth[np.lexsort((limits.assets.astype(str), -sizes))[limits.max_names // 2 :]] = False
    return worth


def _nearest(limits: Limits, i: int, wanted: float) -> Limits:
    asset = np.arange(len(limits.held)) == i
    least, most = -limits.highest(-1.0 * asset), limits.highest(1.0 * asset)
    weight = min(max(wanted, least), most)
    slack = 0.0 if least + TOLERANCE < wanted < most - TOLERANCE else TOLERANCE
    return replace(
        limits,
        lower=np.where(asset, limits.within_bounds(weight - slack), limits.lower),
        upper=np.where(asset, limits.within_bounds(weight + slack), limits.upper),
    )
