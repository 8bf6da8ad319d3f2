"""Both solvers against cvxpy on the primal, and what the proof makes of their answers."""

import cvxpy as cp
import numpy as np
import pytest
from scipy import sparse

from rollfolio.strategies.kernel import interior_point
from rollfolio.strategies.kernel.newton import Design, Newton
from rollfolio.strategies.kernel.problem import Answer, KernelProblem
from rollfolio.strategies.kernel.proof import prove, solve


def random_problem(seed, cost=0.0, shared=True, limited=False, **changes):
    rng = np.random.default_rng(seed)
    T, n = rng.integers(15, 30), rng.integers(2, 5)
    inputs = rng.normal(size=(1 if shared else n, T, 2))
    grams = [np.exp(-((x[:, None] - x) ** 2).sum(axis=2) / rng.uniform(2, 40)) for x in inputs]
    limits, caps = np.ones((1, n)), np.ones(1)
    lower, upper = np.zeros(n), np.full(n, np.inf)
    if limited:
        odd = np.arange(n) % 2
        limits, caps = np.vstack([limits, odd, odd - 1]), np.array([0.9, 0.25, 0.0])
        lower[0], upper[::2] = -0.05, 0.5
    data = {
        "grams": grams,
        "gram_of": np.zeros(n, int) if shared else np.arange(n),
        "excess": rng.normal(0.006, 0.02, (n, T)),
        "floor": rng.normal(0, 0.003, T),
        "target": 0.002,
        "tau": 10 ** rng.uniform(-3, 0),
        "cost": cost,
        "lower": lower,
        "upper": upper,
        "limits": limits,
        "caps": caps,
    }
    return KernelProblem(**data | changes)


def by_cvxpy(problem):
    """The optimum of (3.4), with K^½ for the features, and its (n, T) values."""
    spectra = [np.linalg.eigh(problem.grams[k]) for k in problem.gram_of]
    w = cp.Variable(problem.excess.shape)
    h = cp.vstack([U * np.sqrt(values.clip(0)) @ w[i] for i, (values, U) in enumerate(spectra)])
    earned = cp.sum(cp.multiply(100 * problem.excess, h), axis=0)
    objective = (
        100 * problem.tau * cp.sum_squares(w)
        + cp.sum(cp.pos(100 * problem.floor - earned))
        + 100 * problem.cost * cp.sum(cp.abs(cp.diff(h, axis=1)))
    )
    constraints = [
        h >= problem.lower[:, None],
        h <= problem.upper.clip(max=9)[:, None],
        problem.limits @ h <= problem.caps[:, None],
        cp.mean(earned) >= 100 * problem.target,
    ]
    best = cp.Problem(cp.Minimize(objective), constraints).solve(cp.CLARABEL, canon_backend="SCIPY")
    return best / 100, h.value


@pytest.mark.parametrize("limited", [False, True])
@pytest.mark.parametrize("shared", [True, False])
@pytest.mark.parametrize("cost", [0, 0.002])
@pytest.mark.parametrize("seed", range(4))
def test_both_solvers_find_the_optimum_of_cvxpy(seed, cost, shared, limited):
    problem = random_problem(seed, cost, shared, limited)
    best, values = by_cvxpy(problem)
    for reference in (False, True):
        solution = solve(problem, reference=reference)
        assert solution.status == "optimal"
        assert solution.objective == pytest.approx(best, rel=2e-6)
        assert solution.bound <= best * (1 + 1e-7)
        np.testing.assert_allclose(problem.values(solution.coefficients), values, atol=1e-3)


@pytest.mark.parametrize("shared", [True, False])
@pytest.mark.parametrize("cost", [0, 0.002])
def test_the_structured_newton_step_solves_the_whole_system(cost, shared, monkeypatch):
    monkeypatch.setattr("rollfolio.strategies.kernel.newton.BATCH_ROWS", 10)
    monkeypatch.setattr("rollfolio.strategies.kernel.newton.FAINT", 0)
    problem, rng = random_problem(5, cost, shared, limited=True), np.random.default_rng(0)
    (n, T), m = problem.excess.shape, len(problem.rows.b)
    factors = rng.normal(size=(1 if shared else n, T, 5))
    weight, f, rho = 10 ** rng.uniform(-3, 3, m), rng.normal(size=(n, 5)), rng.normal(size=m)
    dw, dy = Newton(Design(problem, factors), weight).solve(f, rho)
    G = problem.rows.A @ sparse.block_diag(
        [sparse.coo_array(F) for F in np.broadcast_to(factors, (n, T, 5))]
    )
    np.testing.assert_allclose(2 * problem.tau * dw.ravel() + G.T @ dy, f.ravel(), atol=1e-7)
    np.testing.assert_allclose(G @ dw.ravel() - dy / weight, rho, atol=1e-7)


def test_faint_shortfalls_leave_the_matrix_and_hardly_change_the_step(monkeypatch):
    problem, rng = random_problem(5, 0, True), np.random.default_rng(0)
    (n, T), m = problem.excess.shape, len(problem.rows.b)
    design, weight = Design(problem, rng.normal(size=(1, T, 5))), np.ones(m)
    weight[:T:2] = 1e-4
    f, rho = rng.normal(size=(n, 5)), rng.normal(size=m)
    newton = Newton(design, weight)
    assert newton._samples.tolist() == list(range(1, T, 2))
    monkeypatch.setattr("rollfolio.strategies.kernel.newton.FAINT", 0)
    for near, exact in zip(newton.solve(f, rho), Newton(design, weight).solve(f, rho), strict=True):
        assert np.linalg.norm(near - exact) < 1e-3 * np.linalg.norm(exact)


def test_no_multipliers_give_a_bound_above_the_optimum():
    problem = random_problem(0, cost=0.002, limited=True)
    best, y = by_cvxpy(problem)[0], interior_point.solve_primal(problem).multipliers
    rng = np.random.default_rng(0)
    for size in 10.0 ** rng.uniform(-8, -1, 200):
        assert problem.bound(y + size * rng.normal(size=len(y))) <= best * (1 + 1e-7)


def test_an_answer_is_called_only_what_it_is():
    problem = random_problem(1)
    coefficients, y = interior_point.solve_primal(problem)
    assert prove(problem, Answer(coefficients, y)).status == "optimal"
    assert prove(problem, Answer(coefficients, 0.99 * y)).status == "feasible"
    # Too little return is no proof that more is out of reach.
    assert prove(problem, Answer(0.5 * coefficients, y)).status == "failed"
    assert prove(problem, Answer(50 * coefficients, y)).status == "failed"
    assert prove(problem, Answer(np.nan * coefficients, y)).status == "failed"


def test_a_solver_stopped_early_is_not_optimal(monkeypatch):
    monkeypatch.setattr(interior_point, "MAX_STEPS", 3)
    assert solve(random_problem(1)).status in ("feasible", "failed")


@pytest.mark.parametrize("reference", [False, True])
def test_a_constant_kernel_reaches_only_the_best_mean(reference):
    like = random_problem(2)
    problem = random_problem(2, grams=[np.ones_like(like.grams[0])], target=0.012)
    assert like.excess.max(axis=0).mean() > 0.012  # Foresight would reach it.
    solution = solve(problem, reference=reference)
    assert solution.status == "out of reach"
    assert solution.mean_return == pytest.approx(like.excess.mean(axis=1).max(), rel=1e-5)


@pytest.mark.parametrize("seed", range(6))
def test_limits_that_leave_no_interior(seed):
    n = len(random_problem(seed).excess)
    even = 1.0 - np.arange(n) % 2
    limits = {"limits": np.array([np.ones(n), even, -even]), "caps": np.array([0.7, 0, 0])}
    problem = random_problem(seed, lower=-0.3 * even / even.sum(), target=0.0005, **limits)
    solution = solve(problem)
    assert solution.status == "optimal"
    assert solution.objective == pytest.approx(by_cvxpy(problem)[0], rel=1e-5)
