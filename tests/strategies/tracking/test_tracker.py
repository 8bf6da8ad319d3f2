"""RobustTracker as users meet it."""

import runpy
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from rollfolio.data import InputError, Market
from rollfolio.engine import Infeasible, Mandate, SolverFailure, allocate, backtest
from rollfolio.strategies import Markowitz, RobustTracker
from support import assert_no_look_ahead, index_tracking_set, random_market, random_returns

MARKET = random_market()
WEIGHTS = pd.Series(np.arange(1.0, 9.0), MARKET.assets)


def decide(tracker, market=MARKET, **more):
    return allocate(market, tracker, len(market.dates) - 1, **more)


def market_of(returns, index=None):
    dates = pd.bdate_range("2020-01-01", periods=len(returns))
    benchmark = None if index is None else pd.Series(index, dates)
    return Market.from_returns(pd.DataFrame(returns, dates), benchmark=benchmark)


def held(allocation):
    return allocation.weights.index[allocation.weights > 0].tolist()


def on_published(number, names, assets=None, **more):
    prices = index_tracking_set(number).prices.iloc[:, :assets]
    return decide(RobustTracker(names, prices.iloc[-1], **more), Market(prices))


@pytest.mark.parametrize(
    ("count", "objective", "names"),
    [
        (3, 5.032824e-04, [15, 18, 27]),
        (5, 2.231980e-04, [15, 18, 21, 26, 27]),
        (10, 5.75491e-05, None),
    ],
)
def test_the_known_answers_on_the_hang_seng(count, objective, names):
    allocation = on_published(1, count)
    assert allocation.status == "optimal"
    assert allocation.objective == pytest.approx(objective, rel=1e-6)
    assert len(held(allocation)) == count
    assert names in (None, held(allocation))


@pytest.mark.parametrize("count", [5, 16, 25, 40])
def test_fifty_published_assets_are_proven_by_default(count):
    assert on_published(6, count, assets=50).status == "optimal"


def test_the_gap_at_index_size():
    allocation = on_published(6, 25)
    assert allocation.status == "feasible"
    assert allocation.objective < 1e-4
    assert allocation.gap < 0.23
    assert on_published(6, 25, time_limit=1e6).gap < 0.13


def test_the_objective_and_the_details_can_be_recomputed():
    allocation = decide(RobustTracker(3, WEIGHTS, eta=0.2, mean_radius=0.5))
    returns = MARKET.prices.pct_change().dropna()
    d = allocation.weights - WEIGHTS / WEIGHTS.sum()
    worst_mean = abs(returns.mean() @ d) + 0.5 * np.linalg.norm(returns.std(ddof=0) * d)
    worst = worst_mean**2 + (returns @ d).var(ddof=0) / 0.8
    missed = returns @ allocation.weights - MARKET.benchmark.pct_change().dropna()
    assert (allocation.status, allocation.details["names"]) == ("optimal", 3)
    assert allocation.objective == pytest.approx(worst)
    assert worst * (1 - 2e-6) < allocation.bound <= allocation.objective
    alone = decide(RobustTracker(3, WEIGHTS, eta=0.2, mean_radius=0.5), Market(MARKET.prices))
    assert alone.details["worst-case tracking error"] == pytest.approx(np.sqrt(252 * worst))
    assert allocation.details["predicted tracking error"] == pytest.approx(
        missed.std(ddof=0) * 252**0.5
    )


@pytest.mark.parametrize("covariance", ["sample", "ewma", "factor"])
@pytest.mark.parametrize("names", [3, None])
def test_the_worst_case_counts_what_the_assets_cannot_replicate(names, covariance):
    details = decide(RobustTracker(names, covariance=covariance)).details
    assert details["worst-case tracking error"] > details["predicted tracking error"]
    assert details["predicted tracking error"] > 0.9 * details["index residual"] > 0.02


def test_without_doubt_the_worst_case_is_the_miss_of_the_real_index():
    allocation = decide(RobustTracker(3, eta=0, mean_radius=0))
    missed = MARKET.prices.pct_change() @ allocation.weights - MARKET.benchmark.pct_change()
    worst = allocation.details["worst-case tracking error"]
    assert worst == pytest.approx(np.sqrt(252 * (missed**2).mean()))


@pytest.mark.parametrize("covariance", ["ledoit-wolf", "ewma", "factor"])
def test_any_covariance_is_the_one_that_markowitz_sees(covariance):
    """With the whole benchmark in a barred asset that never moves, to track is to shun risk."""
    returns = random_returns(120, 6)
    market = market_of(np.c_[returns - returns.mean(axis=0), np.zeros(120)])
    barred = Mandate(max_weight={6: 0.0})
    tracker = RobustTracker(None, {6: 1}, eta=0, mean_radius=0, covariance=covariance)
    ours, least = (
        decide(s, market, mandate=barred) for s in (tracker, Markowitz(covariance=covariance))
    )
    np.testing.assert_allclose(ours.weights, least.weights, atol=1e-5)
    proven, every = (
        decide(RobustTracker(3, method=method, covariance=covariance))
        for method in ("auto", "enumerate")
    )
    assert (proven.status, proven.objective) == ("optimal", pytest.approx(every.objective))


def test_the_papers_g_by_word_table_or_function():
    returns = MARKET.prices.pct_change().dropna()
    general = pd.DataFrame(np.linalg.inv(returns.cov(ddof=0)), MARKET.assets, MARKET.assets)

    def objective(g):
        return decide(RobustTracker(3, WEIGHTS, mean_precision=g)).objective

    default = objective("variances")
    assert objective(lambda w: np.diag(1 / w.values.var(axis=0))) == pytest.approx(default)
    assert objective(general.iloc[::-1]) == pytest.approx(objective("covariance"))
    assert objective("covariance") != pytest.approx(default, rel=1e-3)


def test_no_position_is_below_min_position():
    free, sized = (decide(RobustTracker(None, WEIGHTS, min_position=p)) for p in (0, 0.1))
    assert free.weights.min() == pytest.approx(1 / 36)
    assert (sized.status, sized.weights[held(sized)].min()) == ("optimal", pytest.approx(0.1))
    with pytest.raises(Infeasible, match="Lower min_position"):
        decide(RobustTracker(None, min_position=0.35), mandate=Mandate(max_weight=0.4))


def test_a_deeper_polyhedron_gives_a_higher_bound():
    market = random_market(60, 5)
    coarse, fine = (decide(RobustTracker(2, method="polyhedral", depth=k), market) for k in (3, 12))
    assert (coarse.status, fine.status) == ("feasible", "optimal")
    assert coarse.bound < 0.95 * fine.bound


def test_the_markets_weights_serve_unless_the_tracker_has_its_own():
    market = Market(MARKET.prices, benchmark_weights=WEIGHTS)
    for own, same in ((None, WEIGHTS), ("equal", "equal")):
        found = decide(RobustTracker(3, own), market).weights
        np.testing.assert_allclose(found, decide(RobustTracker(3, same)).weights, atol=1e-7)


def test_without_doubt_the_objective_is_the_mean_squared_miss():
    allocation = decide(RobustTracker(3, "equal", eta=0, mean_radius=0))
    missed = MARKET.prices.pct_change().dropna() @ (allocation.weights - 1 / 8)
    assert allocation.objective == pytest.approx((missed**2).mean())


@pytest.mark.parametrize(("rows", "assets"), [(100, 12), (30, 60)])
@pytest.mark.parametrize("names", [3, 5, None])
def test_an_index_that_the_assets_can_replicate_is_found_from_its_level(rows, assets, names):
    returns, replica = random_returns(rows, assets), np.zeros(assets)
    replica[[1, 4, 9]] = 0.5, 0.3, 0.2
    allocation = decide(RobustTracker(names), market_of(returns, returns @ replica))
    assert held(allocation) == [1, 4, 9]
    np.testing.assert_allclose(allocation.weights, replica, atol=1e-6)
    assert (allocation.status, allocation.objective, allocation.gap) == ("optimal", 0, 0)
    assert allocation.details["index residual"] < 1e-6


def test_weights_are_matched_by_name_and_scaled():
    first = decide(RobustTracker(3, WEIGHTS))
    second = decide(RobustTracker(3, (WEIGHTS[::-1] / 36).rename(str.lower).to_dict()))
    np.testing.assert_allclose(first.weights, second.weights, atol=1e-7)


def test_a_dated_table_is_read_as_of_each_decision():
    table = pd.DataFrame({"A0": [1.0, None], "A1": [None, 2.0]}, ["2020-04-15", "2020-07-01"])
    run = backtest(MARKET, RobustTracker(2, table), window=20)
    assert (run.decisions["status"][:"2020-03"] == "failed").all()
    assert "begins on 2020-04-15" in run.decisions["message"].iloc[0]
    assert run.targets["A0"]["2020-04":"2020-06"].tolist() == [1, 1, 1]
    assert (run.targets["A1"]["2020-07":] == 1).all()


def test_the_part_of_the_benchmark_that_has_no_prices_is_reported():
    prices = MARKET.prices.copy()
    prices.iloc[200:, 0] = np.nan
    allocation = decide(RobustTracker(None, {"A0": 2, "A1": 1, "A2": 1}), Market(prices))
    assert allocation.weights[["A1", "A2"]].tolist() == [0.5, 0.5]
    assert allocation.warning.startswith("50% of the benchmark can be neither held nor measured")
    with pytest.raises(Infeasible, match="No member of the benchmark has enough prices"):
        decide(RobustTracker(2, {"A0": 1}), Market(prices))


@pytest.mark.parametrize(
    "tracker",
    [RobustTracker(3), RobustTracker(3, MARKET.prices[::10], turnover_penalty=0.002)],
    ids=["level", "table"],
)
def test_no_look_ahead(tracker):
    assert_no_look_ahead(tracker)


def test_a_penalty_keeps_names_from_churning_and_spares_the_first_purchase():
    free, charged = (
        backtest(MARKET, RobustTracker(3, turnover_penalty=penalty), window=40)
        for penalty in (0, 0.05)
    )
    np.testing.assert_array_equal(free.targets.iloc[0], charged.targets.iloc[0])
    assert charged.turnover.iloc[1:].sum() < free.turnover.iloc[1:].sum() / 3


def test_the_penalty_is_yearly_and_by_unit_of_turnover():
    holdings = pd.Series(np.r_[0.5, 0.5, np.zeros(6)], MARKET.assets)
    tracker = RobustTracker(3, WEIGHTS, turnover_penalty=0.01)
    allocation = decide(tracker, Market(MARKET.prices), holdings=holdings)
    turnover = (allocation.weights - holdings).abs().sum() / 2
    yearly = allocation.details["worst-case tracking error"] ** 2 + 0.01 * turnover
    assert turnover > 0.1
    assert 252 * allocation.objective == pytest.approx(yearly)


@pytest.mark.parametrize("bps", [0, 50])
def test_costs_as_a_penalty_are_those_of_the_run(bps):
    derived, typed = (
        backtest(MARKET, RobustTracker(3, turnover_penalty=penalty), window=40, cost_bps=bps)
        for penalty in ("costs", 2 * bps / 1e4)
    )
    np.testing.assert_allclose(derived.targets, typed.targets, atol=1e-6)


@pytest.mark.parametrize("names", [4, None])
def test_a_mandate_binds_through_a_backtest(names):
    mandate = Mandate({"A0": 0.05}, 0.35, {"X": (0.5, 0.6), "Y": 0.2}, max_turnover=0.04)
    run = backtest(MARKET, RobustTracker(names), window=40, lag=0, mandate=mandate)
    by_class = run.targets.T.groupby(MARKET.classes).sum().T
    assert (run.decisions["status"] == "optimal").all()
    assert (run.targets > 0).sum(axis=1).max() <= (names or 8)
    assert by_class["X"].min() == pytest.approx(0.5)
    assert by_class["Y"].max() == pytest.approx(0.2)
    assert run.targets["A0"].min() > 0.05 - 1e-8
    assert run.turnover.iloc[1:].max() == pytest.approx(0.04)


def test_caps_that_leave_no_slack_are_met():
    allocation = decide(RobustTracker(4, WEIGHTS), mandate=Mandate(max_weight=0.25))
    assert allocation.status == "optimal"
    np.testing.assert_allclose(allocation.weights[held(allocation)], [0.25] * 4)


def test_no_turnover_keeps_the_holdings():
    holdings = {"A0": 0.6, "A5": 0.4}
    allocation = decide(RobustTracker(3), mandate=Mandate(max_turnover=0), holdings=holdings)
    assert allocation.status == "optimal"
    assert allocation.weights[held(allocation)].to_dict() == pytest.approx(holdings)


@pytest.mark.parametrize("method", ["auto", "enumerate", "misocp"])
@pytest.mark.parametrize(
    ("names", "mandate", "words"),
    [
        (3, Mandate(max_weight=0.3), "reach only 90%"),
        (None, Mandate(max_weight=0.1), "reach only 80%"),
        (3, Mandate(min_weight=0.01), "8 assets compulsory, but max_names is 3"),
        (2, Mandate(class_limits=dict.fromkeys("XYZ", 0.4)), "at most 2 names.*class_limits"),
        (2, Mandate(max_turnover=0.1), "at most 2 names.*max_turnover"),
    ],
)
def test_a_mandate_that_cannot_be_met_names_the_limit(method, names, mandate, words):
    with pytest.raises(Infeasible, match=words):
        decide(RobustTracker(names, method=method), mandate=mandate, holdings=WEIGHTS / 36)


@pytest.mark.filterwarnings("ignore:.*findings")
@pytest.mark.parametrize("doubt", [{}, {"eta": 0, "mean_radius": 0}])
@pytest.mark.parametrize("oddity", ["copy", "constant", "all constant", "few rows", "wild"])
def test_degenerate_returns_get_a_proven_answer(oddity, doubt):
    returns = random_returns(4 if oddity == "few rows" else 50, 7)
    if oddity == "copy":
        returns[:, 1] = returns[:, 0]
    elif oddity == "wild":
        returns[9, 0] = 9.0
    elif oddity != "few rows":
        returns[:, : 1 if oddity == "constant" else 7] = 0.0
    ours, every = (
        decide(RobustTracker(3, "equal", method=method, **doubt), market_of(returns))
        for method in ("auto", "enumerate")
    )
    assert ours.status == "optimal"
    assert ours.objective == pytest.approx(every.objective, rel=1e-6)


def test_a_stopped_decision_has_its_gap_or_says_that_nothing_was_found():
    stopped = decide(RobustTracker(10, "equal", max_nodes=1), random_market(assets=30))
    assert stopped.status == "feasible"
    assert 0 < stopped.gap < 0.2
    assert decide(RobustTracker(3, time_limit=1e-9)).status == "feasible"
    with pytest.raises(SolverFailure, match="stopped before it found a portfolio"):
        decide(RobustTracker(3, method="misocp", time_limit=1e-9))


def test_the_search_starts_from_the_names_held():
    """Each asset has a twin, so nothing but the holdings can tell which of the two to take."""
    market = random_market(100, 10)
    twins = Market(market.prices.join(market.prices.add_suffix(" twin")))
    tracker = RobustTracker(4, dict.fromkeys(market.assets, 1), 0.5, 0.0, "search")
    first = decide(tracker, twins)
    holdings = first.weights[held(first)]
    holdings.index = [n.removesuffix(" twin") if "twin" in n else f"{n} twin" for n in held(first)]
    assert set(held(decide(tracker, twins, holdings=holdings))) == set(holdings.index)


def dated(**columns):
    return pd.DataFrame(columns, ["2020-01-01"])


@pytest.mark.parametrize(
    ("parameters", "words"),
    [
        ({"max_names": 0}, "max_names must be a whole number of at least 1"),
        ({"max_names": 2.5}, "max_names must be a whole number"),
        ({"eta": 1}, "eta must be a number at least 0 and below 1"),
        ({"eta": -0.1}, "eta must be"),
        ({"mean_radius": -1}, "mean_radius must be"),
        ({"method": "exakt"}, "Did you mean 'exact'"),
        ({"turnover_penalty": -1}, "turnover_penalty must be"),
        ({"turnover_penalty": "cost"}, "Did you mean 'costs'"),
        ({"min_position": 2}, "min_position must be"),
        ({"covariance": "ewm"}, "Did you mean 'ewma'"),
        ({"depth": 4}, 'depth needs method="polyhedral"'),
        ({"mean_precision": pd.DataFrame(np.ones((2, 2)))}, "positive definite"),
        ({"mean_precision": pd.DataFrame(np.eye(2))}, "mean_precision lacks A0"),
        ({"mean_precision": lambda window: np.eye(2)}, "there are 8 assets"),
        ({"max_nodes": 0}, "max_nodes must be"),
        ({"time_limit": 0}, "time_limit must be"),
        ({"benchmark_weights": "even"}, "benchmark_weights cannot be 'even'"),
        ({"benchmark_weights": [0.5, 0.5]}, "must be weights by asset"),
        ({"benchmark_weights": {"A0": -1}}, "weight of A0 must be"),
        ({"benchmark_weights": {"A0": np.nan}}, "weight of A0 must be"),
        ({"benchmark_weights": {"A0": 0}}, "no weight above 0"),
        ({"benchmark_weights": pd.Series([1, 1], ["A0", "A0"])}, "A0 more than once"),
        ({"benchmark_weights": {"A1": 1, "a1": 1}}, "A1 more than once"),
        ({"benchmark_weights": {"A11": 1}}, "no asset 'A11'. Did you mean 'A1'"),
        ({"benchmark_weights": dated(B=[1])}, "no asset 'B'"),
        ({"benchmark_weights": dated(A0=[-1])}, "A0 is -1 on 2020-01-01"),
        ({"benchmark_weights": dated(A0=["high"])}, "A0 is 'high' on 2020-01-01"),
        ({"benchmark_weights": dated(A0=[0])}, "no weight on 2020-01-01"),
        ({"benchmark_weights": pd.DataFrame({"A0": [1]})}, "not dates"),
        ({"benchmark_weights": pd.DataFrame()}, "not empty"),
    ],
)
def test_bad_parameters_are_refused(parameters, words):
    with pytest.raises(InputError, match=words):
        decide(RobustTracker(**{"max_names": 3, **parameters}))


def test_jobs_that_cannot_be_done_are_refused_before_the_run():
    with pytest.raises(InputError, match="needs a benchmark"):
        backtest(Market(MARKET.prices), RobustTracker(3))
    with pytest.raises(InputError, match="ways to choose 15 of 30"):
        backtest(random_market(assets=30), RobustTracker(15, method="enumerate"))


def test_the_example_reads_a_set_and_measures_the_second_half(tmp_path, capsys):
    example = runpy.run_path(Path(__file__).parents[3] / "examples/tracking_out_of_sample.py")
    prices = random_market(rows=60, assets=12).prices
    levels = np.r_[prices.mean(axis=1), prices.to_numpy().T.ravel()]
    path = tmp_path / "indtrack1.txt"
    path.write_text("12 60\n" + " ".join(map(str, levels)))
    market = example["read_set"](path)
    first = decide(RobustTracker(4), market.subset(end=market.dates[30])).weights
    later = market.prices.iloc[30:]
    missed = (later / later.iloc[0] @ first).pct_change() - market.benchmark.iloc[30:].pct_change()
    measured = example["tracking_errors"](market, 4)["robust, κ = 1"]
    assert measured == pytest.approx(missed.std() * (365.25 / 7) ** 0.5, rel=1e-3)
    example["main"](tmp_path)
    assert "indtrack1 12" in capsys.readouterr().out


def test_the_routes_of_the_other_example_agree(capsys):
    example = runpy.run_path(Path(__file__).parents[3] / "examples/tracking_routes.py")
    example["main"](["--assets", "3"])
    for line in capsys.readouterr().out.splitlines()[3:5]:
        errors = [float(cell.rstrip("%")) for cell in line.split()[1:]]
        assert errors == pytest.approx([errors[0]] * 6, rel=1e-4)
