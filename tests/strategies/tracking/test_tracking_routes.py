"""Every route against every subset, and every subset against cvxpy."""

from dataclasses import replace
from itertools import combinations
from time import perf_counter

import cvxpy as cp
import numpy as np
import pytest

from rollfolio.strategies.solvers.tracking.problem import Constraints, Effort, Problem
from rollfolio.strategies.solvers.tracking.routes import solve
from rollfolio.strategies.solvers.tracking.socp import fit
from rollfolio.strategies.solvers.tracking.tree import branch_and_bound
from rollfolio.strategies.tracking.strategy import METHODS
from support import random_returns

ON_SCIP = ("misocp", "polyhedral", "polyhedral-cuts", "cuts")
TARGET = np.array([0.3, 0.05, 0.2, 0.1, 0.35])
HELD = np.array([0.0, 0.5, 0.0, 0.3, 0.2])
FREE = Constraints.none(5)
LIMITS = {
    "none": (FREE, 0.0),
    "bounds": (FREE._replace(lower=np.array([0, 0.1, 0, 0, 0]), upper=np.full(5, 0.36)), 0.0),
    "rows": (
        FREE._replace(rows=np.array([[1, 0, 0.5, 0, 1], [0, -1, 0, -2, 0]]), caps=np.r_[0.4, -0.7]),
        0.0,
    ),
    "turnover": (FREE._replace(held=HELD, trade_budget=0.7), 0.0),
    "charge": (FREE._replace(held=HELD), 1e-4),
}


def by_cvxpy(returns, limits, charge):
    """The least objective over each three of the five assets, in squared percent."""
    returns, x, mask = 100 * returns, cp.Variable(5), cp.Parameter(5)
    d, traded = x - TARGET, cp.norm1(x - limits.held)
    worst_mean = cp.abs(returns.mean(0) @ d) + cp.norm(cp.multiply(returns.std(0), d))
    value = cp.square(worst_mean) + 2 * cp.quad_form(d, np.cov(returns.T, ddof=0))
    rules = [cp.sum(x) == 1, x >= limits.lower, x <= limits.upper, x <= mask]
    rules += [traded <= min(limits.trade_budget, 2)]
    rules += [row @ x <= cap for row, cap in zip(limits.rows, limits.caps, strict=True)]
    program = cp.Problem(cp.Minimize(value + 1e4 * charge * traded), rules)
    values = []
    for names in combinations(range(5), 3):
        mask.value = np.isin(range(5), names).astype(float)
        values.append(program.solve(cp.CLARABEL))
    return min(values)


@pytest.mark.parametrize("kind", LIMITS)
def test_every_route_matches_cvxpy_on_every_subset(kind):
    (limits, charge), returns = LIMITS[kind], random_returns(30, 5, seed=len(kind))
    problem = Problem.of(returns, TARGET, 3, constraints=limits, charge=charge)
    best = by_cvxpy(returns, limits, charge) / 1e4 / problem.unit
    for method in METHODS:
        found = solve(problem, method)
        assert found.objective == pytest.approx(best, rel=1e-6), method
        assert found.bound <= best * (1 + 1e-7), method
        assert found.status == "optimal" or method == "search", method
        assert np.count_nonzero(found.weights) <= 3
        assert (limits.rows @ found.weights <= limits.caps + 1e-8).all()
        assert np.abs(found.weights - limits.held).sum() <= limits.trade_budget + 1e-8


def awkward_problem(seed, most_assets=8):
    """Few rows, copies, constants, any doubt and any mix of limits, some impossible."""
    rng = np.random.default_rng(seed)
    n = rng.integers(3, most_assets + 1)
    names = int(rng.integers(1, n))
    returns = random_returns(rng.choice([3, 8, 40]), n, seed) + rng.normal(0, 0.002, n)
    returns[:, 0] = [returns[:, 0], returns[:, 0], returns[:, 1], 0.0, 0.001][rng.integers(5)]
    limits, charge = Constraints.none(n), 0.0
    if rng.random() < 0.3:
        limits = limits._replace(upper=rng.uniform(0.9, 2, n) / names * (rng.random(n) > 0.1))
    if rng.random() < 0.2:
        limits = limits._replace(lower=np.minimum(0.1 * np.eye(n)[-1], limits.upper))
    if rng.random() < 0.3:
        signs = np.array([1.0, -1.0])
        rows = signs[:, None] * (rng.random((2, n)) < 0.5)
        limits = limits._replace(rows=rows, caps=signs * rng.uniform(0.2, 0.6, 2))
    if rng.random() < 0.4:
        held = rng.permutation(np.r_[rng.dirichlet(np.ones(names)), np.zeros(n - names)])
        limits = limits._replace(held=held, trade_budget=rng.choice([np.inf, rng.random()]))
        charge = rng.choice([0, 10 ** rng.uniform(-6, -3)])
    target = rng.dirichlet(np.full(n, rng.choice([0.3, 1, 10])))
    doubt = rng.choice([0, 0.5, 0.9]), rng.choice([0, 0.1, 1, 3])
    return Problem.of(returns, target, names, *doubt, limits, charge)


def assert_agrees(found, best, rel):
    assert found.status == best.status
    assert found.objective == pytest.approx(best.objective, rel=rel, abs=2e-9)
    assert found.bound <= best.objective + 1e-10


@pytest.mark.parametrize("seed", range(120))
def test_our_routes_match_enumeration_and_no_bound_exceeds_the_optimum(seed):
    problem = awkward_problem(seed)
    best = solve(problem, "enumerate")
    assert best.status in ("optimal", "infeasible")
    assert_agrees(solve(problem, "exact"), best, rel=1e-6)
    for stopped in (solve(problem, "search"), solve(problem, "exact", Effort(nodes=2))):
        assert stopped.bound <= best.objective + 1e-10 <= stopped.objective + 2e-9


@pytest.mark.parametrize("method", ON_SCIP)
@pytest.mark.parametrize("seed", range(8))
def test_the_papers_routes_match_enumeration(method, seed):
    problem = awkward_problem(seed, most_assets=5)
    assert_agrees(solve(problem, method), solve(problem, "enumerate"), rel=1e-4)


@pytest.mark.parametrize("seed", range(200, 240))
def test_the_tree_finds_the_optimum_when_given_the_runner_up(seed):
    """The hardest start: everything else is pruned, and a bound a little too high loses it."""
    problem = awkward_problem(seed, most_assets=9)
    subsets = combinations(range(problem.size), problem.max_names)
    fits = sorted((fit(problem, np.array(names)) for names in subsets), key=lambda f: f.objective)
    worse = [f for f in fits if fits[0].objective * (1 + 1e-5) < f.objective < np.inf]
    for start in worse[:1] + worse[-1:]:
        found = branch_and_bound(problem, start, Effort())
        assert_agrees(found, fits[0].solution(fits[0].bound), rel=1e-6)


@pytest.mark.parametrize("method", ["exact", "enumerate"])
@pytest.mark.parametrize("seed", range(4))
def test_a_huge_optimum_is_not_taken_for_infeasibility(method, seed):
    returns, target = random_returns(5, 3, seed), np.array([0.6, 0.3, 0.1])
    returns[1, 0] = 946.0
    problem = Problem.of(returns, target, 1)
    found = solve(problem, method)
    assert found.status == "optimal"
    assert found.objective == pytest.approx(min(map(problem.objective, np.eye(3))))


def larger_problem(assets, names, rows=150):
    target = np.random.default_rng(0).dirichlet(np.full(assets, 5))
    return Problem.of(random_returns(rows, assets), target, names)


def test_sixteen_of_forty_is_proven_by_default_and_a_stopped_tree_has_a_true_bound():
    problem = larger_problem(40, 16)
    best, stopped = solve(problem, "auto"), solve(problem, "exact", Effort(nodes=3))
    assert (best.status, stopped.status) == ("optimal", "feasible")
    assert 0.8 * best.objective < stopped.bound < best.objective <= stopped.objective


@pytest.mark.parametrize("kind", ["caps", "rows", "turnover"])
def test_the_search_alone_comes_close_within_limits(kind):
    problem, first = larger_problem(40, 8), np.arange(40) < 8
    change = {
        "caps": {"upper": np.full(40, 0.13)},
        "rows": {"rows": -1.0 * first[None], "caps": np.array([-0.6])},
        "turnover": {"held": first / 8, "trade_budget": 0.6},
    }[kind]
    problem = replace(problem, constraints=problem.constraints._replace(**change))
    found, best = solve(problem, "search"), solve(problem, "exact")
    assert best.status == "optimal"
    assert 0.7 * best.objective < found.bound <= best.objective
    assert found.objective <= 1.05 * best.objective


def test_more_assets_than_rows_still_have_a_useful_bound():
    found = solve(larger_problem(200, 20, rows=60), "auto")
    assert found.status == "feasible"
    assert 0.6 * found.objective < found.bound < found.objective


@pytest.mark.parametrize("method", ["enumerate", "misocp"])
def test_a_stopped_solver_is_proven_or_feasible_or_has_nothing(method):
    problem = larger_problem(7, 3)
    best = solve(problem, "exact")
    stopped = solve(problem, method, Effort(nodes=2))
    assert stopped.status == "feasible"
    assert stopped.bound < best.objective <= stopped.objective * (1 + 1e-9)
    assert stopped.objective == problem.objective(stopped.weights)
    assert solve(problem, method, Effort(deadline=perf_counter())).status == "nothing found"
