"""Checking what a user's score function gives."""

from collections.abc import Callable, Mapping
from contextlib import suppress

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from ...data.errors import InputError
from .window import Window

Score = Callable[[Window], ArrayLike | Mapping]


def scores_in(window: Window, score: Score, name: str = "by") -> np.ndarray:
    """(n,) the score of each of the window's assets, and NaN for one that has none."""
    scores, count = score(window), len(window.assets)
    if isinstance(scores, Mapping | pd.Series):
        by_asset = pd.Series(scores)
        if by_asset.index.has_duplicates:
            twice = by_asset.index[by_asset.index.duplicated()][0]
            raise InputError(f"{name} gave {twice} more than one score. Give each asset one.")
        scores = by_asset.reindex(window.assets)
    return as_scores(scores, (count,), f"one number for each of the {count} assets", name)


def as_scores(scores: object, shape: tuple[int, ...], wanted: str, name: str = "by") -> np.ndarray:
    """What a user's function gave, as floats. Text is refused even if it spells a number."""
    text = None
    with suppress(TypeError, ValueError):
        if np.asarray(scores).dtype.kind not in "biuf":
            cells = np.asarray(scores, dtype=object).flat
            text = next((cell for cell in cells if isinstance(cell, str | bytes)), None)
        if text is None and (numbers := np.asarray(scores, dtype=float)).shape == shape:
            return numbers
    found = "" if text is None else f", but it gave the text {text!r}"
    raise InputError(f"{name} must give {wanted}{found}.")
