"""The limits for a part that gets only a share of the portfolio."""

from dataclasses import replace

import numpy as np

from ...engine.constraints.limits import Limits
from ...engine.constraints.polytope import UNSTATED
from ...engine.decisions.answers import ROUNDING
from .parts import unlevered


def share_limits(limits: Limits, held: np.ndarray, share: float, total: float) -> Limits:
    """The limits that a part must meet for the whole to meet the mandate, as shares of the part.

    They are as wide as any long weights of the other parts could allow. The limits on short sales,
    net and gross exposure say what kind of portfolio to build, so each part gets them undivided.
    The nonlinear limits and ``min_position`` apply only to the sum.
    """
    rest, lever, (least, most) = total - share, max(total, 1.0), limits.net
    spread = 1.0 if limits.net == UNSTATED else total if least == most else lever
    net = least / spread, most / spread
    floors = np.maximum(limits.lower - rest, 0) / share
    return replace(
        limits.linear(),
        lower=np.where(limits.lower < 0, limits.lower / lever, floors),
        upper=np.where(limits.upper < 0, limits.upper / lever, limits.upper / share),
        caps=(limits.caps - rest * limits.rows.min(axis=1, initial=0)) / share,
        net=unlevered(net) if total > 1 + ROUNDING else net,
        max_gross=limits.max_gross / spread,
        held=held,
        max_names=limits.max_names,
        trade_budget=limits.trade_budget / share,
        capped_budget=limits.capped_budget / share,
    )


def as_sleeve(own: Limits, whole: Limits, share: float) -> Limits:
    """A hedged part's limits. Those on sums of weights are dropped: another part may offset it."""
    return replace(
        own,
        lower=np.minimum(whole.lower, 0) / share,
        rows=own.rows[:0],
        caps=own.caps[:0],
        sources=(),
        net=UNSTATED,
        max_gross=whole.max_gross / share,
    )
