"""Files of settings and limits by asset and date, such as costs, caps and frozen assets."""

import math
from collections.abc import Hashable, Iterable
from pathlib import Path

import numpy as np
import pandas as pd

from ..names import tidy
from .grids.containers import begin
from .lists.finding import open_list
from .membership import read_membership
from .reading import Hint, Hints
from .vocabulary import words
from .weights import REST, read_by_asset

TITLES = words.ranked("frozen restricted names? assets")
NUMERIC_FLAGS = {"0", "1", "0.0", "1.0"}
EARLIEST = pd.Timestamp("1700-01-01")  # Stands for the start of a spell that gives none.


def read_setting(
    path: str | Path, assets: Iterable[Hashable] = (), **hints: Hint
) -> pd.Series | pd.DataFrame:
    """As ``read_weights``, but a blank stays blank, and ``*`` is kept for the other assets."""
    return read_by_asset(path, list(assets), hints, blank=math.nan)


def read_flags(
    path: str | Path, assets: Iterable[Hashable] = (), **hints: Hint
) -> pd.Series | pd.DataFrame:
    """1 or 0 by asset, or by date and asset.

    The file has those numbers, or only a list of assets, or anything that ``read_membership``
    takes, such as spells with a start and an end.
    """
    known = list(assets)
    files, whole = begin(path, Hints.of(hints, known))
    grid, reading = open_list(files[0], whole.hints, words.VALUE)
    cells = [cell.strip() for row in range(len(grid.widths))[:50] for cell in grid.row(row)]
    if NUMERIC_FLAGS.intersection(cells):
        return read_setting(path, known, **hints)
    if grid.widths.max() == 1:
        names = [tidy(grid.row(row)[0]) for row in grid.filled_rows]
        titled = words.says(names[0], words.ASSET, TITLES) and names[0] not in known
        listed = reading.respelled(pd.Index(names[titled:]), known)
        return reading.account_for(pd.Series(1.0, listed.unique()))
    if REST in cells:
        raise reading.error(f"with {REST} for the other assets, write the flags as 1 and 0.")
    return _as_flags(read_membership(path, known, **hints))


def _as_flags(spells: pd.DataFrame) -> pd.DataFrame:
    """Dates × assets, with a row for each day on which a spell begins or has just ended."""
    starts = spells.loc[:, "start"].fillna(EARLIEST).to_numpy()
    stops = (spells.loc[:, "end"] + pd.Timedelta(days=1)).to_numpy()
    dates = np.union1d(starts, stops[~np.isnat(stops)])[:, None]
    inside = pd.DataFrame((starts <= dates) & ~(stops <= dates), dates[:, 0])
    flags = inside.T.groupby(spells.loc[:, "asset"].to_numpy()).any().T.astype(float)
    flags.attrs = spells.attrs
    return flags
