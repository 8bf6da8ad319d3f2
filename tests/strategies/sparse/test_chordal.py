"""Chordal graphs, against plain set arithmetic."""

from itertools import combinations

import numpy as np
import pytest

from rollfolio.strategies.sparse.chordal import band, extend
from rollfolio.strategies.sparse.clustering import cluster


def edges_of(graph):
    return {pair for clique in graph.cliques() for pair in combinations(sorted(clique), 2)}


def neighbours_of(n, edges):
    return {v: {w for edge in edges if v in edge for w in edge} - {v} for v in range(n)}


def is_clique(vertices, neighbours):
    return all(w in neighbours[v] for v, w in combinations(vertices, 2))


def is_chordal(n, edges):
    """A graph is chordal if vertices whose neighbours are all joined can be removed to the last."""
    neighbours, left = neighbours_of(n, edges), set(range(n))
    while simple := [v for v in left if is_clique(neighbours[v] & left, neighbours)]:
        left.remove(simple[0])
    return not left


def extended(n, edges):
    return extend(np.array(sorted(edges), dtype=int).reshape(-1, 2), np.arange(n))


def random_edges(n, rng):
    share = rng.uniform(0.05, 0.6)
    return {pair for pair in combinations(range(n), 2) if rng.random() < share}


@pytest.mark.parametrize("seed", range(40))
def test_the_extension_is_chordal_and_its_cliques_are_the_maximal_ones(seed):
    rng = np.random.default_rng(seed)
    n = int(rng.integers(1, 11))
    given = random_edges(n, rng)
    graph = extended(n, given)
    edges = edges_of(graph)
    assert given <= edges and is_chordal(n, edges)
    assert (edges == given) == is_chordal(n, given)

    neighbours = neighbours_of(n, edges)
    subsets = (set(some) for size in range(1, n + 1) for some in combinations(range(n), size))
    cliques = [some for some in subsets if is_clique(some, neighbours)]
    maximal = [sorted(some) for some in cliques if not any(some < other for other in cliques)]
    assert sorted(sorted(clique) for clique in graph.cliques()) == sorted(maximal)
    assert graph.largest_clique == max(map(len, maximal))
    assert graph.density == (n + 2 * len(edges)) / n**2


@pytest.mark.parametrize("seed", range(20))
def test_the_chords_are_those_of_minimum_degree(seed):
    edges = random_edges(25, np.random.default_rng(seed))
    graph, left = extended(25, edges), set(range(25))
    assert not is_chordal(25, edges)
    while left:
        neighbours = neighbours_of(25, edges)
        vertex = min(left, key=lambda v: (len(neighbours[v] & left), v))
        left.remove(vertex)
        edges |= set(combinations(sorted(neighbours[vertex] & left), 2))
    assert edges_of(graph) == edges


def test_a_chordal_graph_gains_no_edge_even_where_minimum_degree_would_add_one():
    two_cliques = {*combinations(range(4), 2), *combinations(range(5, 9), 2)}
    edges = two_cliques | {(3, 4), (4, 5)}
    assert edges_of(extended(9, edges)) == edges


@pytest.mark.parametrize("seed", range(15))
def test_linked_groups_are_joined_asset_by_asset(seed):
    rng = np.random.default_rng(seed)
    groups = rng.permutation(np.r_[np.arange(6), rng.integers(6, size=10)])
    links = random_edges(6, rng)
    edges = edges_of(extend(np.array(sorted(links), dtype=int).reshape(-1, 2), groups))
    between = {tuple(sorted(groups[list(edge)])) for edge in edges} | {(g, g) for g in range(6)}
    everyone = combinations(range(16), 2)
    assert edges == {pair for pair in everyone if tuple(sorted(groups[list(pair)])) in between}
    assert links <= between and is_chordal(16, edges)


def test_a_band_of_3_on_200_assets_has_the_density_of_the_papers_table():
    assert round(100 * band(np.arange(200), 3).density, 1) == 3.5


def test_clustering_finds_planted_classes():
    rng = np.random.default_rng(0)
    planted = rng.permutation(60) % 4
    series = 2 * rng.normal(size=200) + rng.normal(size=(4, 200))[planted]
    series += 0.5 * rng.normal(size=(60, 200))
    found = cluster(series / np.linalg.norm(series, axis=1, keepdims=True), 15)
    assert len(set(found)) == len(set(zip(planted, found, strict=True))) == 4


def test_clustering_cuts_identical_assets_down_to_size():
    assert np.bincount(cluster(np.ones((20, 4)) / 2, 3)).max() <= 3
