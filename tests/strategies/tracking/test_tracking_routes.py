"""Every route against every subset, and every subset against cvxpy."""

from dataclasses import replace
from itertools import combinations, product
from time import perf_counter

import cvxpy as cp
import numpy as np
import pytest

from few_names_limits import allowed, limits_on, random_limits
from rollfolio.strategies.solvers.subsets.problem import Effort
from rollfolio.strategies.solvers.subsets.tree import Tree
from rollfolio.strategies.tracking.problem import TrackingProblem
from rollfolio.strategies.tracking.routes import solve, subsets_of
from rollfolio.strategies.tracking.strategy import METHODS
from support import random_returns

ON_SCIP = ("misocp", "polyhedral", "polyhedral-cuts", "cuts")
TARGET = np.array([0.3, 0.05, 0.2, 0.1, 0.35])
HELD = np.array([0.0, 0.5, 0.0, 0.3, 0.2])
ROWS = {"rows": np.array([[1, 0, 0.5, 0, 1], [0, -1, 0, -2, 0]]), "caps": np.r_[0.4, -0.7]}
SHORTS = {"lower": np.full(5, -0.5), "rows": np.eye(5)[[1]], "caps": np.r_[-0.1]}
JOBS = {
    "none": ({}, {}),
    "bounds": ({"lower": np.array([0, 0.1, 0, 0, 0]), "upper": np.full(5, 0.36)}, {}),
    "rows": (ROWS, {}),
    "turnover": ({"held": HELD, "trade_budget": 0.7}, {}),
    "charge": ({"held": HELD}, {"charge": np.arange(5) * 5e-5}),
    "shorts": (SHORTS | {"max_gross": 1.25}, {}),
    "net": (ROWS | {"net": (0.4, 0.6)}, {}),
    "least size": ({}, {"min_position": 0.32}),
    "least size of a short": (SHORTS, {"min_position": 0.2}),
}


def by_cvxpy(returns, limits, charge=0.0, min_position=0.0):
    """The least objective over every way to hold three of the five assets, in squared percent."""
    returns, x, low, high = 100 * returns, cp.Variable(5), cp.Parameter(5), cp.Parameter(5)
    d, traded = x - TARGET, cp.sum(cp.multiply(charge, cp.abs(x - limits.held)))
    worst_mean = cp.abs(returns.mean(0) @ d) + cp.norm(cp.multiply(returns.std(0), d))
    value = cp.square(worst_mean) + 2 * cp.quad_form(d, np.cov(returns.T, ddof=0))
    rules = [*allowed(x, limits), x >= low, x <= high]
    program = cp.Problem(cp.Minimize(value + 1e4 * traded), rules)
    sides, values = [(0, 0), (min_position, 9), (-9, -min_position)], []
    for choice in product(sides[: 2 + (limits.lower.min() < 0)], repeat=5):
        if choice.count((0, 0)) >= 2:
            low.value, high.value = np.array(choice).T
            values.append(program.solve(cp.CLARABEL))
    return min(values)


@pytest.mark.parametrize("kind", JOBS)
def test_every_route_matches_cvxpy_on_every_subset(kind):
    (changes, more), returns = JOBS[kind], random_returns(30, 5, seed=len(kind))
    limits = limits_on(5, **changes)
    problem = TrackingProblem.of(returns, TARGET, limits, 3, **more)
    best = by_cvxpy(returns, limits, **more) / 1e4 / problem.unit
    for method in METHODS:
        found = solve(problem, method)
        assert found.bound <= best * (1 + 1e-7) <= found.objective * (1 + 1e-6), method
        if method != "search":
            assert (found.status, found.objective) == ("optimal", pytest.approx(best)), method
        sizes = np.abs(found.weights[found.weights != 0])
        assert len(sizes) <= 3
        assert sizes.min() > problem.min_position - 1e-8
        assert limits.breach(found.weights, 1e-7) is None


def awkward_problem(seed, most_assets=8):
    """Few rows, copies, constants, any doubt and any mix of limits, some impossible."""
    rng = np.random.default_rng(seed)
    n = rng.integers(3, most_assets + 1)
    names = int(rng.integers(1, n))
    returns = random_returns(rng.choice([3, 8, 40]), n, seed) + rng.normal(0, 0.002, n)
    returns[:, 0] = [returns[:, 0], returns[:, 0], returns[:, 1], 0.0, 0.001][rng.integers(5)]
    limits, more = random_limits(rng, n, names), {}
    if limits.held.any() and rng.random() < 0.5:
        more["charge"] = 10 ** rng.uniform(-6, -3, n)
    if rng.random() < 0.2:
        more["min_position"] = rng.uniform(0.05, 0.3)
    if rng.random() < 0.2:
        more["axes"] = np.cov(10 * random_returns(20, n, seed).T)
    target = rng.dirichlet(np.full(n, rng.choice([0.3, 1, 10])))
    doubt = rng.choice([0, 0.5, 0.9]), rng.choice([0, 0.1, 1, 3])
    return TrackingProblem.of(returns, target, limits, names, *doubt, **more)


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
        assert stopped.bound <= best.objective + 1e-10 <= stopped.objective * (1 + 1e-6) + 2e-9


@pytest.mark.parametrize("method", ON_SCIP)
@pytest.mark.parametrize("seed", range(8))
def test_the_papers_routes_match_enumeration(method, seed):
    problem = awkward_problem(seed, most_assets=5)
    assert_agrees(solve(problem, method), solve(problem, "enumerate"), rel=1e-4)


@pytest.mark.parametrize("seed", range(200, 240))
def test_the_tree_finds_the_optimum_when_given_the_runner_up(seed):
    """The hardest start: everything else is pruned, and a bound a little too high loses it."""
    subsets = subsets_of(replace(awkward_problem(seed, most_assets=9), min_position=0.0))
    every = combinations(range(subsets.size), subsets.max_names)
    fits = sorted((subsets.fit(np.array(names)) for names in every), key=lambda f: f.objective)
    worse = [f for f in fits if fits[0].objective * (1 + 1e-5) + 1e-8 < f.objective < np.inf]
    for start, by_pairs in product(worse[:1] + worse[-1:], [False, True]):
        tree = Tree(subsets, start.objective)
        if by_pairs:
            tree.strengthen(Effort(60))
        found, bound, _ = tree.explore(start, Effort())
        assert_agrees(found.solution(bound), fits[0].solution(fits[0].bound), rel=1e-6)


@pytest.mark.parametrize("method", ["exact", "enumerate"])
@pytest.mark.parametrize("seed", range(4))
def test_a_huge_optimum_is_not_taken_for_infeasibility(method, seed):
    returns, target = random_returns(5, 3, seed), np.array([0.6, 0.3, 0.1])
    returns[1, 0] = 946.0
    problem = TrackingProblem.of(returns, target, limits_on(3), 1)
    found = solve(problem, method)
    assert found.status == "optimal"
    assert found.objective == pytest.approx(min(map(problem.objective, np.eye(3))))


def larger_problem(assets, names, rows=150):
    target = np.random.default_rng(0).dirichlet(np.full(assets, 5))
    return TrackingProblem.of(random_returns(rows, assets), target, limits_on(assets), names)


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
    problem = replace(problem, limits=limits_on(40, **change))
    found, best = solve(problem, "search"), solve(problem, "exact")
    assert best.status == "optimal"
    assert 0.7 * best.objective < found.bound <= best.objective
    assert found.objective <= 1.05 * best.objective


def test_more_assets_than_rows_have_a_useful_bound_and_pairwise_terms_raise_it():
    problem = larger_problem(160, 20, rows=60)
    found, given_time = (solve(problem, "auto", Effort.of(None, limit)) for limit in (None, 1e6))
    assert found.status == "feasible"
    assert 0.6 * found.objective < found.bound < given_time.bound / 1.005
    assert given_time.bound < given_time.objective <= found.objective


@pytest.mark.parametrize("method", ["enumerate", "misocp"])
def test_a_stopped_solver_is_proven_or_feasible_or_has_nothing(method):
    problem = larger_problem(7, 3)
    best = solve(problem, "exact")
    stopped = solve(problem, method, Effort(nodes=2))
    assert stopped.status == "feasible"
    assert stopped.bound < best.objective <= stopped.objective * (1 + 1e-9)
    assert stopped.objective == problem.objective(stopped.weights)
    assert solve(problem, method, Effort(deadline=perf_counter())).status == "nothing found"
