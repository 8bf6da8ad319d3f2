"""Chordal graphs on the assets: bands, linked groups, and the extension of any other graph.

A graph is chordal if its vertices can be placed so that each one's earlier neighbours are all
joined to each other. That order, the reverse of an elimination order, is how one is stored here.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ...engine.jit import compiled


@dataclass(frozen=True, eq=False)
class ChordalGraph:
    """Row j is the clique of place j: its earlier neighbours in ascending order, then j itself.

    The rows are overlapping runs of one array, so a graph can be measured before it is spelt out.

    Attributes:
        order: (n,) the asset in each place.
        runs, firsts, lengths: Row j is ``runs[firsts[j]:][:lengths[j]]``.
    """

    order: np.ndarray
    runs: np.ndarray
    firsts: np.ndarray
    lengths: np.ndarray

    @property
    def density(self) -> float:
        """|E| / n², where E holds the diagonal and both directions of each edge (§5.1)."""
        n = len(self.order)
        return float(2 * self.lengths.sum() - n) / n**2

    @property
    def largest_clique(self) -> int:
        return int(self.lengths.max())

    @cached_property
    def places(self) -> np.ndarray:
        """(n,) each asset's place."""
        return np.argsort(self.order)

    @cached_property
    def pattern(self) -> tuple[np.ndarray, np.ndarray]:
        """The lower triangle by compressed rows: (n + 1,) starts and (entries,) columns.

        They are unsigned, which spares compiled loops the test for a negative index.
        """
        starts = np.concatenate([[0], self.lengths.cumsum()])
        columns = self.runs[_ranges(self.firsts, self.lengths)]
        return starts.astype(np.uint32), columns.astype(np.uint32)

    def cliques(self) -> list[np.ndarray]:
        """The maximal cliques C_r of §2.3, as arrays of assets."""
        starts, columns = self.pattern
        # A row lies inside another only if it is that row less its last place.
        children = np.flatnonzero(self.lengths > 1)
        parents = columns[starts[children + 1] - 2]
        maximal = np.ones(len(self.order), dtype=bool)
        maximal[parents[self.lengths[children] == self.lengths[parents] + 1]] = False
        return [self.order[columns[starts[j] : starts[j + 1]]] for j in np.flatnonzero(maximal)]


def band(order: np.ndarray, width: int) -> ChordalGraph:
    """(3.6) and (3.7): join the assets that stand at most ``width`` places apart."""
    places = np.arange(len(order))
    firsts = np.maximum(places - min(width, len(order)), 0)
    return ChordalGraph(order, places, firsts, places - firsts + 1)


def extend(pairs: np.ndarray, groups: np.ndarray) -> ChordalGraph:
    """A chordal graph that joins the assets within each group, and those of paired groups.

    A graph that is chordal already gains no edge. Any other is extended by minimum degree.

    Args:
        pairs: (p, 2) numbers of groups.
        groups: (n,) each asset's group, numbered from 0 without a gap.
    """
    sizes = np.bincount(groups)
    joined = np.zeros((len(sizes), len(sizes)), dtype=bool)
    joined[pairs[:, 0], pairs[:, 1]] = joined[pairs[:, 1], pairs[:, 0]] = True
    np.fill_diagonal(joined, False)
    place = np.full(len(sizes), -1)
    if len(pairs) == 0:
        place = np.arange(len(sizes))
    elif not _place_by_maximum_cardinality(joined, place):
        _place_by_minimum_degree(joined, sizes, place)
    np.fill_diagonal(joined, True)
    ranked = np.argsort(place)
    return _of_groups(place[groups], *np.nonzero(np.tril(joined[ranked][:, ranked])))


def _of_groups(groups: np.ndarray, later: np.ndarray, earlier: np.ndarray) -> ChordalGraph:
    """The graph on assets, from the sorted lower triangle of a chordal graph on their groups."""
    order, sizes = np.argsort(groups, kind="stable"), np.bincount(groups)
    ends, placed = sizes.cumsum(), groups[order]
    runs = _ranges((ends - sizes)[earlier], sizes[earlier])
    # A group's run is the row of its last asset, and the rows of its other assets stop short.
    whole = np.bincount(later, sizes[earlier]).astype(int)
    short = ends[placed] - 1 - np.arange(len(order))
    return ChordalGraph(order, runs, (whole.cumsum() - whole)[placed], whole[placed] - short)


def _ranges(firsts: np.ndarray, lengths: np.ndarray) -> np.ndarray:
    """``range(first, first + length)`` for each pair, end to end."""
    ends = lengths.cumsum()
    return np.arange(ends[-1]) + np.repeat(firsts - ends + lengths, lengths)


@compiled
def _place_by_maximum_cardinality(joined: np.ndarray, place: np.ndarray) -> bool:
    """Place next the vertex with most neighbours placed. This fails only if a chord is missing."""
    n = len(place)
    placed_neighbours, latest_neighbour = np.zeros(n, np.int64), np.zeros(n, np.int64)
    for step in range(n):
        vertex = -1
        for v in range(n):
            if place[v] < 0 and (vertex < 0 or placed_neighbours[v] > placed_neighbours[vertex]):
                vertex = v
        place[vertex], latest = step, latest_neighbour[vertex]
        for v in range(n):
            if joined[vertex, v] and place[v] < 0:
                placed_neighbours[v] += 1
                latest_neighbour[v] = vertex
            elif joined[vertex, v] and v != latest and not joined[latest, v]:
                return False
    return True


@compiled
def _place_by_minimum_degree(joined: np.ndarray, sizes: np.ndarray, place: np.ndarray) -> None:
    """Place last the vertex whose neighbours hold fewest assets, join those, and go on."""
    n = len(place)
    degree, neighbours = np.zeros(n, np.int64), np.zeros(n, np.int64)
    for v in range(n):
        place[v] = -1
        for w in range(n):
            degree[v] += sizes[w] * joined[v, w]
    previous = -1
    for step in range(n):
        vertex, count = -1, 0
        for v in range(n):
            if place[v] < 0 and (vertex < 0 or degree[v] < degree[vertex]):
                vertex = v
        place[vertex] = n - 1 - step
        for v in range(n):
            if joined[vertex, v] and place[v] < 0:
                neighbours[count] = v
                degree[v] -= sizes[vertex]
                count += 1
        # If its neighbours are those of the previous vertex, they have just been joined.
        twin = step > 0 and joined[previous, vertex]
        if not (twin and degree[vertex] + sizes[vertex] == degree[previous]):
            for a in range(count):
                for b in range(a):
                    v, w = neighbours[a], neighbours[b]
                    if not joined[v, w]:
                        joined[v, w] = joined[w, v] = True
                        degree[v] += sizes[w]
                        degree[w] += sizes[v]
        previous = vertex
