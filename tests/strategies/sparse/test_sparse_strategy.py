"""SparseMeanVariance and SparseCovariance, as a user meets them."""

import tracemalloc
from dataclasses import replace

import cvxpy as cp
import numpy as np
import pandas as pd
import pytest

from rollfolio.data import InputError, Market
from rollfolio.engine import Allocation, Infeasible, Mandate, allocate, backtest
from rollfolio.strategies import Markowitz, Satisficing, SparseCovariance, SparseMeanVariance
from rollfolio.strategies.estimates.covariance import estimate
from rollfolio.strategies.sparse import routes
from support import assert_no_look_ahead, random_market, random_returns

GRAPHS = ["partial-correlation", "correlation", "class", "linked-class", "band", "class-band"]
OWN = [("A0", "A1"), ("A1", "A2"), ("A2", "A3"), ("A3", "A0"), ("A5", "A7")]
MARKET = random_market(120, 18)

# Several markets here hold duplicates or lack a class on purpose.
pytestmark = pytest.mark.filterwarnings("ignore:.*See the market.s findings")


def completed(market, estimator, rows=120):
    return allocate(market, lambda window: Allocation({}, state=estimator(window)), rows).state


def joined(market, *parameters, **named):
    return completed(market, SparseCovariance(*parameters, **named)).precision.toarray() != 0


def market_of(returns, **more):
    dates = pd.bdate_range("2020-01-01", periods=len(returns))
    names = [f"A{i}" for i in range(returns.shape[1])]
    return Market.from_returns(pd.DataFrame(returns, dates, names), **more)


def partial_correlations(returns):
    inverse = np.linalg.inv(np.cov(returns, rowvar=False))
    return -inverse / np.sqrt(np.outer(inverse.diagonal(), inverse.diagonal()))


def by_cvxpy(V, constraints, net=1):
    x = cp.Variable(len(V))
    objective = cp.Minimize(cp.quad_form(x, 1e5 * V, assume_PSD=True))
    tight = {"tol_gap_abs": 1e-11, "tol_gap_rel": 1e-11, "tol_feas": 1e-11}
    cp.Problem(objective, [cp.sum(x) == net, *constraints(x)]).solve(solver=cp.CLARABEL, **tight)
    return x.value


RETURNS = MARKET.prices.pct_change().to_numpy()[1:]
CLASSES = np.arange(18) % 3


def test_the_class_and_band_graphs_are_those_of_the_paper():
    places, by_class = np.arange(18), 6 * CLASSES + np.arange(18) // 3
    assert (joined(MARKET, "class") == (CLASSES[:, None] == CLASSES)).all()
    assert (joined(MARKET, "band", 2) == (abs(places[:, None] - places) <= 2)).all()
    assert (joined(MARKET, "class-band", 2) == (abs(by_class[:, None] - by_class) <= 2)).all()
    assert joined(MARKET, "band", 10**30).all()


@pytest.mark.parametrize(
    ("graph", "strength"),
    [
        ("correlation", np.corrcoef(RETURNS.T)),
        ("partial-correlation", partial_correlations(RETURNS)),
    ],
)
def test_a_threshold_joins_the_pairs_that_reach_it(graph, strength):
    threshold = np.sort(abs(strength[np.triu_indices(18, 1)]))[-4:-2].mean()
    assert (joined(MARKET, graph, threshold=threshold) == (abs(strength) >= threshold)).all()


def test_linked_classes_are_those_whose_means_have_a_partial_correlation():
    rho = partial_correlations(
        np.stack([RETURNS[:, c == CLASSES].mean(axis=1) for c in range(3)], 1)
    )
    threshold = np.sort(rho[np.triu_indices(3, 1)])[:2].mean()
    linked = (rho > threshold) | np.eye(3, dtype=bool)
    expected = linked[np.ix_(CLASSES, CLASSES)]
    assert (joined(MARKET, "linked-class", threshold=threshold) == expected).all()


@pytest.mark.parametrize("graph", ["partial-correlation", "correlation", "band", "class-band"])
@pytest.mark.parametrize("density", [0.05, 0.2])
def test_a_target_density_holds_after_the_extension(graph, density):
    reached = joined(random_market(120, 100), graph, density=density).mean()
    assert 0.85 * density <= reached <= density


def test_a_density_and_another_limit_both_hold():
    assert (joined(MARKET, "band", 1, density=0.9) == joined(MARKET, "band", 1)).all()
    assert (joined(MARKET, "band", 9, density=0.2) == joined(MARKET, "band", 1)).all()
    assert joined(MARKET, "correlation", threshold=0.01, density=0.3).mean() <= 0.3
    assert joined(MARKET, "linked-class", density=0.6).mean() == 5 / 9


def test_own_edges_go_by_name_and_outlive_an_ineligible_asset():
    prices = MARKET.prices.iloc[:, ::-1].copy()
    prices.loc[: prices.index[60], "A0"] = np.nan
    names = prices.columns.drop("A0")
    edges = np.argwhere(np.tril(joined(Market(prices), [list(pair) for pair in OWN]), -1))
    assert {tuple(names[edge]) for edge in edges} == {("A1", "A2"), ("A2", "A3"), ("A5", "A7")}


def test_classes_are_matched_by_name():
    shuffled = Market(MARKET.prices, classes=MARKET.classes.iloc[::-1])
    assert (joined(shuffled, "class-band", 2) == joined(MARKET, "class-band", 2)).all()


def test_without_classes_the_window_is_clustered():
    rng, planted = np.random.default_rng(0), np.arange(15) % 3
    returns = rng.normal(0, 0.01, (120, 3))[:, planted] + rng.normal(0, 0.004, (120, 15))
    assert (joined(market_of(returns), "class") == (planted[:, None] == planted)).all()


@pytest.mark.parametrize("graph", [*GRAPHS, OWN])
@pytest.mark.parametrize("solver", ["block-pivoting", "goldfarb-idnani"])
def test_the_weights_match_a_dense_solve_of_the_same_covariance(graph, solver):
    V, mean = np.asarray(completed(MARKET, SparseCovariance(graph))), RETURNS.mean(axis=0)
    target = np.quantile(mean, 0.8)
    strategy = SparseMeanVariance(graph, target_return=252 * target, solver=solver)
    found = allocate(MARKET, strategy, 120)
    expected = by_cvxpy(V, lambda x: [x >= 0, 1e3 * mean @ x >= 1e3 * target])
    np.testing.assert_allclose(found.weights, expected, atol=1e-6)
    assert (found.status, found.details["solver"], found.warning) == ("optimal", solver, "")
    assert found.objective == pytest.approx(expected @ V @ expected, rel=1e-8)
    assert found.bound <= found.objective and found.gap < 1e-9
    assert found.details["predicted volatility"] == pytest.approx((252 * found.objective) ** 0.5)


HELD = np.r_[np.full(5, 0.2), np.zeros(13)]
BETA = np.linspace(1, -0.5, 18)
X, Y = CLASSES == 0, CLASSES == 1


@pytest.mark.parametrize(
    ("mandate", "constraints", "by_route"),
    [
        (Mandate(0.01, 0.09), lambda x: [x >= 0.01, x <= 0.09], True),
        (Mandate(-0.02), lambda x: [x >= -0.02], True),
        (Mandate(-np.inf), lambda x: [], True),
        (
            Mandate(class_limits={"X": 0.1, "Y": (0.6, 0.6)}),
            lambda x: [x >= 0, X @ x <= 0.1, Y @ x == 0.6],
            True,
        ),
        (Mandate(max_turnover=1), lambda x: [x >= 0], True),
        (Mandate(net=(0.8, 1.2)), lambda x: [x >= 0], True),
        (
            Mandate(-0.2, net=0, exposure_limits={"beta": (0.3, 1)}),
            lambda x: [x >= -0.2, BETA @ x >= 0.3],
            True,
        ),
        (Mandate(max_active=0.01), lambda x: [cp.abs(x - 1 / 18) <= 0.01], True),
        (Mandate(-0.2, max_gross=1.02), lambda x: [cp.norm1(x) <= 1.02], False),
        (
            Mandate(-0.02, 0.18, {"X": 0.3}, max_turnover=0.25),
            lambda x: [x >= -0.02, x <= 0.18, X @ x <= 0.3, cp.norm1(x - HELD) <= 0.5],
            False,
        ),
        (
            Mandate(-0.1, max_turnover=0.4, net=1.1, max_gross=1.15, exposure_limits={"beta": 0.5}),
            lambda x: [x >= -0.1, cp.norm1(x) <= 1.15, BETA @ x <= 0.5, cp.norm1(x - HELD) <= 0.8],
            False,
        ),
    ],
)
def test_mandates_are_honoured_inside_the_optimisation(mandate, constraints, by_route):
    held, beta, index = (pd.Series(x, MARKET.assets) for x in (HELD, BETA, 1 / 18))
    more = {"classes": MARKET.classes, "features": {"beta": beta}, "benchmark_weights": index}
    market = Market(MARKET.prices, **more)
    found = allocate(market, SparseMeanVariance(), 120, mandate=mandate, holdings=held)
    V = np.asarray(completed(market, SparseCovariance()))
    expected = by_cvxpy(V, constraints, net=(mandate.net_range or (1,))[0])
    np.testing.assert_allclose(found.weights, expected, atol=1e-6)
    assert (found.status, found.warning) == ("optimal", "")
    assert found.bound == pytest.approx(expected @ V @ expected, rel=1e-7)
    assert (found.details["solver"] == "block-pivoting") == by_route


@pytest.mark.parametrize("seed", range(2))
def test_a_dense_book_under_a_cap_on_turnover_is_solved_in_blocks(seed):
    market, held = random_market(60, 250, seed), np.random.default_rng(seed).dirichlet([2] * 250)
    terms = {"mandate": Mandate(max_turnover=0.4), "holdings": pd.Series(held, market.assets)}
    found = allocate(market, SparseMeanVariance(bandwidth=3), 60, **terms)
    V = np.asarray(completed(market, SparseCovariance(bandwidth=3), 60))
    expected = by_cvxpy(V, lambda x: [x >= 0, cp.norm1(x - held) <= 0.8])
    assert (found.status, found.details["solver"]) == ("optimal", "blocks")
    assert found.objective == pytest.approx(expected @ V @ expected, rel=1e-7)


def test_a_cap_on_turnover_holds_beside_a_duplicate_and_a_constant_asset():
    returns = random_returns(60, 12)
    returns[:, 1], returns[:, 11] = returns[:, 0], 0.0
    market = market_of(returns)
    terms = {"mandate": Mandate(max_turnover=0.1), "holdings": pd.Series(1 / 12, market.assets)}
    found = allocate(market, SparseMeanVariance("band"), 60, **terms)
    V = np.asarray(completed(market, SparseCovariance("band"), 60))
    expected = by_cvxpy(V, lambda x: [x >= 0, cp.norm1(x - 1 / 12) <= 0.2])
    assert found.status == "optimal"
    np.testing.assert_allclose(found.weights, expected, atol=1e-6)


def test_an_answer_that_a_route_cannot_prove_is_found_again(monkeypatch):
    strategy = SparseMeanVariance(target_return="benchmark")
    expected, route = allocate(MARKET, strategy, 120), routes.block_pivoting
    monkeypatch.setitem(
        routes.ROUTES, "block-pivoting", lambda p: replace(route(p), status="inaccurate")
    )
    found = allocate(MARKET, strategy, 120)
    assert (found.status, found.details["solver"]) == ("optimal", "rounds")
    np.testing.assert_allclose(found.weights, expected.weights, atol=1e-9)


@pytest.mark.parametrize("mandate", [Mandate(), Mandate(-0.05, 0.2, {"Z": 0.25})])
@pytest.mark.parametrize("target", [None, "benchmark"])
def test_markowitz_on_the_sparse_covariance_is_the_same_strategy(mandate, target):
    market, settings = random_market(200, 40), {"window": 30, "mandate": mandate}
    dense = backtest(market, Markowitz(target, covariance="sparse"), **settings)
    sparse = backtest(market, SparseMeanVariance(target_return=target), **settings)
    pd.testing.assert_frame_equal(dense.targets, sparse.targets, atol=1e-9)
    recorded = ["density", "largest clique", "shrinkage", "predicted volatility"]
    pd.testing.assert_frame_equal(dense.details[recorded], sparse.details[recorded])


def test_satisficing_takes_the_estimator_and_a_full_graph_is_the_sample():
    found = allocate(MARKET, Satisficing(covariance=SparseCovariance("band", 17)), 120)
    np.testing.assert_allclose(
        found.weights, allocate(MARKET, Satisficing(), 120).weights, atol=1e-9
    )
    assert found.details["density"] == 1


@pytest.mark.parametrize("graph", [*GRAPHS, OWN])
def test_no_look_ahead(graph):
    assert_no_look_ahead(SparseMeanVariance(graph, target_return="benchmark"))


def test_no_look_ahead_in_the_clusters():
    assert_no_look_ahead(SparseMeanVariance(), random_market(assets=20, classes=None))


@pytest.mark.parametrize("graph", ["class", "linked-class", "band", "class-band"])
@pytest.mark.parametrize("classified", [True, False])
def test_the_class_and_band_types_form_no_dense_matrix(graph, classified):
    n, rows = 4000, 160
    classes = {f"A{i}": i % 125 for i in range(n)} if classified else None
    market = market_of(random_returns(rows, n), classes=classes)
    allocate(MARKET, SparseMeanVariance(graph), 120)  # Imports and compilation are not counted.
    tracemalloc.start()
    found = allocate(market, SparseMeanVariance(graph), rows)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert found.status == "optimal" and peak < 8 * n**2 / 2


@pytest.mark.parametrize("graph", GRAPHS)
@pytest.mark.parametrize("classified", [True, False])
def test_duplicates_and_constant_assets_get_an_optimal_answer(graph, classified):
    returns = random_returns(80, 9)
    returns[:, 3] = returns[:, 0]
    classes = {f"A{i}": i // 4 for i in range(9)} if classified else None
    twins = allocate(market_of(returns, classes=classes), SparseMeanVariance(graph), 80)
    assert (twins.status, twins.warning) == ("optimal", "")
    assert twins.details["shrinkage"] == pytest.approx(1e-4, rel=1e-3)
    assert "A0" in twins.message or "A3" in twins.message

    returns[:, 8] = 1e-4
    riskless = allocate(market_of(returns, classes=classes), SparseMeanVariance(graph), 80)
    assert (riskless.status, riskless.warning) == ("optimal", "")
    assert riskless.weights["A8"] == pytest.approx(1) and "A8" in riskless.message


@pytest.mark.parametrize("graph", GRAPHS)
@pytest.mark.parametrize(("rows", "assets"), [(2, 1), (3, 2), (9, 1)])
def test_the_smallest_windows_solve(graph, rows, assets):
    found = allocate(market_of(random_returns(rows + 2, assets)), SparseMeanVariance(graph), rows)
    assert found.status == "optimal" and found.weights.sum() == pytest.approx(1)


def test_a_target_of_exactly_the_best_mean_solves_and_a_higher_one_says_so():
    noise = random_returns(50, 2)
    market = market_of(noise - noise.mean(axis=0) + np.array([0.04, 0.08]) / 252)
    found = allocate(market, SparseMeanVariance(target_return=0.08), 50)
    assert (found.status, found.warning) == ("optimal", "")
    np.testing.assert_allclose(found.weights, [0, 1], atol=1e-9)
    with pytest.raises(Infeasible, match="8% is the most"):
        allocate(market, SparseMeanVariance(target_return=0.09), 50)


@pytest.mark.parametrize("noise", [1e-8, 1e-9, 1e-10, 1e-11])
def test_a_target_that_only_one_of_two_near_duplicates_reaches(noise):
    for seed in range(15):
        returns = random_returns(40, 4, seed)
        best = returns.mean(axis=0).argmax()
        returns[:, best - 1] = returns[:, best] + np.random.default_rng(seed).normal(0, noise, 40)
        strategy = SparseMeanVariance("band", target_return=252 * returns.mean(axis=0).max())
        found = allocate(market_of(returns), strategy, 40)
        assert found.status == "optimal"
        assert found.weights.iloc[[best - 1, best]].sum() == pytest.approx(1)


def test_caps_that_fall_short_say_how_far_they_reach():
    with pytest.raises(Infeasible, match="reach only 75%"):
        allocate(random_market(assets=5), SparseMeanVariance(), mandate=Mandate(max_weight=0.15))


@pytest.mark.parametrize(
    ("strategy", "rows", "words"),
    [
        (SparseMeanVariance("partial-correlation"), 18, "more than 18 rows.*longer window"),
        (SparseMeanVariance("linked-class"), 3, "3 classes need more than 3 rows"),
        (SparseMeanVariance("band", 9), 10, "clique of 10 assets.*lower bandwidth"),
        (SparseMeanVariance("class"), 6, "clique of 6 assets.*split the largest class"),
        (SparseMeanVariance("correlation", threshold=0), 12, "clique of 18.*raise threshold"),
    ],
)
def test_too_short_a_window_says_what_to_change(strategy, rows, words):
    with pytest.raises(InputError, match=f"Every decision.*{words}"):
        backtest(MARKET, strategy, window=rows)


def test_what_the_market_lacks_is_refused_before_the_run():
    market = Market(MARKET.prices, classes=MARKET.classes.drop("A4"))
    for strategy, words in [
        (SparseMeanVariance(), "^There is no class for A4. Give"),
        (Markowitz(covariance="sparse"), "^There is no class for A4. Give"),
        (SparseMeanVariance([("A1", "a2")]), "no asset 'a2'. Did you mean 'A2'"),
        (SparseMeanVariance("band", target_return="benchmark"), "needs a benchmark"),
    ]:
        with pytest.raises(InputError, match=words):
            backtest(market, strategy, window=60)
    assert allocate(market, SparseMeanVariance("band"), 60).status == "optimal"


@pytest.mark.parametrize(
    ("parameters", "words"),
    [
        ({"graph": "classband"}, "Did you mean 'class-band'"),
        ({"graph": 6}, "graph must list pairs"),
        ({"graph": ["AB", "CD"]}, "'AB' is not one"),
        ({"bandwidth": -1}, "bandwidth must be a whole number"),
        ({"threshold": 1.5}, "threshold must be a number"),
        ({"density": 5}, "density must be a number"),
        ({"target_return": "index"}, "target_return cannot be"),
        ({"solver": "simplex"}, "solver cannot be"),
    ],
)
def test_bad_parameters_are_refused(parameters, words):
    with pytest.raises(InputError, match=words):
        SparseMeanVariance(**parameters)


@pytest.mark.parametrize(
    ("strategy", "words"),
    [
        (SparseMeanVariance(threshold=0.3), "threshold has no effect"),
        (SparseMeanVariance("class", density=0.1), "density has no effect"),
        (SparseMeanVariance("linked-class", density=0.1), "Raise density"),
    ],
)
def test_a_parameter_without_effect_gets_a_warning(strategy, words):
    assert words in allocate(MARKET, strategy, 120).warning


def test_the_estimator_refuses_a_parameter_without_effect():
    with pytest.raises(InputError, match="threshold has no effect"):
        SparseCovariance(threshold=0.3)


@pytest.mark.parametrize("graph", ["class-band", "correlation", "linked-class"])
@pytest.mark.parametrize(
    "covariance", ["ledoit-wolf", "ewma", "factor", lambda window: window.returns.cov() ** 3]
)
def test_any_estimate_is_completed(covariance, graph):
    market = random_market(40, 18)
    window = allocate(market, lambda window: Allocation({}, state=window), 40).state
    C = estimate(covariance, window)[0].block(np.arange(18))
    V = SparseCovariance(graph, covariance=covariance)(window)
    on, dense = V.precision.toarray() != 0, np.asarray(V)
    assert 18 < on.sum() < 18**2
    np.testing.assert_allclose(dense[on], C[on])
    ours = SparseMeanVariance(graph, covariance=covariance)
    answers = [allocate(market, s, 40) for s in (ours, Markowitz(covariance=lambda _: dense))]
    np.testing.assert_allclose(answers[0].weights, answers[1].weights, atol=1e-8)


def test_an_estimate_of_full_rank_needs_no_more_rows_than_a_clique_has_assets():
    market, strategy = random_market(12, 45), SparseMeanVariance("class")
    with pytest.raises(Infeasible, match="clique of 15"):
        allocate(market, strategy, 12)
    for graph in ("class", "partial-correlation"):
        found = allocate(market, replace(strategy, graph=graph, covariance="factor"), 12)
        assert (found.status, found.details["shrinkage"]) == ("optimal", 0)
