import cvxpy as cp
import numpy as np
import pandas as pd
import pytest
from scipy.io import loadmat

from rollfolio.strategies.solvers import solve_qp
from support import published

MAROS_MESZAROS = "DUAL1 DUAL2 DUALC1 HS118 HS21 HS268 HS35 HS35MOD KSIP QPCBLEND QPCBOEI2 QPTEST"


@pytest.mark.parametrize("name", MAROS_MESZAROS.split())
def test_published_optima(name):
    problem = loadmat(published(f"maros-meszaros/{name}.mat"), spmatrix=False)
    optimum = pd.read_csv(published("maros-meszaros/optima.csv"), index_col=0).iloc[:, 0][name]
    lower, upper = (problem[end].astype(float) for end in "lu")
    solution = solve_qp(problem["P"], problem["q"], problem["A"], lower, upper)
    assert solution.status == "optimal"
    assert solution.objective + problem["r"].item() == pytest.approx(optimum, rel=1e-7, abs=1e-6)


def random_problem(seed, singular):
    """A bounded problem with equalities, repeated rows and ends that tie at a feasible point."""
    rng = np.random.default_rng(seed)
    n, m = rng.integers(2, 14), rng.integers(1, 12)
    root = rng.normal(size=(rng.integers(0, n) if singular else n + 2, n))
    rows = rng.integers(-2, 3, (m, n)).astype(float)
    A = np.vstack([np.eye(n), rows, rows[:2]])
    at = A @ rng.integers(-1, 2, n)
    lower, upper = at - rng.integers(0, 3, len(A)), at + rng.integers(0, 3, len(A))
    return root, rng.normal(size=n) * 3, A, lower, upper


@pytest.mark.parametrize("singular", [False, True])
def test_matches_cvxpy(singular):
    for seed in range(60):
        root, q, A, lower, upper = random_problem(seed, singular)
        x = cp.Variable(len(q))
        cost = q @ x + (cp.sum_squares(root @ x) / 2 if len(root) else 0)
        best = cp.Problem(cp.Minimize(cost), [A @ x >= lower, A @ x <= upper]).solve(cp.CLARABEL)
        solution = solve_qp(root.T @ root, q, A, lower, upper)
        assert solution.status == "optimal", seed
        assert solution.objective == pytest.approx(best, rel=1e-6, abs=1e-6)
        assert np.all(A @ solution.x >= lower - 1e-9)
        assert np.all(A @ solution.x <= upper + 1e-9)
        assert root.T @ root @ solution.x + q == pytest.approx(A.T @ solution.multipliers, abs=1e-7)


def test_infeasible_comes_with_its_proof():
    A = np.array([[1.0, 0], [0, 1], [1, 1]])
    lower, upper = np.array([-np.inf, -np.inf, 3]), np.array([1, 1, np.inf])
    solution = solve_qp(np.eye(2), [0, 0], A, lower, upper)
    y = solution.multipliers
    assert solution.status == "infeasible"
    assert A.T @ y == pytest.approx([0, 0])
    assert y @ np.where(y > 0, lower, upper) > 0


def test_no_constraints():
    assert solve_qp([[2, 0], [0, 4]], [-2, 4], [], [], []).x == pytest.approx([1, -1])


def test_an_unbounded_problem_is_not_called_optimal():
    assert solve_qp([[1, 0], [0, 0]], [0, -1], [[0, 1]], [0], [np.inf]).status == "iteration limit"


@pytest.mark.parametrize(
    ("P", "lower", "complaint"),
    [
        ([[1, 0], [0, -1]], 0, "not convex"),
        ([[-1, 0], [0, -1]], 0, "not convex"),
        ([[1, 0], [0, np.nan]], 0, "finite"),
        ([[1]], 0, "n × n"),
        (np.eye(2), 2, "row 0"),
    ],
)
def test_bad_problems_are_refused(P, lower, complaint):
    with pytest.raises(ValueError, match=complaint):
        solve_qp(P, [0, 0], [[1, 1]], [lower], [1])
