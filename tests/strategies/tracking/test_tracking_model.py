"""The closed form against the paper's SDP and SOCP, and the parts on which the bounds rest."""

import cvxpy as cp
import numpy as np
import pytest
from pyscipopt import Model

from few_names_limits import limits_on
from rollfolio.strategies.tracking import polyhedron
from rollfolio.strategies.tracking.problem import TrackingProblem
from rollfolio.strategies.tracking.replica import replicate
from rollfolio.strategies.tracking.routes import solve
from support import random_returns


def semidefinite(d, mean, g, root, eta):
    """The paper's (16) and (20)."""
    n = len(mean)
    lam, nu, tau = cp.Variable(), cp.Variable(), cp.Variable(nonneg=True)

    def column(x):
        return cp.reshape(x, (-1, 1), order="C")

    link = column(-tau * (g @ mean))
    on_mean = cp.bmat(
        [
            [np.ones((1, 1)), np.zeros((1, 1)), column(d).T],
            [np.zeros((1, 1)), column(tau * (mean @ g @ mean - 1) + lam), link.T],
            [column(d), link, tau * g],
        ]
    )
    top, side = (1 - eta) * nu + 1, column(cp.hstack([2 * root @ d, (1 - eta) * nu - 1]))
    on_covariance = cp.bmat([[top * np.eye(n + 1), side], [side.T, column(top)]])
    return lam + nu, [on_mean >> 0, on_covariance >> 0]


def second_order(d, mean, g, root, eta):
    """The paper's (29)."""
    nu, (tau, x, y) = cp.Variable(), (cp.Variable(nonneg=True) for _ in range(3))
    return tau + y + nu, [
        cp.norm(cp.hstack([2 * np.linalg.inv(np.linalg.cholesky(g)) @ d, tau + x - 1]))
        <= tau - x + 1,
        cp.norm(cp.hstack([2 * mean @ d, x - y])) <= x + y,
        cp.norm(cp.hstack([2 * root @ d, (1 - eta) * nu - 1])) <= (1 - eta) * nu + 1,
    ]


@pytest.mark.parametrize("general", [False, True], ids=["diagonal G", "general G"])
@pytest.mark.parametrize("form", [semidefinite, second_order])
@pytest.mark.parametrize(("seed", "eta", "kappa"), [(0, 0.5, 1.0), (1, 0.0, 0.2), (2, 0.9, 2.0)])
def test_the_papers_programs_agree_with_the_closed_form(form, general, seed, eta, kappa):
    returns = 300 * random_returns(40, 6, seed)
    target = np.random.default_rng(seed).dirichlet(np.ones(6))
    upper = np.where(target > np.median(target), target / 2, 1.0)
    root = np.linalg.cholesky(np.cov(returns.T, ddof=0)).T
    weights = cp.Variable(6, nonneg=True)
    axes = np.cov(100 * random_returns(30, 6, 9).T) if general else np.diag(returns.std(0))
    g = np.linalg.inv(kappa**2 * axes @ axes)
    value, cones = form(weights - target, returns.mean(0), g, root, eta)
    program = cp.Problem(cp.Minimize(value), [*cones, cp.sum(weights) == 1, weights <= upper])
    program.solve(cp.CLARABEL)

    limits = limits_on(6, upper=upper)
    problem = TrackingProblem.of(
        returns, target, limits, None, eta, kappa, axes=axes if general else None
    )
    ours = solve(problem, "auto")
    assert ours.status == "optimal"
    assert ours.objective * problem.unit == pytest.approx(program.value, rel=2e-6)
    assert problem.worst_case(weights.value) * problem.unit == pytest.approx(
        program.value, rel=2e-6
    )
    np.testing.assert_allclose(ours.weights, weights.value, atol=2e-4)


def least_top(values, accuracy):
    """The least t that the polyhedron allows above these values."""
    model = Model()
    model.hideOutput()
    model.setParam("numerics/feastol", 1e-9)
    top = model.addVar()
    depth = polyhedron.depth_for(len(values), accuracy)
    polyhedron.add_polyhedron(model, top, [model.addVar(lb=y, ub=y) for y in values], depth)
    model.setObjective(top)
    model.optimize()
    return model.getObjVal()


@pytest.mark.parametrize("count", [2, 3, 8, 11])
@pytest.mark.parametrize("accuracy", [0.1, 1e-3, 1e-6])
def test_the_polyhedron_holds_the_cone_and_keeps_its_promised_accuracy(count, accuracy):
    for values in np.random.default_rng(count).normal(size=(5, count)):
        ratio = np.linalg.norm(values) / least_top(values, accuracy)
        assert 1 - 1e-8 <= ratio <= 1 + accuracy + 1e-8


def test_the_promised_accuracy_is_reached_along_an_axis_and_needs_its_depth():
    depth = polyhedron.depth_for(8, 0.01)
    assert polyhedron.error(8, depth) <= 0.01 < polyhedron.error(8, depth - 1)
    assert 1 / least_top(np.eye(8)[0], 0.01) - 1 == pytest.approx(polyhedron.error(8, depth))


@pytest.mark.parametrize(("rows", "assets"), [(60, 8), (15, 30)])
def test_the_estimated_weights_fit_the_index_as_well_as_cvxpy_can(rows, assets):
    returns = random_returns(rows, assets)
    index = returns[:, :5].mean(axis=1) + np.random.default_rng(1).normal(0, 0.01, rows)
    x = cp.Variable(assets, nonneg=True)
    best = cp.Problem(cp.Minimize(cp.sum_squares(100 * (returns @ x - index))), [cp.sum(x) == 1])
    best.solve(cp.CLARABEL)
    np.testing.assert_allclose(replicate(returns, index), x.value, atol=1e-5)
