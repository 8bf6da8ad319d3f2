"""The two facts that define the completed covariance, and its repairs."""

from itertools import combinations

import cvxpy as cp
import numpy as np
import pandas as pd
import pytest
from scipy import sparse

from rollfolio.data import InputError
from rollfolio.strategies import complete_covariance
from support import published, random_returns


def random_edges(n, rng):
    return np.argwhere(np.triu(rng.random((n, n)) < rng.uniform(0, 3 / n), 1))


def band_edges(n, width):
    return [(i, j) for i in range(n) for j in range(max(0, i - width), i)]


def graph_of(V):
    on = np.zeros(V.precision.shape, dtype=bool)
    for clique in V.cliques:
        on[np.ix_(clique, clique)] = True
    return on


def assert_defining_facts(V, returns):
    """V is the sample's covariance on the graph, but for recorded repairs, and V⁻¹ is 0 off it."""
    dense, on = np.asarray(V), graph_of(V)
    C = np.atleast_2d(np.cov(returns, rowvar=False, bias=True))
    C += np.diag(V.shrinkage * dense.diagonal())
    np.testing.assert_allclose(dense[on], C[on], rtol=0, atol=1e-10 * C.max())
    assert not V.precision.toarray()[~on].any()
    scale = np.sqrt(dense.diagonal())
    identity = scale[:, None] * (V.precision @ dense) / scale
    np.testing.assert_allclose(identity, np.eye(len(C)), atol=1e-8)
    assert np.linalg.eigvalsh(dense / np.outer(scale, scale))[0] > 0


@pytest.mark.parametrize("seed", range(60))
def test_the_defining_facts_hold_on_random_graphs(seed):
    rng = np.random.default_rng(seed)
    n = int(rng.integers(1, 70))
    returns, edges = random_returns(40, n, seed), random_edges(n, rng)
    V = complete_covariance(returns, edges)
    assert_defining_facts(V, returns)
    assert graph_of(V)[edges[:, 0], edges[:, 1]].all()
    assert V.details == {
        "density": graph_of(V).mean(),
        "largest clique": max(map(len, V.cliques)),
        "shrinkage": 0,
    }


@pytest.mark.parametrize("seed", range(6))
def test_it_is_cvxpys_matrix_of_largest_determinant(seed):
    returns = 100 * random_returns(30, 7, seed)
    cycle = [(0, 1), (1, 2), (2, 3), (3, 0)]
    V = complete_covariance(returns, [*cycle, *random_edges(7, np.random.default_rng(seed))])
    C, on = np.cov(returns, rowvar=False, bias=True), np.nonzero(np.triu(graph_of(V)))
    X = cp.Variable((7, 7), symmetric=True)
    problem = cp.Problem(cp.Maximize(cp.log_det(X)), [X[on] == C[on]])
    problem.solve(solver=cp.CLARABEL)
    assert np.linalg.slogdet(np.asarray(V))[1] == pytest.approx(problem.value, abs=1e-6)
    np.testing.assert_allclose(np.asarray(V), X.value, atol=1e-3)
    assert np.abs(C - X.value).max() > 0.01


def test_no_edges_give_the_variances_and_all_edges_the_sample_covariance():
    returns = random_returns(30, 5)
    C = np.cov(returns, rowvar=False, bias=True)
    np.testing.assert_allclose(complete_covariance(returns, []), np.diag(C.diagonal()))
    np.testing.assert_allclose(complete_covariance(returns, combinations(range(5), 2)), C)


def test_repeated_reversed_and_looped_edges_change_nothing():
    returns = pd.DataFrame(random_returns(30, 4))
    plain = complete_covariance(returns, [(0, 1), (1, 2)])
    untidy = complete_covariance(returns, {(1, 0), (0, 1), (2, 2), (2, 1)})
    np.testing.assert_array_equal(plain, untidy)


def test_products_need_no_dense_matrix():
    V = complete_covariance(random_returns(30, 9), random_edges(9, np.random.default_rng(1)))
    x = np.random.default_rng(0).normal(size=(9, 2))
    assert sparse.issparse(V.precision)
    np.testing.assert_allclose(V.precision @ (V @ x), x)
    np.testing.assert_allclose(V.precision @ (V @ x[:, 0]), x[:, 0])
    with pytest.raises(ValueError, match="9 assets"):
        V @ np.ones(8)


def test_it_stays_well_conditioned_when_assets_outnumber_rows():
    V = complete_covariance(random_returns(50, 300), band_edges(300, 5))
    assert np.linalg.cond(V) < 1e4


@pytest.mark.parametrize("noise", [0, 1e-7])
def test_duplicates_are_repaired_once_for_every_clique(noise):
    returns = random_returns(60, 12)
    returns[:, 5] = returns[:, 4] + np.random.default_rng(0).normal(0, noise, 60)
    returns[:, 9] = (returns[:, 7] + returns[:, 8]) / 2
    V = complete_covariance(returns, band_edges(12, 3))
    assert_defining_facts(V, returns)
    assert np.flatnonzero(V.shrinkage).tolist() == [5, 9]
    assert V.details["shrinkage"] == pytest.approx(1e-4, rel=1e-3)
    assert np.linalg.cond(V) < 1e6


@pytest.mark.parametrize("constants", [[2], [0, 1], [0, 1, 2, 3, 4]])
def test_a_constant_asset_gets_a_token_variance(constants):
    returns = random_returns(60, 5)
    returns[:, constants] = 0.0
    V = complete_covariance(returns, band_edges(5, 2))
    assert_defining_facts(V, returns)
    assert np.flatnonzero(V.shrinkage).tolist() == constants
    assert np.asarray(V).diagonal()[constants].max() < 1e-12


def test_two_share_classes_of_one_firm_do_not_ruin_it():
    prices = pd.read_csv(published("sp500/prices.csv.gz"), index_col=0).loc["2010":].dropna(axis=1)
    returns = prices.pct_change().iloc[1:253]
    V = complete_covariance(returns, band_edges(447, 3))
    assert set(returns.columns[V.shrinkage > 0]) in ({"GOOG"}, {"GOOGL"})
    assert np.linalg.cond(V) < 1e7


@pytest.mark.parametrize(
    ("returns", "edges", "words"),
    [
        (np.ones((4, 4)), list(combinations(range(4), 2)), "clique of 4 assets.*longer window"),
        (np.ones((9, 3)), [(0, 3)], r"\(0, 3\) is not a pair of column positions from 0 to 2"),
        (np.ones((9, 3)), [(0, -1)], "column positions"),
        (np.ones((9, 3)), [("A", "B")], "column positions"),
        (np.ones((9, 3)), [(0, 1.5)], "column positions"),
        (np.ones((9, 3)), [(0, 1, 2)], r"\(0, 1, 2\) is not one"),
        (np.ones((9, 3)), None, "must list pairs"),
        (np.ones((3, 3, 3)), [], "table of numbers"),
        ([["a", "b"], ["c", "d"]], [], "table of numbers"),
        (pd.DataFrame({"A": [0, 1], "B": [0, None]}, ["May", "June"]), [], "B is nan in row June"),
    ],
)
def test_bad_input_is_refused(returns, edges, words):
    with pytest.raises(InputError, match=words):
        complete_covariance(returns, edges)


def test_a_matrix_of_ones_own_is_completed():
    C = np.cov(random_returns(4, 6).T) + 1e-5 * np.eye(6)
    edges = [(0, 1), (1, 2), (0, 2), (2, 3), (4, 5)]
    V = np.asarray(complete_covariance(covariance=C, edges=edges))
    on = np.eye(6, dtype=bool)
    for i, j in edges:
        on[i, j] = on[j, i] = True
    np.testing.assert_allclose(V[on], C[on])
    assert np.abs(np.linalg.inv(V)[~on]).max() < 1e-7
    with pytest.raises(InputError, match="either returns or a covariance"):
        complete_covariance(C, edges, covariance=C)


def test_it_serves_as_a_risk_without_being_made_dense():
    returns = random_returns(30, 150)
    returns[:, 1] = returns[:, 0]
    V = complete_covariance(returns, [(0, 1), *((i, (7 * i + 3) % 150) for i in range(40))])
    dense = np.linalg.inv(V.precision.toarray())
    np.testing.assert_allclose(V.variances(), dense.diagonal())
    for some in (np.array([10, 1, 73]), np.array([73, 149, 0, 10])):
        np.testing.assert_allclose(V.block(some), dense[np.ix_(some, some)], atol=1e-14)
        np.testing.assert_allclose(V.times(some, some / 9), dense[:, some] @ some / 9, atol=1e-13)


@pytest.mark.parametrize("added", [1e-14, 1e-4, 1.0])
def test_the_inverse_of_a_block_is_that_of_the_dense_matrix(added):
    V = complete_covariance(random_returns(40, 12), [(i, 5 * i % 12) for i in range(12)])
    working, columns = np.array([7, 0, 3, 11, 4]), random_returns(5, 2)
    added *= np.arange(1, 6)
    expected = np.linalg.solve(np.asarray(V)[working][:, working] + np.diag(added), columns)
    np.testing.assert_allclose(V.inverse(working, added)(columns), expected, rtol=1e-9)
