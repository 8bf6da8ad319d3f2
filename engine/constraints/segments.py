"""A set of weights cut into moves, on which every limit and every linear cost is linear.

Turnover bends where a weight equals its holding, and gross exposure where it is 0. A move is one
asset's stretch between two such kinks or bounds, and its variable is the distance d gone along it:

    x_i = start_i + Σ d_j over asset i's moves,     low ≤ d ≤ high,     rows @ d ≤ room

Going along an asset's moves out of order can only overstate its turnover and exposure, so the
allowed d give exactly the allowed x.
"""

from typing import NamedTuple

import numpy as np

# The places of a polytope's limits in a vector of multipliers. Its own rows come after these.
MOST_NET, LEAST_NET, GROSS, TURNOVER, ROWS = range(5)


class Segments(NamedTuple):
    """K moves of n assets under m limits, in order of asset and then of weight.

    Attributes:
        start: (n,) the weights at d = 0.
        asset, left: (K,) whose move it is, and the weight at its lower end.
        anchor: (K,) the weight on it that is nearest to the start, from which d is measured.
        rows, room, places: (m, K), (m,), and (m,) which limit each row is.
        equalities: How many of the first rows must hold exactly.
    """

    start: np.ndarray
    asset: np.ndarray
    left: np.ndarray
    anchor: np.ndarray
    low: np.ndarray
    high: np.ndarray
    rows: np.ndarray
    room: np.ndarray
    places: np.ndarray
    equalities: int

    def weights(self, d: np.ndarray) -> np.ndarray:
        """(n,) the weights at d."""
        return self.start + np.bincount(self.asset, d, len(self.start))

    def distances(self, x: np.ndarray) -> np.ndarray:
        """(K,) the d that comes nearest to the weights x."""
        return self.clipped(x[self.asset] - self.anchor)

    def clipped(self, d: np.ndarray) -> np.ndarray:
        return np.minimum(np.maximum(d, self.low), self.high)

    def is_free(self, d: np.ndarray) -> np.ndarray:
        """(K,) which moves are at neither of their ends."""
        return (self.low < d) & (d < self.high)

    def sides(self, kink: np.ndarray) -> np.ndarray:
        """(K,) the slope of |x − kink| on each move."""
        return sides_of(kink, self.asset, self.left)

    def floors(self, room: np.ndarray) -> np.ndarray:
        """(m,) the rows' lower ends, for solvers that take two."""
        floors = np.full(len(room), -np.inf)
        floors[: self.equalities] = room[: self.equalities]
        return floors


def sides_of(kink: np.ndarray, asset: np.ndarray, left: np.ndarray) -> np.ndarray:
    """(K,) the slope of |x − kink| on the segments of these assets that begin at ``left``."""
    return np.where(left >= kink[asset], 1.0, -1.0)
