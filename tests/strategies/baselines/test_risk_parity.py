import cvxpy as cp
import numpy as np
import pandas as pd
import pytest
from scipy.cluster.hierarchy import leaves_list, linkage
from scipy.optimize import brentq
from scipy.spatial.distance import squareform

from rollfolio.data import InputError, Market, sample_market
from rollfolio.engine import Infeasible, Mandate, allocate, backtest
from rollfolio.strategies import HierarchicalRiskParity, RiskParity
from support import assert_no_look_ahead, market_of, random_market, random_returns

both = pytest.mark.parametrize("kind", [RiskParity, HierarchicalRiskParity])

# skfolio 1.12's RiskBudgeting and HierarchicalRiskParity, on the sample's first seven stocks.
SKFOLIO = [
    (RiskParity(), [0.1331, 0.07846, 0.15503, 0.11575, 0.20354, 0.14429, 0.16985], 5e-5),
    (
        RiskParity({"AAPL": 3, "HD": 0.5, "*": 1}),
        [0.31197, 0.06586, 0.1345, 0.10325, 0.18189, 0.12538, 0.07715],
        5e-5,
    ),
    (
        HierarchicalRiskParity(),
        [0.12408402, 0.04209078, 0.17314793, 0.07726132, 0.27137105, 0.15005806, 0.16198684],
        1e-8,
    ),
]


def decide(strategy, returns, **more):
    return allocate(market_of(returns), strategy, len(returns), **more)


def shares(returns, x):
    parts = x * (np.cov(returns.T) @ x)
    return parts / parts.sum()


def halved(C, assets):
    """The paper's recursion."""
    if len(assets) == 1:
        return {assets[0]: 1.0}
    halves = assets[: len(assets) // 2], assets[len(assets) // 2 :]
    inverse = [1 / C[half, half] / np.sum(1 / C[half, half]) for half in halves]
    calm = [1 / (w @ C[half][:, half] @ w) for w, half in zip(inverse, halves, strict=True)]
    return {
        asset: weight * mine / sum(calm)
        for half, mine in zip(halves, calm, strict=True)
        for asset, weight in halved(C, half).items()
    }


@pytest.mark.parametrize(("strategy", "weights", "error"), SKFOLIO)
def test_skfolios_answers(strategy, weights, error):
    market = Market(sample_market().prices.iloc[:, :7])
    assert allocate(market, strategy, 252).weights.tolist() == pytest.approx(weights, abs=error)


def test_risk_parity_is_the_optimum_of_the_convex_program():
    returns, y = 100 * random_returns(80, 9), cp.Variable(9)
    cp.Problem(cp.Minimize(cp.quad_form(y, np.cov(returns.T))), [cp.sum(cp.log(y)) >= 0]).solve(
        cp.CLARABEL
    )
    answer = decide(RiskParity(), returns / 100)
    assert answer.weights.to_numpy() == pytest.approx(y.value / y.value.sum(), abs=1e-4)
    volatility = np.std(returns / 100 @ answer.weights) * 252**0.5
    assert answer.details["predicted volatility"] == pytest.approx(volatility)


@pytest.mark.parametrize("seed", range(30))
def test_budgets_are_met_with_hedges_duplicates_and_few_rows(seed):
    rng = np.random.default_rng(seed)
    n = rng.integers(2, 50)
    returns = random_returns(max(12, rng.choice([n * 3 // 4, 4 * n])), n, seed)
    if len(returns) > 2 * n:
        returns *= rng.choice([1, 1, -1], n)
    returns *= 10 ** rng.uniform(-3, 0, n)
    returns[:, -1] = returns[:, 0]
    budgets = 10 ** rng.uniform(-6 * (seed % 2), 0, n)
    answer = decide(RiskParity(pd.Series(budgets).add_prefix("A")), returns)
    assert answer.status == "optimal"
    x = answer.weights.to_numpy()
    assert shares(returns, x) == pytest.approx(budgets / budgets.sum(), abs=1e-5)


def test_a_perfect_hedge_leaves_no_risk_to_share():
    returns = random_returns(50, 3)
    returns[:, 1] = -0.5 * returns[:, 0]
    with pytest.raises(Infeasible, match="no variance"):
        decide(RiskParity(), returns)


@pytest.mark.parametrize("method", ["ward", "average", "complete", "single"])
@pytest.mark.parametrize("shape", [(40, 2), (40, 3), (90, 14), (25, 61)])
def test_the_hierarchy_is_the_papers_recursion_on_scipys_order(method, shape):
    returns = random_returns(*shape, seed=shape[1])
    distances = squareform(np.sqrt((1 - np.corrcoef(returns.T)) / 2), checks=False)
    order = leaves_list(linkage(distances, method, optimal_ordering=True))
    wanted = pd.Series(halved(np.cov(returns.T), order)).sort_index().to_numpy()
    answer = decide(HierarchicalRiskParity(linkage=method), returns)
    assert answer.weights.to_numpy() == pytest.approx(wanted)


@both
@pytest.mark.parametrize("covariance", ["sample", "ledoit-wolf", "ewma", "factor", "sparse"])
def test_a_constant_asset_is_left_out_and_duplicates_are_held(kind, covariance):
    returns = random_returns(30, 40)
    returns[:, 0], returns[:, 1] = 1e-4, returns[:, 2]
    answer = decide(kind(covariance=covariance), returns)
    assert answer.weights["A0"] == 0
    assert "constant: A0" in answer.message
    assert (answer.weights.iloc[1:] > 0).all()
    assert answer.weights.sum() == pytest.approx(1)


@both
def test_a_lone_asset_takes_all(kind):
    assert decide(kind(), random_returns(10, 1)).weights.tolist() == [1]


def test_a_binding_mandate_gives_the_hierarchy_the_nearest_weights_and_no_claim():
    kind, returns, x = HierarchicalRiskParity, random_returns(100, 8), cp.Variable(8)
    free = decide(kind(), returns).weights.to_numpy()
    allowed = [cp.sum(x) == 1, x >= 0.1, x <= 0.14]
    cp.Problem(cp.Minimize(cp.sum_squares(x - free)), allowed).solve(cp.CLARABEL)
    answer = decide(kind(), returns, mandate=Mandate(0.1, 0.14))
    assert answer.weights.to_numpy() == pytest.approx(x.value, abs=1e-4)
    assert answer.status != "optimal"
    assert "nearest" in answer.message


@both
def test_every_limit_at_once_is_kept_with_no_short_sale(kind):
    plain = random_market(200, 9)
    beta, index = (pd.Series(x, plain.assets) for x in (np.linspace(0.5, 1.5, 9), 1 / 9))
    more = {"classes": plain.classes, "features": {"beta": beta}, "benchmark_weights": index}
    limits = {"net": 1.2, "max_gross": 1.5, "max_active": 0.13, "exposure_limits": {"beta": 1.0}}
    mandate = Mandate(-0.1, 0.3, {"X": 0.25}, 0.03, **limits)
    run = backtest(Market(plain.prices, **more), kind(), window=60, mandate=mandate)
    x = run.targets
    assert "failed" not in set(run.decisions["status"]) and x.min(axis=None) >= 0
    assert x.sum(axis=1).to_numpy() == pytest.approx(1.2)
    assert (x @ beta).to_numpy() == pytest.approx(1.0)
    assert (x @ plain.classes.eq("X")).max() < 0.25 + 1e-9
    assert (x - index).abs().max(axis=None) < 0.13 + 1e-9


def test_a_net_scales_the_weights_and_keeps_the_shares():
    returns = random_returns(60, 5)
    full, part = (decide(RiskParity(), returns, mandate=Mandate(net=net)) for net in (1, 0.4))
    assert part.status == "optimal"
    assert part.weights.to_numpy() == pytest.approx(0.4 * full.weights.to_numpy())


@both
def test_a_deposit_in_single_precision_is_left_out(kind):
    prices = random_market(100, 3).prices.assign(deposit=100 * 1.0001 ** np.arange(101))
    assert allocate(Market(prices.astype("float32")), kind(), 100).weights["deposit"] == 0


def test_budgets_are_shared_among_the_assets_that_are_listed():
    prices = random_market(200, 4).prices.copy()
    prices.iloc[:150, 0] = np.nan
    strategy = RiskParity({"A0": 5, "A1": 0, "*": 1})
    run = backtest(Market(prices), strategy, window=30)
    assert set(run.decisions["status"]) == {"optimal"}
    assert (run.targets.iloc[0] > 0).tolist() == [False, False, True, True]
    assert run.targets.iloc[-1]["A0"] > 0


@pytest.mark.parametrize(
    ("budgets", "words"),
    [
        ({"A0": 1}, "no entry for A1"),
        ({"B": 1, "*": 1}, "no asset 'B'"),
        ({"*": -1}, "at least 0"),
        ({"*": 0}, "all 0"),
        ([1, 2, 3], "by asset"),
    ],
)
def test_bad_budgets(budgets, words):
    with pytest.raises(InputError, match=words):
        decide(RiskParity(budgets), random_returns(20, 3))


@both
def test_no_look_ahead(kind):
    assert_no_look_ahead(kind())


@pytest.mark.parametrize("caps", [{"bonds": 0.45}, {"bonds": 0.45, "stocks": 0.55}])
def test_with_bonds_capped_the_stocks_still_bear_equal_risk(caps):
    plain, matrix = random_market(30, 4), np.diag([0.02, 0.02, 0.1, 0.2]) ** 2 / 252
    classes = dict(zip(plain.assets, ["bonds", "bonds", "stocks", "stocks"], strict=True))
    strategy, mandate = RiskParity(covariance=lambda window: matrix), Mandate(class_limits=caps)
    answer = allocate(Market(plain.prices, classes=classes), strategy, 30, mandate=mandate)
    assert answer.weights.to_numpy() == pytest.approx([0.225, 0.225, 0.55 * 2 / 3, 0.55 / 3])
    assert answer.status == "optimal"
    assert "mandate binds" in answer.message


@pytest.mark.parametrize("seed", range(12))
def test_risk_parity_within_limits_is_cvxpys_at_the_scale_that_meets_the_net(seed):
    rng, n = np.random.default_rng(seed), 9
    returns = random_returns(80, n, seed) * rng.uniform(0.3, 2, n)
    budgets, held = rng.dirichlet(np.full(n, 5)), rng.dirichlet(np.full(n, 5))
    x, scale = cp.Variable(n), cp.Parameter(nonneg=True)
    terms, limits = [
        ({"min_weight": 0.08, "max_weight": 0.14}, [x >= 0.08, x <= 0.14]),
        ({"class_limits": {"X": 0.1}, "max_gross": 1.0}, [cp.sum(x[::3]) <= 0.1]),
        ({"max_turnover": 0.05}, [cp.norm1(x - held) <= 0.1]),
        ({"class_limits": {"X": (0.7, 0.8)}}, [cp.sum(x[::3]) >= 0.7, cp.sum(x[::3]) <= 0.8]),
    ][seed % 4]
    risk = cp.quad_form(x, np.cov(100 * returns.T))
    problem = cp.Problem(cp.Minimize(risk / 2 - scale * (budgets @ cp.log(x))), limits)

    def excess(value):
        scale.value = value
        problem.solve(cp.CLARABEL)
        return x.value.sum() - 1

    excess(brentq(excess, 0.01, 30, xtol=1e-6))
    prices = market_of(returns).prices
    market = Market(prices, classes=dict(zip(prices, "XYZ" * 3, strict=True)))
    strategy, holdings = (
        RiskParity(pd.Series(budgets, prices.columns)),
        pd.Series(held, prices.columns),
    )
    answer = allocate(market, strategy, 80, mandate=Mandate(**terms), holdings=holdings)
    assert (answer.status, "mandate binds" in answer.message) == ("optimal", True)
    assert answer.weights.to_numpy() == pytest.approx(x.value, abs=1e-4)


def test_the_assets_of_a_banned_class_leave_the_others_at_parity():
    returns = random_returns(80, 6)
    prices = market_of(returns).prices
    market = Market(prices, classes=dict(zip(prices, "XXYYYY", strict=True)))
    answer = allocate(market, RiskParity(), 80, mandate=Mandate(class_limits={"X": 0}))
    assert answer.status == "optimal"
    assert shares(returns, answer.weights.to_numpy()) == pytest.approx(
        [0, 0, *[0.25] * 4], abs=1e-8
    )


def test_a_forced_short_position_gives_the_nearest_weights_and_no_claim():
    mandate = Mandate(min_weight=-0.2, max_weight={"A0": -0.1})
    answer = decide(RiskParity(), random_returns(80, 6), mandate=mandate)
    assert (answer.status, answer.weights["A0"]) == ("feasible", pytest.approx(-0.1))
    assert "nearest" in answer.message
