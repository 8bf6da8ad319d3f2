"""Classes for assets that have none, found from their returns without an n × n matrix."""

import numpy as np

# Steps of power iteration for one split. The direction need not converge to part the assets well.
POWER_STEPS = 8


def cluster(standardised: np.ndarray, largest: int) -> np.ndarray:
    """(n,) class numbers from (n, T) returns of unit length. Like classes get near numbers.

    A class of more than ``largest`` assets is cut across its first principal direction, and so on
    until none is left.
    """
    classes, count = np.empty(len(standardised), dtype=int), 0
    waiting = [np.arange(len(standardised))]
    while waiting:
        members = waiting.pop()
        if len(members) <= largest:
            classes[members], count = count, count + 1
        else:
            side = _split(standardised[members])
            waiting += [members[side], members[~side]]
    return classes


def _split(points: np.ndarray) -> np.ndarray:
    points -= points.mean(axis=0)
    scores = points @ points[np.einsum("it,it->i", points, points).argmax()]
    for _ in range(POWER_STEPS):
        scores = points @ (scores @ points)
    if not np.ptp(scores):  # The assets are identical, so any cut will do.
        return np.arange(len(points)) >= len(points) // 2
    # Cut where the two sides' mean scores explain most. At zero, it could go through a class.
    order, below = np.argsort(scores, kind="stable"), np.arange(1, len(scores))
    explained = scores[order].cumsum()[:-1] ** 2 / (below * (len(scores) - below))
    return np.argsort(order) > explained.argmax()
