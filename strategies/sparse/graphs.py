"""Steps 1 and 2 of §3: choose the pairs of assets that depend on each other, and add chords."""

import math

import numpy as np
import pandas as pd

from ...data.errors import InputError, some_of
from ...engine.decisions.window import Window
from ...engine.risk.moments import CONSTANT
from .chordal import ChordalGraph, band, extend
from .clustering import cluster

# Added to the correlations' diagonal before they are inverted, since duplicates make them singular.
RIDGE = 1e-10


def default_bandwidth(rows: int, assets: int) -> int:
    """1.5√n, up to 30 and a third of the rows. examples/sparse_default.py gives the evidence."""
    return min(round(1.5 * math.sqrt(assets)), 30, rows // 3)


def banded(
    order: np.ndarray, rows: int, bandwidth: int | None, density: float | None
) -> ChordalGraph:
    """Types 5 and 6: the widest band within both limits."""
    n = len(order)
    if density is None:
        return band(order, default_bandwidth(rows, n) if bandwidth is None else bandwidth)
    widths = np.arange(1, n if bandwidth is None else min(n, bandwidth + 1))
    return band(order, int(np.sum(n + widths * (2 * n - widths - 1) <= density * n**2)))


def thresholded(
    strength: np.ndarray,
    groups: np.ndarray,
    rows: int,
    threshold: float | None,
    density: float | None,
) -> ChordalGraph:
    """Types 1, 2 and 4: link the pairs of groups whose strength reaches a threshold.

    Given a density, the threshold is raised by bisection until the extended graph is within it.
    Given neither, it is raised until the cliques are no larger than the default band's, or than
    two classes if half the rows allow that.
    """
    n = len(groups)
    eligible = np.tril(strength > 0 if threshold is None else strength >= threshold, -1)
    if threshold is not None and density is None:
        return extend(np.argwhere(eligible), groups)
    two_groups = min(2 * int(np.bincount(groups).max()), rows // 2)
    largest = n if density else max(default_bandwidth(rows, n) + 1, two_groups)
    pairs = _strongest(strength, eligible, int(density * n**2 / 2) if density else n * largest)
    best, fitting, too_many = extend(pairs[:0], groups), 0, len(pairs) + 1
    while too_many - fitting > 1:
        count = (fitting + too_many) // 2
        graph = extend(pairs[:count], groups)
        if graph.density <= (density or 1.0) and graph.largest_clique <= largest:
            best, fitting = graph, count
        else:
            too_many = count
    return best


def correlations(C: np.ndarray) -> np.ndarray:
    """From a covariance. A constant asset is correlated with nothing."""
    scale = np.sqrt(np.where(C.diagonal() > CONSTANT**2, C.diagonal(), np.inf))
    matrix = C / scale / scale[:, None]
    np.fill_diagonal(matrix, 1.0)
    return matrix


def partial_correlations(C: np.ndarray) -> np.ndarray:
    """(3.1)."""
    return -correlations(np.linalg.inv(correlations(C) + RIDGE * np.eye(len(C))))


def classes_of(window: Window) -> np.ndarray:
    """(n,) the number of each asset's class, or of its cluster if there are no classes."""
    rows, n = window.values.shape
    if window.classes is None:
        # As large as the default band's cliques, or larger to keep the classes fewer than the rows.
        largest = max(default_bandwidth(rows, n) + 1, min(4 * n // rows, rows // 3))
        return cluster(_standardised(window.values), largest)
    return class_numbers(window.classes)


def class_numbers(classes: pd.Series) -> np.ndarray:
    """(n,) each asset's class, numbered in order of name."""
    labels = classes.tolist()  # On a window's few labels, pd.factorize costs as much as the solve.
    numbers = {name: i for i, name in enumerate(sorted(dict.fromkeys(labels), key=str))}
    if any(pd.isna(name) for name in numbers):
        raise InputError(
            f"There is no class for {some_of(classes.index[classes.isna().to_numpy()])}. "
            "Give every asset one, pass no classes so that clustering finds them, or choose "
            "another graph."
        )
    return np.array([numbers[label] for label in labels])


def _strongest(strength: np.ndarray, eligible: np.ndarray, most: int) -> np.ndarray:
    """At most so many eligible pairs, the strongest first, without sorting all the others."""
    if 0 < most < np.count_nonzero(eligible):
        eligible = eligible & (strength >= np.partition(strength[eligible], -most)[-most])
    return np.argwhere(eligible)[np.argsort(-strength[eligible], kind="stable")[:most]]


def _standardised(returns: np.ndarray) -> np.ndarray:
    """(n, T) centred returns of length 1, or 0 for a constant asset."""
    centred = np.ascontiguousarray((returns - returns.mean(axis=0)).T)
    length = np.sqrt(np.einsum("it,it->i", centred, centred))
    centred /= np.where(length > CONSTANT * math.sqrt(len(returns)), length, np.inf)[:, None]
    return centred
