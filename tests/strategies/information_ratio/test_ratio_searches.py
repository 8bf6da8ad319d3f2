"""Selection, the GA, the exact optimum and the search over names, against independent answers."""

import cvxpy as cp
import numpy as np
import pandas as pd
import pytest
from scipy.optimize import minimize_scalar

from rollfolio.engine import Mandate, allocate
from rollfolio.strategies import InformationRatioGA
from rollfolio.strategies.information_ratio.problem import RatioProblem
from rollfolio.strategies.information_ratio.selection import select
from support import index_tracking_set, market_of, random_market, random_returns

VARIANTS = [
    {"method": "plain"},
    {"method": "dynamic"},
    {"method": "selection"},
    {"seeds": 0},
    {"seeds": 1},
    {"seeds": "all"},
]
CLASSES = {"X": 0.25, "Y": (0.45, 0.6)}
MANDATES = [
    Mandate(max_weight=0.12),
    Mandate(min_weight=0.03, max_weight={"A1": 0.05, "*": 0.3}),
    Mandate(max_weight=0.2, class_limits=CLASSES),
    Mandate(max_turnover=0.1),
    Mandate(min_weight=0.01, max_weight=0.2, class_limits=CLASSES, max_turnover=0.25),
]


def active_returns(market, rows):
    active = market.prices.pct_change().sub(market.benchmark.pct_change(), axis=0)
    return active.to_numpy()[-rows:]


def ratio_of(active, x):
    return (active @ x).mean() / (active @ x).std()


def best_by_cvxpy(market, rows, mandate=None, shrinkage=0.0, columns=slice(None)):
    """The highest mean at a tracking error of 1, from equal holdings."""
    active, mandate = 100 * active_returns(market, rows)[:, columns], mandate or Mandate()
    covariance, assets = np.cov(active.T, bias=True), market.assets[columns]
    covariance += shrinkage * (np.diag(covariance.diagonal()) - covariance)
    y = cp.Variable(len(assets), nonneg=True)
    total = cp.sum(y)
    constraints = [cp.quad_form(y, cp.psd_wrap(covariance)) <= 1, y >= mandate.min_weight * total]
    caps = mandate.max_weight
    caps = [caps.get(name, caps["*"]) for name in assets] if isinstance(caps, dict) else caps
    constraints.append(y <= np.minimum(caps, 1) * total)
    for name, (least, most) in mandate.class_limits.items():
        inside = market.classes[assets].eq(name).to_numpy(dtype=float) @ y
        constraints += [inside >= max(least, 0) * total, inside <= most * total]
    if mandate.max_turnover:
        constraints.append(cp.norm1(y - total / len(assets)) <= 2 * mandate.max_turnover * total)
    return cp.Problem(cp.Maximize(active.mean(axis=0) @ y), constraints).solve(cp.CLARABEL)


@pytest.mark.parametrize(
    ("number", "rows", "selection", "exact"),
    [
        (1, 100, (0.512561, 17), (0.761497, 25)),
        (6, 290, (0.820547, 127), (1.144488, 137)),
        (5, 100, (0.982192, 70), None),
    ],
)
def test_known_answers(number, rows, selection, exact):
    market = index_tracking_set(number)
    market = market.subset(end=market.dates[rows])
    for method, known in (("selection", selection), ("exact", exact)):
        found = allocate(market, InformationRatioGA(method), rows)
        assert (found.status == "unbounded") == (exact is None)
        if known:
            assert (found.objective, (found.weights > 0).sum()) == pytest.approx(known, abs=1e-6)


@pytest.mark.parametrize("seed", range(5))
def test_each_selection_step_is_the_best_mix_and_raises_the_ratio(seed):
    active = active_returns(random_market(80, 12, seed), 80)
    problem = RatioProblem.of(active)
    progress = select(problem).progress
    assert len(progress) > 2
    assert (np.diff(progress) > 0).all()
    assert progress[0] == pytest.approx((active.mean(axis=0) / active.std(axis=0)).max())

    def best_mix(x, b):
        def loss(w):
            return -ratio_of(active, (1 - w) * x + w * np.eye(12)[b])

        return -minimize_scalar(loss, bounds=(0, 1), options={"xatol": 1e-10}).fun

    for names in range(1, len(progress) + 1):
        x = select(problem, names).x
        candidates = np.flatnonzero((x == 0) & (active.mean(axis=0) > 0))
        best = max((best_mix(x, b) for b in candidates), default=progress[-1])
        assert np.count_nonzero(x) == names
        assert progress[min(names, len(progress) - 1)] == pytest.approx(best, rel=1e-7)


@pytest.mark.parametrize("seed", range(12))
def test_every_variant_stays_below_the_optimum_and_a_seeded_one_above_its_seed(seed):
    rng = np.random.default_rng(seed)
    market, shrinkage = random_market(90, int(rng.integers(6, 30)), seed), seed % 3 / 4
    optimum = best_by_cvxpy(market, 90, shrinkage=shrinkage)
    shared = {"shrinkage": shrinkage, "mutation": ["scaled", "paper"][seed % 2], "seed": seed}
    shared |= {"generations": int(rng.choice([1, 30, 400])), "population": int(rng.integers(2, 60))}
    *found, exact = (
        allocate(market, InformationRatioGA(**variant, **shared), 90)
        for variant in [*VARIANTS, {"method": "exact"}]
    )
    assert (exact.status, exact.objective) == ("optimal", pytest.approx(optimum, rel=1e-6))
    for each in found:
        assert each.bound == pytest.approx(exact.objective, rel=1e-12)
        assert each.objective <= exact.objective * (1 + 1e-12)
        assert (each.status == "optimal") == (each.gap <= 1e-8)
        assert each.weights.sum() == pytest.approx(1)
        if not shrinkage:
            real = ratio_of(active_returns(market, 90), each.weights.to_numpy())
            assert each.objective == pytest.approx(real, abs=1e-7)
    selection, unseeded, *seeded = found[2:]
    assert min(each.objective for each in seeded) >= selection.objective * (1 - 1e-12)
    assert all((each.weights[selection.weights == 0] == 0).all() for each in (unseeded, *seeded))


def test_the_ga_finds_the_optimum_of_the_assets_that_it_is_given():
    market = random_market(120, 10)
    plain, seeded = (allocate(market, InformationRatioGA(m), 120) for m in ("plain", "seeded"))
    selected = np.flatnonzero(allocate(market, InformationRatioGA("selection"), 120).weights)
    assert plain.gap < 2e-3
    assert seeded.objective == pytest.approx(best_by_cvxpy(market, 120, columns=selected), rel=1e-4)


def test_the_scaled_mutation_beats_the_papers_on_many_assets():
    market = random_market(250, 120)
    scaled, paper = (
        allocate(market, InformationRatioGA("plain", mutation=kind, generations=300), 250)
        for kind in ("scaled", "paper")
    )
    assert scaled.objective > 1.05 * paper.objective


def test_the_dynamic_ga_holds_fewer_assets_than_the_plain_one():
    market = random_market(120, 40)
    dynamic, plain = (allocate(market, InformationRatioGA(m), 120) for m in ("dynamic", "plain"))
    assert 1 < dynamic.details["names"] < plain.details["names"]
    assert dynamic.objective > allocate(market, InformationRatioGA(max_names=1), 120).objective


@pytest.mark.parametrize("variant", [{}, {"method": "plain"}, {"method": "dynamic"}])
def test_one_seed_gives_one_answer(variant):
    market = random_market(100, 60)
    first, again, other = (
        allocate(market, InformationRatioGA(seed=seed, generations=6, **variant), 100).weights
        for seed in (3, 3, 4)
    )
    assert first.equals(again)
    assert not first.equals(other)


def test_the_dynamic_ga_admits_no_asset_that_the_papers_rule_refuses():
    """An asset of negative mean is a fine hedge here, and the plain GA holds much of it."""
    noise = random_returns(100, 3)
    noise -= noise.mean(axis=0)
    active = np.c_[noise[:, 0] + 0.003, noise[:, 1] + 0.002, noise[:, 2] / 5 - noise[:, 0] - 1e-4]
    market = market_of(active, benchmark=pd.Series(0.0, pd.bdate_range("2020-01-01", periods=100)))
    dynamic, plain = (allocate(market, InformationRatioGA(m), 100) for m in ("dynamic", "plain"))
    assert dynamic.weights["A2"] == 0 < dynamic.weights["A1"]
    assert plain.weights["A2"] > 0.3
    assert 'below the best ratio, which method="exact" reaches' in dynamic.warning
    assert not plain.warning


@pytest.mark.parametrize("shrinkage", [0, 0.4])
@pytest.mark.parametrize("mandate", MANDATES)
def test_a_mandate_is_honoured_inside_the_optimisation(mandate, shrinkage):
    """``allocate`` refuses weights that break the mandate."""
    market = random_market(120, 12, seed=1)
    held = pd.Series(1 / 12, market.assets)
    exact, seeded, selection = (
        allocate(
            market, InformationRatioGA(m, shrinkage=shrinkage), 120, mandate=mandate, holdings=held
        )
        for m in ("exact", "seeded", "selection")
    )
    optimum = best_by_cvxpy(market, 120, mandate, shrinkage)
    assert optimum < 0.999 * best_by_cvxpy(market, 120, shrinkage=shrinkage)
    assert (exact.status, exact.warning) == ("optimal", "")
    assert [exact.objective, seeded.bound] == pytest.approx([optimum, optimum], rel=1e-6)
    assert 0.98 * optimum < selection.objective <= seeded.objective * (1 + 1e-12)
    assert 0.998 * optimum < seeded.objective <= optimum * (1 + 1e-6)
    for method in ("plain", "dynamic"):
        strategy = InformationRatioGA(method, shrinkage=shrinkage, generations=200)
        found = allocate(market, strategy, 120, mandate=mandate, holdings=held)
        assert 0.8 * optimum < found.objective <= optimum * (1 + 1e-6)
