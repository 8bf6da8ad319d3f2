"""Choosing the assets that score highest."""

from typing import NamedTuple

import numpy as np
import pandas as pd


class Choice(NamedTuple):
    """The positions of the chosen assets, and a warning if their names had to break a large tie."""

    positions: np.ndarray
    warning: str = ""


def highest(scores: np.ndarray, among: np.ndarray, count: int, names: pd.Index) -> Choice:
    """The ``count`` positions ``among`` with the highest scores. A tie goes to the first name."""
    if len(among) <= count or not count:
        return Choice(among[:count])
    own = scores[among]
    cut = np.partition(own, -count)[-count]
    above, tied = among[own > cut], among[own == cut]
    places, warning = count - len(above), ""
    if len(tied) == places:
        return Choice(among[own >= cut])
    if len(tied) >= max(3, count / 5):
        warning = (
            f"{len(tied)} assets tie at a score of {cut:g} for {places} of the top {count} "
            "places, so their names decide. Use a score that tells them apart."
        )
    first = sorted(tied, key=lambda position: str(names[position]))[:places]
    return Choice(np.sort(np.r_[above, first]), warning)


def highest_with_buffer(
    scores: np.ndarray,
    among: np.ndarray,
    count: int,
    names: pd.Index,
    held: np.ndarray,
    buffer: int,
) -> Choice:
    """As ``highest``, but a holding keeps its place while it ranks within ``count + buffer``.

    Args:
        held: Flags of the holdings, over the same positions as the scores.
    """
    if not buffer:
        return highest(scores, among, count, names)
    near = highest(scores, among, count + buffer, names).positions
    kept = highest(scores, near[held[near]], count, names).positions
    new = highest(scores, np.setdiff1d(among, kept), count - len(kept), names)
    return Choice(np.union1d(kept, new.positions), new.warning)
