"""Asking a strategy, and checking what it answers."""

import math
from collections.abc import Mapping
from dataclasses import replace
from typing import NamedTuple, get_args

import numpy as np
import pandas as pd

from ..data.errors import InputError, some_of, suggest
from .allocation import Allocation, Status
from .errors import Infeasible
from .limits import SLACK, Limits
from .polytope import UNSTATED
from .strategy import Strategy
from .window import Window

DUST = 1e-8  # Solvers leave weights this small where they mean 0.
ROUNDING = 1e-4  # Weights typed to five decimals can add up to this much too much.
FROZEN_ROWS = 5  # A price that is the same on fewer rows may be so by chance.
ANSWERED = tuple(status for status in get_args(Status) if status != "failed")


class Answer(NamedTuple):
    """What a strategy said, fit to trade.

    Attributes:
        targets: Over all of the market's assets.
        net: Their sum.
        refused: Over the same, the weights that it wanted in ineligible assets. None if none.
    """

    allocation: Allocation
    targets: np.ndarray
    net: float
    refused: np.ndarray | None = None


class BadAnswer(Exception):
    """Why weights cannot be traded, before the strategy's name and the date are added."""


def ask(
    strategy: Strategy, name: str, window: Window, assets: pd.Index, eligible: np.ndarray
) -> Answer:
    """The strategy's answer. Any exception leaves with the name and the date on it."""
    try:
        if not window.values.shape[1]:
            raise Infeasible(
                "No asset is eligible: none has a recent price and nine tenths of the window's. "
                "Use a shorter window or a later start."
            )
        said = strategy(window)
        allocation = _checked(said) if isinstance(said, Allocation) else Allocation(said)
        if allocation.status == "held":
            held = _spread(window.limits.held, assets, eligible, len(window.assets))
            return Answer(allocation, held, float(held.sum()))
        return _tradable(allocation, window, assets, eligible)
    except BadAnswer as error:
        raise InputError(f"{name} on {window.date:%Y-%m-%d}: {error}.") from None
    except InputError as error:
        error.args = (f"{name} on {window.date:%Y-%m-%d}: {error}",)
        raise
    except Exception as error:
        error.add_note(f"Raised by {name} on {window.date:%Y-%m-%d}.")
        raise


def without(targets: np.ndarray, dropped: np.ndarray, most: float) -> np.ndarray:
    """The targets less some. If a short sale goes, the longs shrink to a sum of ``most``."""
    kept = np.where(dropped, 0.0, targets)
    excess, long = kept.sum() - most, kept > 0
    if excess > 0 and long.any():
        kept[long] *= max(1 - excess / kept[long].sum(), 0.0)
    return kept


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


def _tradable(
    allocation: Allocation, window: Window, assets: pd.Index, eligible: np.ndarray
) -> Answer:
    limits, (rows, count) = window.limits, window.values.shape
    targets = _spread(allocation.weights, assets, eligible, count)
    least = targets[targets.argmin()]  # A third of the time of ``min``.
    if least < DUST:
        targets[np.abs(targets) < DUST] = 0
    net, refused = _net(targets, assets, limits.net), None
    if count < len(eligible) and targets[~eligible].any():
        refused, targets = targets * ~eligible, without(targets, ~eligible, limits.net[1])
        net, limits = float(targets.sum()), replace(limits, net=(-math.inf, limits.net[1]))
    if not (least > -DUST and limits.plain and net >= limits.net[0] - SLACK):
        net = _check_limits(targets, eligible, limits)
    if rows >= FROZEN_ROWS and np.count_nonzero(window.values[-1]) < count:
        allocation = _minding_frozen(allocation, targets[eligible], window)
    return Answer(allocation, targets, net, refused)


def _spread(weights: object, assets: pd.Index, eligible: np.ndarray, count: int) -> np.ndarray:
    """A copy of the weights over all assets, from labels or from the window's order."""
    columns = eligible
    if not isinstance(weights, np.ndarray):
        weights = pd.Series(weights) if isinstance(weights, Mapping) else weights
        if isinstance(weights, pd.Series):
            columns, count = _columns(weights.index, assets), len(weights)
    try:
        values = np.array(weights, dtype=float)
    except (TypeError, ValueError):
        raise BadAnswer("the weights must be numbers, in a Series, a dict or an array") from None
    if values.shape != (count,):
        got = "None" if weights is None else f"an array of shape {values.shape}"
        raise BadAnswer(f"it returned {got}. Return a weight for each of the {count} assets")
    if columns is eligible and count == len(eligible):
        return values
    targets = np.zeros(len(eligible))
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


def _net(targets: np.ndarray, assets: pd.Index, allowed: tuple[float, float]) -> float:
    """The sum of the targets, which are scaled back if only rounding made it too large."""
    net, most = float(np.add.reduce(targets)), allowed[1]
    if not math.isfinite(net):
        i = int(np.isfinite(targets).argmin())
        raise BadAnswer(f"the weight of {assets[i]} is {targets[i]}. Give 0 to leave an asset out")
    if 0 < most < net <= most * (1 + ROUNDING):
        if net > most * (1 + 1e-15):
            targets /= net / most
        return most
    if net > most and allowed == UNSTATED:
        raise BadAnswer(
            f"the weights add up to {net:.6g}. Scale them to at most 1, or allow borrowing "
            "with the mandate's net"
        )
    return net


def _check_limits(targets: np.ndarray, eligible: np.ndarray, limits: Limits) -> float:
    """Refuse targets that break a limit, and return their sum."""
    x, most = targets[eligible], limits.net[1]
    if breach := limits.breach(x):
        raise BadAnswer(f"{breach}. Keep within window.limits, or change the mandate")
    if x.min() < 0:  # Within the slack, but a short sale must never happen by rounding.
        x[(x < 0) & (limits.lower >= 0)] = 0
        targets[eligible] = x = x * most / x.sum() if 0 < most < x.sum() else x
    return float(x.sum())


def _minding_frozen(allocation: Allocation, x: np.ndarray, window: Window) -> Allocation:
    """A quote that never moves looks riskless. Warn if it gets more than an equal share."""
    suspects = np.flatnonzero((window.values[-1] == 0) & (np.abs(x) > 1 / len(x) + SLACK))
    frozen = suspects[~window.values[:, suspects].any(axis=0)]
    if not len(frozen) or not window.values.any():
        return allocation
    warning = (
        f"{x[frozen].sum():.0%} goes to {some_of(window.assets[frozen])}, whose price never moves "
        "in the window and so looks free of risk. If the quote is stale, blank it."
    )
    return replace(allocation, warning=f"{allocation.warning or ''} {warning}".strip())
