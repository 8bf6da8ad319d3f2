"""Relaxing the limits on sums of weights, when assets that cannot be traded leave no other way.

A decision that failed instead would leave every other holding untraded too, for as long as the
cause lasts.
"""

import math
from dataclasses import replace

import numpy as np

from .limits import INVESTED, Limits, Source
from .pinning import TOLERANCE
from .polytope import EXACT, UNSTATED


def can_be_invested(limits: Limits) -> bool:
    """Whether some weights meet all of the limits but the turnover cap, with no idle cash."""
    net = INVESTED if limits.net == UNSTATED else limits.net
    return replace(limits, net=net, trade_budget=math.inf).feasible()


def relaxed(limits: Limits) -> Limits:
    """The limits, each relaxed by as little as the bounds and the limits before it require.

    The net comes first, then the gross exposure, and the limits relative to the benchmark come
    last. If the mandate states no net, holding cash is preferred to breaking a limit.
    """
    (least, most), broken = limits.net, list[Source]()
    lowest, highest = float(limits.lower.sum()), float(limits.upper.sum())
    if lowest > most + EXACT or highest < least - EXACT:
        broken.append(Source("net", None, most if lowest > most else least))
    net = min(least, highest), max(most, lowest)
    # The weights nearest to 0 have the least gross exposure. Reaching the net can only add to it.
    nearest = limits.within_bounds(0.0)
    gross = float(np.abs(nearest).sum() + max(net[0] - nearest.sum(), nearest.sum() - net[1], 0))
    if gross > limits.max_gross + EXACT:
        broken.append(Source("max_gross", None, limits.max_gross))
    room = replace(
        limits,
        net=net,
        max_gross=gross + TOLERANCE if gross > limits.max_gross else limits.max_gross,
        caps=np.full(len(limits.caps), math.inf),
        trade_budget=math.inf,
    )
    for i, source in sorted(enumerate(limits.sources), key=lambda it: "active" in it[1].limit):
        trial = room.with_cap(i, limits.caps[i])
        if not trial.feasible():
            trial = room.with_cap(i, TOLERANCE - room.highest(-limits.rows[i]))
            broken.append(source)
        room = trial
    if net == UNSTATED and not can_be_invested(room):
        room = replace(room, most_invested=room.highest(np.ones(len(nearest))) - TOLERANCE)
    return replace(room, trade_budget=limits.trade_budget, relaxed=tuple(broken))
