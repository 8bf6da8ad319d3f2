"""Asking a strategy, and checking what it answers."""

from collections.abc import Mapping
from typing import Any, get_args

import numpy as np
import pandas as pd

from ..data.errors import InputError, suggest
from .allocation import Allocation, Status
from .errors import Infeasible
from .strategy import Strategy
from .window import Window

DUST = 1e-8  # Solvers leave weights this small where they mean 0.
ROUNDING = 1e-4  # Weights typed to five decimals can add up to this much over 1.
ANSWERED = tuple(status for status in get_args(Status) if status != "failed")


class BadAnswer(Exception):
    """Why weights cannot be traded, before the strategy's name and the date are added."""


def ask(
    strategy: Strategy, name: str, window: Window, assets: pd.Index, eligible: np.ndarray
) -> tuple[Allocation, np.ndarray, np.ndarray]:
    """The strategy's answer, its targets over all assets, and the ineligible ones that it wanted.

    Any exception leaves with the name and the date on it.
    """
    try:
        if window.assets.empty:
            raise Infeasible(
                "No asset is eligible: none has a price today and nine tenths of the window's. "
                "Use a shorter window or a later start."
            )
        answer = strategy(window)
        allocation = _checked(answer) if isinstance(answer, Allocation) else Allocation(answer)
        if allocation.status == "held":
            return allocation, _spread(window.limits.held, assets, eligible), np.empty(0, int)
        targets = _tidy(_spread(allocation.weights, assets, eligible), assets)
        refused = np.flatnonzero((targets != 0) & ~eligible)
        if len(refused):
            targets = _without(targets, refused)
        _check_limits(targets, eligible, window)
    except BadAnswer as error:
        raise InputError(f"{name} on {window.date:%Y-%m-%d}: {error}.") from None
    except InputError as error:
        error.args = (f"{name} on {window.date:%Y-%m-%d}: {error}",)
        raise
    except Exception as error:
        error.add_note(f"Raised by {name} on {window.date:%Y-%m-%d}.")
        raise
    return allocation, targets, refused


def _checked(allocation: Allocation) -> Allocation:
    if allocation.status not in ANSWERED:
        raise BadAnswer(f"the status must be one of {ANSWERED}, not {allocation.status!r}")
    for number in (allocation.objective, allocation.bound):
        if number is None or isinstance(number, float):
            continue
        if np.ndim(number) or np.asarray(number).dtype.kind not in "iuf":
            raise BadAnswer(f"the objective and the bound must each be a number, not {number!r}")
    if not hasattr(allocation.details, "items"):
        raise BadAnswer(f"the details must be a dict by name, not {allocation.details!r}")
    return allocation


def _spread(weights: Any, assets: pd.Index, eligible: np.ndarray) -> np.ndarray:
    """The weights over all assets, from labels or from the window's order."""
    if isinstance(weights, Mapping):
        weights = pd.Series(weights)
    columns = _columns(weights.index, assets) if isinstance(weights, pd.Series) else eligible
    try:
        values = np.asarray(weights, dtype=float)
    except (TypeError, ValueError):
        raise BadAnswer("the weights must be numbers, in a Series, a dict or an array") from None
    count = np.count_nonzero(eligible) if columns is eligible else len(columns)
    if values.shape != (count,):
        got = "None" if weights is None else f"an array of shape {values.shape}"
        raise BadAnswer(f"it returned {got}. Return a weight for each of the {count} assets")
    targets = np.zeros(len(assets))
    targets[columns] = values
    return targets


def _columns(names: pd.Index, assets: pd.Index) -> np.ndarray:
    if names.has_duplicates:
        raise BadAnswer(f"{names[names.duplicated()][0]} has two weights. Give it one")
    columns = assets.get_indexer(names)
    if (columns < 0).any():
        unknown = names.tolist()[int(columns.argmin())]
        raise BadAnswer(f"there is no asset {unknown!r} ({suggest(unknown, assets)})")
    return columns


def _tidy(targets: np.ndarray, assets: pd.Index) -> np.ndarray:
    if not np.isfinite(targets).all():
        i = int(np.isfinite(targets).argmin())
        raise BadAnswer(f"the weight of {assets[i]} is {targets[i]}. Give 0 to leave an asset out")
    targets[np.abs(targets) < DUST] = 0
    total = targets.sum()
    if total > 1 + ROUNDING:
        raise BadAnswer(f"the weights add up to {total:.6g}. Scale them to at most 1")
    return targets / total if total > 1 else targets


def _without(targets: np.ndarray, refused: np.ndarray) -> np.ndarray:
    """The long weights shrink together if a short sale that was to pay for them is refused."""
    targets[refused] = 0
    excess, long = targets.sum() - 1, targets > 0
    if excess > 0:
        targets[long] *= 1 - excess / targets[long].sum()
    return targets


def _check_limits(targets: np.ndarray, eligible: np.ndarray, window: Window) -> None:
    x, limits = targets[eligible], window.limits
    if breach := limits.breach(x):
        raise BadAnswer(f"{breach}. Keep within window.limits, or change the mandate")
    if x.min() < 0:  # Within the slack, but a short sale must never happen by rounding.
        x[(x < 0) & (limits.lower >= 0)] = 0
        targets[eligible] = x / max(1.0, x.sum())
