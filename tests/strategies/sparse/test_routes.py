"""Both routes on the sparse inverse, against Clarabel on the dense V."""

from dataclasses import replace

import cvxpy as cp
import numpy as np
import pytest

from rollfolio.engine.constraints.polytope import Polytope
from rollfolio.strategies import complete_covariance
from rollfolio.strategies.sparse import routes
from rollfolio.strategies.sparse.program import Program
from support import random_returns


def invested(lower, upper):
    rows = np.empty((0, len(lower)))
    return Polytope(
        lower=lower, upper=upper, rows=rows, caps=np.empty(0), held=0 * rows.sum(0), net=(1, 1)
    )


def random_problem(seed):
    """Ties, duplicates, constants, and limits that are redundant, tight or impossible."""
    rng = np.random.default_rng(seed)
    n = int(rng.integers(3, 30))
    returns = random_returns(25, n, seed)
    if seed % 3 == 0:
        returns[:, 1] = returns[:, 0]
    if seed % 5 == 0:
        returns[:, -1] = 1e-4
    V = complete_covariance(returns, np.argwhere(rng.random((n, n)) < 1.5 / n))
    lower = np.full(n, rng.choice([0, 0, 0, -0.1, -np.inf, 0.5 / n]))
    upper = np.full(n, rng.choice([np.inf, np.inf, 1 / n, 1.5 / n, 1 / (n // 2)]))
    if seed % 7 == 0:
        lower[0] = upper[0] = 1 / n
    mean = returns.mean(axis=0) / np.abs(returns.mean(axis=0)).max()
    rows, caps = [-mean], [-np.quantile(mean, rng.choice([0, 0.5, 0.7, 1]))]
    if seed % 2 == 0:
        classes = 1.0 * (np.arange(n) % 3 == np.arange(3)[:, None])
        rows, caps = (
            [*rows, *classes, -classes[0]],
            [*caps, *[rng.choice([1 / 3, 0.4])] * 3, -1 / 3],
        )
    net = (1, 1) if seed < 90 else [(0.5, 1.2), (0, 0), (-0.2, 1), (-1, -0.5)][seed // 2 % 4]
    return V, replace(invested(lower, upper), rows=np.array(rows), caps=np.array(caps), net=net)


def stacked(limits):
    """N and the ends of Nx."""
    n = len(limits.lower)
    lower = np.r_[limits.lower, limits.net[0], [-np.inf] * len(limits.caps)]
    upper = np.r_[limits.upper, limits.net[1], limits.caps]
    return np.vstack([np.eye(n), np.ones(n), limits.rows]), lower, upper


def dense_solve(V, limits):
    x, (A, lower, upper) = cp.Variable(len(V)), stacked(limits)
    low, high = np.isfinite(lower), np.isfinite(upper)
    constraints = [A[low] @ x >= lower[low], A[high] @ x <= upper[high]]
    problem = cp.Problem(cp.Minimize(cp.quad_form(x, 1e4 * V, assume_PSD=True)), constraints)
    problem.solve(solver=cp.CLARABEL, tol_gap_abs=1e-10, tol_gap_rel=1e-10, tol_feas=1e-10)
    return problem.value / 1e4


@pytest.mark.parametrize("seed", range(150))
def test_both_routes_match_clarabel_and_prove_their_status(seed):
    V, limits = random_problem(seed)
    dense, least = np.asarray(V), dense_solve(np.asarray(V), limits)
    N, lower, upper = stacked(limits)
    for route in (routes.block_pivoting, routes.goldfarb_idnani):
        found = route(program := Program(V, limits))
        x, u = found.x, found.multipliers
        ends = np.where(u > 0, lower, np.where(u < 0, upper, 0))
        if least == np.inf:
            assert found.status == "infeasible"
            assert np.abs(u @ N).max() < 1e-9 * np.abs(u).max() and u @ ends > 0
        else:
            assert program.proven(found).status == "optimal"
            assert 2 * found.objective == pytest.approx(x @ dense @ x, rel=1e-9)
            assert 2 * found.objective == pytest.approx(least, rel=1e-6, abs=1e-13)
            assert (lower - 1e-9 <= N @ x).all() and (N @ x <= upper + 1e-9).all()
            np.testing.assert_allclose(dense @ x, u @ N, atol=1e-9 * np.abs(u).max())


def long_only(n, cap=np.inf):
    V = complete_covariance(
        random_returns(60, n), [(i, i - k) for i in range(5, n) for k in (1, 5)]
    )
    return Program(V, invested(np.zeros(n), np.full(n, cap)))


def test_pivoting_takes_few_rounds_where_the_dual_method_takes_a_step_an_asset():
    program = long_only(400)
    pivoted, stepped = routes.block_pivoting(program), routes.goldfarb_idnani(program)
    np.testing.assert_allclose(pivoted.x, stepped.x, atol=1e-12)
    assert pivoted.iterations <= 10 and stepped.iterations >= np.count_nonzero(stepped.x == 0) > 50


def test_the_dual_method_finishes_when_pivoting_gives_up(monkeypatch):
    program = long_only(200, cap=1.01 / 200)
    expected = routes.goldfarb_idnani(program)
    handed = []
    finish = routes.goldfarb_idnani
    monkeypatch.setattr(routes, "PATIENCE", 1)
    monkeypatch.setattr(routes, "goldfarb_idnani", lambda *args: handed.append(1) or finish(*args))
    found = routes.block_pivoting(program)
    assert handed and found.status == "optimal"
    np.testing.assert_allclose(found.x, expected.x, atol=1e-12)


def test_a_point_that_is_not_optimal_is_not_called_so():
    program = long_only(20)
    multipliers = np.r_[np.zeros(20), 1e-5]
    assert program.proven(program.solution(np.full(20, 0.05), multipliers, "optimal", 0)) is None
