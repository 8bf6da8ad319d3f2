"""The splits of Q on which the tree's bounds rest, and the search. Their users test the rest."""

import cvxpy as cp
import numpy as np
import pytest

from few_names_limits import limits_on
from rollfolio.strategies.solvers.subsets.diagonal import largest_diagonal
from rollfolio.strategies.solvers.subsets.pairs import split_by_pairs
from rollfolio.strategies.solvers.subsets.problem import Effort
from rollfolio.strategies.solvers.subsets.tabu import tabu_search
from rollfolio.strategies.tracking.problem import TrackingProblem
from rollfolio.strategies.tracking.routes import subsets_of
from support import random_returns


@pytest.mark.parametrize("seed", range(3))
def test_the_diagonal_is_valid_and_nearly_the_largest(seed):
    quadratic = np.cov(100 * random_returns(40, 10, seed).T)
    importance = np.random.default_rng(seed).uniform(0.05, 0.3, 10)
    diagonal = largest_diagonal(quadratic, importance)
    assert np.linalg.eigvalsh(quadratic - np.diag(diagonal)).min() > 0
    best = cp.Variable(10)
    cp.Problem(cp.Maximize(importance @ cp.log(best)), [quadratic >> cp.diag(best)]).solve(
        cp.CLARABEL
    )
    assert np.average(np.log(diagonal / best.value), weights=importance) > -0.03


def test_a_singular_matrix_has_no_diagonal():
    assert largest_diagonal(np.ones((3, 3)), np.ones(3)) is None


@pytest.mark.parametrize("rows", [15, 80])
def test_what_the_pairs_leave_is_semidefinite_along_every_allowed_move(rows):
    subsets = subsets_of(
        TrackingProblem.of(random_returns(rows, 30), np.full(30, 1 / 30), limits_on(30), 6)
    )
    diagonal, pairs = split_by_pairs(subsets, 1.0, Effort(120))
    moves = np.diff(np.eye(30))
    assert np.linalg.eigvalsh(moves.T @ (subsets.matrix - np.diag(diagonal) - pairs) @ moves)[0] > 0
    assert pairs.min() == 0 < pairs.max()
    assert diagonal.sum() > subsets.diagonal.sum()


def test_the_tabu_search_never_takes_a_name_twice():
    """On few assets it cycles, and each turn magnifies the rounding errors in its tables."""
    for seed in range(200):
        returns = 60 * random_returns(12, 9, seed) + 0.2
        gram = 0.7 * returns.T @ returns / 12 + 0.3 * np.diag(returns.var(axis=0))
        names = tabu_search(gram, returns.mean(axis=0), np.zeros(9, bool), 5, np.arange(4), seed)
        assert len(set(names)) == len(names) > 0
