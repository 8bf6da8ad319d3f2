"""Carrying a working set of assets from one window to the next, and the region that it lies in."""

from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from ..engine.limits import Limits
from ..engine.window import Window
from .solvers.region import Region


class Shortlist(NamedTuple):
    """Positions among one window's assets, and whatever else its solver wants back."""

    assets: pd.Index
    positions: np.ndarray | None
    more: Any = None


def last_shortlist(window: Window) -> np.ndarray | None:
    """The positions of the last decision's shortlist, if any of it is still eligible."""
    last = window.state
    if not isinstance(last, Shortlist) or last.positions is None:
        return None
    if last.assets is window.assets:
        return last.positions
    positions = window.assets.get_indexer(last.assets[last.positions])
    return positions[positions >= 0] if (positions >= 0).any() else None


def region_of(limits: Limits) -> Region:
    """The fully invested portfolios within the limits, the cap on turnover aside."""
    return Region.invested(limits.lower, limits.upper).with_rows(-limits.rows, -limits.caps)
