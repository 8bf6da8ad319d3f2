"""The ratio within any limits, with few names or all, against cvxpy on every subset."""

from dataclasses import replace
from itertools import combinations

import cvxpy as cp
import numpy as np
import pytest

from few_names_limits import allowed, limits_on, random_limits
from rollfolio.data import sample_market
from rollfolio.engine import Mandate, allocate
from rollfolio.strategies import InformationRatioGA
from rollfolio.strategies.information_ratio import names as few
from rollfolio.strategies.information_ratio.exact import maximise, on_simplex
from rollfolio.strategies.information_ratio.genetic import Breeding
from rollfolio.strategies.information_ratio.problem import RatioProblem
from rollfolio.strategies.information_ratio.routes import TooFewNames, solve
from rollfolio.strategies.solvers.subsets.problem import Effort
from support import index_tracking_set, random_market, random_returns


def by_cvxpy(active, limits, charge, names):
    """The highest gain at a tracking error of 1, over multiples y of the weights on each subset."""
    active, n = 100 * active, active.shape[1]
    y, scale, barred = cp.Variable(n), cp.Variable(nonneg=True), cp.Parameter(n)
    gain = active.mean(axis=0) @ y - 100 * charge @ cp.abs(y - scale * limits.held)
    risk = cp.norm((active - active.mean(axis=0)) @ y) / np.sqrt(len(active))
    rules = [risk <= 1, cp.multiply(barred, y) == 0, *allowed(y, limits, scale)]
    program, values = cp.Problem(cp.Maximize(gain), rules), []
    for held in combinations(range(n), names):
        barred.value = 1.0 - np.isin(range(n), held)
        values.append(program.solve(cp.CLARABEL))
    return max(values)


def drawn(seed, most_assets=6):
    """Copies, an index fund, any limits and charges."""
    rng = np.random.default_rng(seed)
    n = int(rng.integers(3, most_assets + 1))
    active, names = (
        random_returns(40, n, seed) + rng.normal(0.001, 0.002, n),
        int(rng.integers(1, n + 1)),
    )
    active[:, 0] = [active[:, 0], active[:, 0], active[:, 1], 0.0][rng.integers(4)]
    limits = replace(random_limits(rng, n, names), net=(1.0, 1.0))
    charge = rng.uniform(0, 1e-3, n) * (rng.random() < 0.4)
    return active, limits, charge, names


def run(active, limits, charge, names, method="exact", nodes=np.inf):
    problem = replace(RatioProblem.of(active), charge=charge, held=limits.held)
    breeding = Breeding(np.random.default_rng(0), 20, 30)
    optimum = maximise(problem, limits)
    try:
        return optimum and solve(problem, limits, optimum, method, breeding, names, Effort(nodes))
    except TooFewNames:
        return None


@pytest.mark.filterwarnings("ignore:Solution may be inaccurate")
@pytest.mark.parametrize("seed", range(60))
def test_exact_is_proven_and_no_search_passes_it_or_the_limits(seed):
    active, limits, charge, names = job = drawn(seed)
    best, exact = by_cvxpy(*job), run(*job)
    if best < 1e-7:
        assert exact is None
        return
    assert (exact.status, exact.ratio) == ("optimal", pytest.approx(best, rel=1e-5))
    names = None if names == active.shape[1] else names
    for method in ("seeded", "selection", "plain", "dynamic"):
        found = run(active, limits, charge, names, method)
        assert 0 < found.ratio <= exact.ratio * (1 + 1e-6) <= found.bound * (1 + 2e-6)
        assert limits.breach(found.x, 1e-7) is None
        assert np.count_nonzero(found.x) <= (names or np.inf)


@pytest.mark.parametrize("seed", range(100, 130))
def test_the_tree_finds_the_optimum_when_given_the_runner_up(seed, monkeypatch):
    active, limits, charge, names = drawn(seed, most_assets=8)
    problem = replace(RatioProblem.of(active), charge=charge, held=limits.held)
    subsets = few.subsets_of(problem, limits, names)
    fits = [subsets.fit(np.array(each)) for each in combinations(range(len(problem)), names)]
    fits.sort(key=lambda fit: fit.objective)
    worse = [fit for fit in fits if fits[0].objective * (1 + 1e-5) < fit.objective < np.inf]
    for start in worse[:1] + worse[-1:]:
        monkeypatch.setattr(few, "search", lambda *_, start=start: start)
        found, stopped = (
            few.best_names(problem, limits, names, limits.held, 0, Effort(nodes))
            for nodes in (1e7, 1)
        )
        assert (found.status, found.objective) == ("optimal", pytest.approx(fits[0].objective))
        assert stopped.bound <= fits[0].objective * (1 + 1e-9)


def best_by_enumeration(active, names):
    """The optimum solves Cy = m on its own names, so try every set of up to so many."""
    mean, covariance, best = active.mean(axis=0), np.cov(active.T, bias=True), 0.0
    for count in range(1, names + 1):
        sets = np.array(list(combinations(range(len(mean)), count)))
        y = np.linalg.solve(covariance[sets[:, :, None], sets[:, None]], mean[sets, None])[..., 0]
        best = max(best, (y * mean[sets]).sum(axis=1)[(y > 0).all(axis=1)].max(initial=0))
    return np.sqrt(best)


@pytest.mark.parametrize(("year", "names"), [(2005, 1), (2008, 2), (2011, 3), (2014, 5), (2020, 6)])
def test_twenty_assets_give_what_enumeration_gives(year, names):
    market = sample_market().subset(end=f"{year}-06-30")
    active = market.prices.pct_change().sub(market.benchmark.pct_change(), axis=0).to_numpy()
    best = best_by_enumeration(active[-252:], names)
    for method, status in (("seeded", "feasible"), ("exact", "optimal")):
        found = allocate(market, InformationRatioGA(method, max_names=names), 252)
        assert (found.status, found.objective) == (status, pytest.approx(best, rel=1e-10))
        assert (found.weights > 0).sum() <= names


def test_ten_of_the_hang_seng_are_proven_and_the_gap_at_index_size_is_small():
    strategy = InformationRatioGA("exact", max_names=10)
    assert allocate(index_tracking_set(1), strategy, 290).status == "optimal"
    assert allocate(index_tracking_set(6), strategy, 290).gap < 0.12


def test_pairwise_terms_give_a_true_bound_with_more_assets_than_rows():
    active = random_returns(30, 45) - random_returns(30, 45).mean(axis=1, keepdims=True) - 3e-4
    best = best_by_enumeration(active, 3)
    found = run(active, limits_on(45), np.zeros(45), 3, nodes=few.ample_nodes(45))
    assert found.ratio == pytest.approx(best)
    assert best <= found.bound * (1 + 1e-9) < 1.01 * best


def test_a_limit_on_names_that_does_not_bind_is_optimal():
    few_names, every = (
        allocate(random_market(), InformationRatioGA(*p), 100)
        for p in (("seeded", 1, 0, 8), ("exact",))
    )
    assert (few_names.status, few_names.objective) == ("optimal", every.objective)


def test_an_asset_that_must_be_held_takes_a_place():
    market, strategy = random_market(100, 12), InformationRatioGA(max_names=3)
    shunned = allocate(market, InformationRatioGA("exact"), 100).weights.idxmin()
    found = allocate(market, strategy, 100, mandate=Mandate(min_weight={shunned: 0.1}))
    assert found.weights[shunned] == pytest.approx(0.1)
    assert (found.weights > 0).sum() == 3


@pytest.mark.parametrize("assets", [2, 3, 10])
def test_a_benchmark_made_of_the_assets_has_an_optimum(assets):
    """Equal weights then have the ratio 0 / 0, and adding them to any answer changes nothing."""
    for seed in range(30):
        returns = random_returns(12, assets, seed)
        active = (1 + returns) - (1 + returns.mean(axis=1, keepdims=True))
        found, best = on_simplex(RatioProblem.of(active)), best_by_enumeration(active, assets - 1)
        assert found.bound == pytest.approx(best, rel=1e-7)
