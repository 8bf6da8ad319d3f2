"""The compiled operators, each against its definition."""

from functools import cache

import numba
import numpy as np
import pytest

from rollfolio.strategies.information_ratio import operators
from rollfolio.strategies.information_ratio.genetic import Breeding, evolve
from rollfolio.strategies.information_ratio.problem import RatioProblem
from support import random_returns

PARENTS, CHILDREN = np.split(np.arange(4000, dtype=np.uint64), 2)


@cache
def operator(name):
    """An inner step, compiled again with a way in from Python."""
    return numba.njit(getattr(operators, f"_{name}").py_func)


def population(k, sums=5):
    """A pool of copied parents, views of its sums and genes, and the effects."""
    rng = np.random.default_rng(k)
    effects = np.zeros((k + operators.UNROLL, sums))
    effects[:k] = np.c_[rng.normal(size=(k, sums - 1)), np.ones(k)]
    genes = rng.random((4000, k))
    pool = np.c_[genes @ effects[:k], genes, np.zeros(4000)]
    operator("mate")(pool, effects, PARENTS.copy(), CHILDREN, 0)
    return pool, pool[2000:, :sums], pool[2000:, sums:-1], effects


def test_the_random_numbers_are_splitmix64():
    published = [0xE220A8397B1DCDAF, 0x6E789E6AA1B965F4, 0x06C45D188009454F]
    assert [operator("uniform")(i) for i in (1, 2, 3)] == [(z >> 11) / 2**53 for z in published]


def test_each_parent_has_one_normalised_child_in_a_random_place():
    pool, _, children, _ = population(6)
    parents = pool[:2000, 5:-1] / pool[:2000, 5:-1].sum(axis=1, keepdims=True)
    np.testing.assert_allclose(np.sort(children[:, 0]), np.sort(parents[:, 0]))
    assert np.isclose(children, parents).all(axis=1).sum() < 10


@pytest.mark.parametrize("k", [2, 7, 16, 17, 50])
def test_crossover_swaps_one_stretch_in_nine_pairs_of_ten(k):
    pool, sums, genes, effects = population(k)
    before, cuts = genes.copy(), np.empty((1000, 2), np.uint64)
    steps, changes = np.full((1000, len(effects)), np.nan), np.full((1000, 5), np.nan)
    operator("cross")(pool, effects, CHILDREN, cuts, steps, 0.9, 0)
    between = (cuts[:, :1] <= np.arange(k)) & (np.arange(k) < cuts[:, 1:])
    operator("shift")(pool, effects, CHILDREN, cuts, steps, changes)
    np.testing.assert_array_equal(genes[::2], np.where(between, before[1::2], before[::2]))
    np.testing.assert_array_equal(genes[1::2], np.where(between, before[::2], before[1::2]))
    assert between.any(axis=1).mean() == pytest.approx(0.9, abs=0.03)
    np.testing.assert_allclose(sums, genes @ effects[:k], atol=1e-14)


def test_mutation_redraws_two_genes_in_one_child_of_ten():
    pool, sums, genes, effects = population(200)
    before = genes.copy()
    operator("mutate")(pool, effects, CHILDREN, 0.25, 0.1, 0)
    changed = genes != before
    assert (changed.sum(axis=1) == 2).mean() == pytest.approx(0.1, abs=0.02)
    assert changed.sum(axis=1).max() == 2
    assert np.quantile(genes[changed], [0, 0.5, 1]) == pytest.approx([0, 0.125, 0.25], abs=0.02)
    np.testing.assert_allclose(sums, genes @ effects[:200], atol=1e-14)


@pytest.mark.parametrize(("distinct", "apart"), [(1, 1), (2, 2**-50), (10, 1), (10**9, 1)])
@pytest.mark.parametrize("size", [2, 7, 100])
def test_the_best_four_fifths_survive_whatever_the_ties(size, distinct, apart):
    rng, elite = np.random.default_rng(0), round(0.8 * size)
    for draw in range(20):
        fitness = rng.integers(distinct, size=2 * size) * apart - 5.0
        rows = rng.permutation(2 * size).astype(np.uint64)
        operator("survive")(fitness, rows, np.empty(2 * size), 0.8, 1000 * draw)
        assert sorted(rows) == list(range(2 * size))
        assert sorted(fitness[rows[:elite]]) == sorted(fitness)[-elite:]


def test_the_roulette_is_in_proportion_to_shifted_fitness():
    fitness = np.array([-1.0, -1, -1, -1, -2, -3, -3, -4, -5, -5])
    wins = np.zeros(10)
    for draw in range(5000):
        rows = np.arange(10, dtype=np.uint64)
        operator("survive")(fitness, rows, np.empty(10), 0.8, 1000 * draw)
        wins[rows[4]] += 1
    shares = fitness[4:] + 5 + 0.04
    assert wins[4:] / 5000 == pytest.approx(shares / shares.sum(), abs=0.02)


@pytest.mark.parametrize("scaled", [True, False])
@pytest.mark.parametrize(("rows", "assets", "shrinkage"), [(60, 3, 0), (60, 25, 0.3), (30, 45, 0)])
def test_inherited_sums_stay_true_over_many_generations(rows, assets, shrinkage, scaled):
    problem = RatioProblem.of(random_returns(rows, assets) + 0.001, shrinkage)
    found = evolve(problem, Breeding(np.random.default_rng(0), 21, 10_000, scaled_mutation=scaled))
    assert len(found.progress) == 10_001
    assert found.progress[-1] == pytest.approx(problem.ratio(found.x), rel=1e-10)
