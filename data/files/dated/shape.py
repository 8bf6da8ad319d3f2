"""Telling one asset's fields from several assets by their numbers, where no name is known."""

from itertools import permutations

import numpy as np
import pandas as pd

from ...errors import option, some_of
from ..reading import Reading

MOST_COLUMNS, LAST_ROWS = 24, 250
WIDEST_BAR = 0.3  # log(high / low), which even a month seldom passes
# A day's range is about twice its move. Separate assets that stay in order are much further apart.
RANGE_IN_MOVES = 8


def check_shape(table: pd.DataFrame, reading: Reading) -> None:
    """Refuse an open, high, low, close and volume. Doubt what has only a part of that shape."""
    if not 2 <= table.shape[1] <= MOST_COLUMNS:
        return
    values = table.to_numpy()[-LAST_ROWS:]
    usable = (values > 0).mean(axis=0) > 0.8
    names, values = table.columns[usable], values[:, usable]
    values = values[(values > 0).all(axis=1)]
    if len(values) < 3 or len(names) < 2:
        return
    logs = np.log(values)
    moves = np.abs(np.diff(logs, axis=0)).mean(axis=0)
    high, low, *inside = _bar(logs, moves) or (None, None)
    crossing = any(
        (logs[:, a] > logs[:, b]).any() and (logs[:, a] < logs[:, b]).any()
        for a, b in permutations(inside, 2)
    )
    volumes = names[_volumes(values, moves, moves[inside[0]] if inside else None)]
    if not crossing and not len(volumes):
        return
    signs = [f"{names[high]} and {names[low]} enclose {some_of(names[inside])}"] if inside else []
    signs += [f"{name} moves like a volume" for name in volumes[:1]]
    message = (
        f"look like one asset's fields: {', and '.join(signs)}. Set {option('field')} to the "
        f"close, or {option('wide')} if each column is a series of its own."
    )
    if crossing and len(volumes):
        raise reading.error(f"its columns {message}")
    reading.doubt(f"Took each column for a series, but they {message}")


def _bar(logs: np.ndarray, moves: np.ndarray) -> list[int]:
    """A high, a low, and the columns that always lie between them. Empty if there are none."""
    gaps = logs[:, :, None] - logs[:, None, :]
    above = (gaps >= 0).mean(axis=0) >= 0.98  # Vendors' bars have a few faults.
    ranges = gaps.mean(axis=0)
    narrow = (ranges > 0) & (ranges < np.minimum(WIDEST_BAR, RANGE_IN_MOVES * moves))
    bars = [
        [
            high,
            low,
            *(at for at in np.flatnonzero(above[high] & above[:, low]) if at not in (high, low)),
        ]
        for high, low in np.argwhere(above & narrow).tolist()
    ]
    return max((bar for bar in bars if len(bar) > 2), key=len, default=[])


def _volumes(values: np.ndarray, moves: np.ndarray, move_of_bar: float | None) -> np.ndarray:
    """(columns,) which are large, and far more restless than the price. Without a bar to go by,
    they must be whole numbers too, with few other columns beside them."""
    size, whole = np.median(values, axis=0), (values == values.round()).all(axis=0)
    if move_of_bar is not None:
        return (moves > 2 * move_of_bar) & (size >= 100) & (whole | (moves > 10 * move_of_bar))
    few = len(moves) <= 6 and len(values) > 3
    return few & whole & (size >= 1000) & (moves > max(0.05, 3 * moves.min())) & (moves.min() > 0)
