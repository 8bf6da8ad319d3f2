"""What holds for every strategy that the command line offers."""

import subprocess
import sys
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from rollfolio import strategies
from rollfolio.data import Market
from rollfolio.engine import Infeasible, Mandate, allocate, backtest
from rollfolio.strategies import (
    EqualWeight,
    HierarchicalRiskParity,
    InformationRatioGA,
    InverseVolatility,
    KernelAllocation,
    LowerL1,
    Markowitz,
    MeanVariance,
    MinimumCVaR,
    RiskParity,
    RobustTracker,
    Satisficing,
    SparseMeanVariance,
)
from support import assert_no_look_ahead, random_market

KERNEL = KernelAllocation(0.02, lags=1, horizon=1, history=11, refit_every=8)
OPTIMISERS = {
    "markowitz": Markowitz(),
    "satisficing": Satisficing(-5.0),
    "lower-l1": LowerL1(),
    "cvar": MinimumCVaR(),
    "mean-variance": MeanVariance("shrunk", covariance="ewma"),
    "kernel": KERNEL,
    "sparse": SparseMeanVariance(),
    "sparse, thresholded": SparseMeanVariance("correlation"),
    "information ratio": InformationRatioGA(population=20, generations=20),
    "information ratio, few": InformationRatioGA(max_names=4),
    "tracker": RobustTracker(4),
}
ALL = OPTIMISERS | {"equal": EqualWeight(), "inverse volatility": InverseVolatility()}
ALL |= {"risk parity": RiskParity(covariance="factor"), "hierarchy": HierarchicalRiskParity()}
NAMES = {type(strategy).__name__ for strategy in ALL.values()}
every_strategy = pytest.mark.parametrize("strategy", ALL.values(), ids=ALL.keys())
every_optimiser = pytest.mark.parametrize("strategy", OPTIMISERS.values(), ids=OPTIMISERS.keys())


def beatable(rows=140, assets=6, freq="B"):
    """A market whose benchmark falls so fast that some asset beats it in every window."""
    market = random_market(rows, assets, freq=freq)
    return changed(market, benchmark=market.benchmark * 0.99 ** np.arange(rows + 1))


def changed(market, **changes):
    names = ("prices", "benchmark", "indicators", "classes")
    return Market(**{name: getattr(market, name) for name in names} | changes)


def assert_sound(run):
    """Every decision gives a portfolio, and an optimal one meets its bound."""
    decisions, targets = run.decisions, run.targets
    assert len(decisions) and not decisions["message"][decisions["status"] == "failed"].tolist()
    assert (targets >= 0).all(axis=None) and (targets.sum(axis=1) <= 1 + 1e-9).all()
    proven = decisions[decisions["status"] == "optimal"].dropna(subset="bound")
    np.testing.assert_allclose(proven["bound"], proven["objective"], rtol=1.01e-6, atol=1e-12)


MARKET = beatable()


def test_no_strategy_is_missing_from_these_tests():
    shipped = {name for name in dir(strategies) if name[0].isupper()}
    shipped -= {"Top", "Blend", "VolatilityTarget", "Tuned", "TargetWeights"}  # In composition/.
    shipped -= {"Momentum", "Trend", "LowVolatility"}  # Scores, which Top ranks by.
    shipped -= {"SparseCovariance", "EWMA", "Factor", "FactorModel"}  # Covariance estimators.
    assert shipped - NAMES == {"FixedWeights"}


@every_strategy
def test_later_data_change_no_earlier_decision(strategy):
    assert_no_look_ahead(strategy, MARKET)


@every_strategy
@pytest.mark.parametrize("assets", [1, 2])
def test_one_or_two_assets(strategy, assets):
    if strategy is KERNEL:  # So few assets may all lose, and then no target above 0 is in reach.
        strategy = replace(KERNEL, target_return=0.0, threshold=0.05)
    assert_sound(backtest(beatable(assets=assets), strategy, window=60))


@every_strategy
@pytest.mark.parametrize(("assets", "window"), [(6, 2), (6, 3), (30, 10)])
def test_more_assets_than_rows(strategy, assets, window):
    assert_sound(backtest(beatable(assets=assets), strategy, window=window, start="2020-05-01"))


@every_strategy
def test_monthly_prices(strategy):
    assert_sound(backtest(beatable(30, freq="ME"), strategy, window=24))


@every_strategy
@pytest.mark.filterwarnings("ignore::rollfolio.data.DataWarning")
@pytest.mark.parametrize("kind", ["duplicate", "constant", "the benchmark"])
def test_a_degenerate_asset(strategy, kind):
    prices = MARKET.prices.copy()
    prices["A1"] = {"duplicate": prices["A0"], "constant": 5.0}.get(kind, MARKET.benchmark)
    assert_sound(backtest(changed(MARKET, prices=prices), strategy, window=60))


@every_strategy
@pytest.mark.filterwarnings("ignore::rollfolio.data.DataWarning")
def test_assets_that_enter_and_leave(strategy):
    prices = MARKET.prices.copy()
    prices.iloc[:40, 0] = prices.iloc[95:, 1] = np.nan
    run = backtest(changed(MARKET, prices=prices), strategy, window=60)
    assert_sound(run)
    assert run.targets["A0"].iloc[0] == run.targets["A1"].iloc[-1] == 0


@every_strategy
def test_assets_named_by_numbers_are_not_taken_for_positions(strategy):
    numbers = dict(zip(MARKET.assets, [3, 0, 5, 1, 7203, 2], strict=True))
    prices, classes = MARKET.prices.rename(columns=numbers), MARKET.classes.rename(numbers)
    numbered = changed(MARKET, prices=prices, classes=classes[::-1])
    found = backtest(numbered, strategy, window=60, mandate=Mandate(max_weight={0: 0.1}))
    named = backtest(MARKET, strategy, window=60, mandate=Mandate(max_weight={"A1": 0.1}))
    np.testing.assert_array_equal(found.targets, named.targets)


@every_strategy
@pytest.mark.parametrize(
    "mandate",
    [
        Mandate(max_weight=0.25),
        Mandate(min_weight={"A0": 0.3, "A5": 0.1}, max_weight={"A0": 0.3, "A2": 0.0}),
        Mandate(class_limits={"X": 0.1, "Y": (0.5, 0.6)}),
        Mandate(max_turnover=0.02),
        Mandate(max_turnover=0.0),
        Mandate(min_weight=-0.2),
    ],
    ids=["caps", "fixed weights", "classes", "turnover", "no turnover", "shorts"],
)
def test_a_mandate_is_kept(strategy, mandate):
    # The engine raises an error for an answer that breaks the mandate.
    run = backtest(MARKET, strategy, window=60, mandate=mandate, on_failure="raise")
    assert len(run.targets) == len(run.decisions) > 2


@every_optimiser
def test_a_mandate_that_cannot_be_met_names_its_limits(strategy):
    mandate = Mandate(class_limits={"X": (0.6, 1), "Y": (0.5, 1)})
    with pytest.raises(Infeasible, match="at least 60% in X, at least 50% in Y"):
        allocate(MARKET, strategy, 60, mandate=mandate)


@every_optimiser
def test_caps_that_fall_short_say_how_far_they_reach(strategy):
    market, mandate = beatable(assets=4), Mandate(max_weight=0.15)
    if strategy is KERNEL:  # It may hold cash.
        assert allocate(market, strategy, 60, mandate=mandate).weights.max() <= 0.15
        return
    with pytest.raises(Infeasible, match="reach only 60%"):
        allocate(market, strategy, 60, mandate=mandate)


@pytest.mark.parametrize("name", ["tracker", "information ratio, few"])
def test_more_compulsory_assets_than_names(name):
    with pytest.raises(Infeasible, match="min_weight makes 6 assets compulsory"):
        allocate(MARKET, OPTIMISERS[name], 60, mandate=Mandate(min_weight=0.01))


@every_optimiser
def test_details_are_named_in_lower_case_words(strategy):
    names = pd.Index(allocate(MARKET, strategy, 60).details.keys())
    assert names.str.fullmatch(r"[a-z]+([ -][a-z]+)*").all()


def test_making_a_strategy_loads_no_heavy_library():
    code = (
        "import sys; from rollfolio import strategies as s;"
        f"[getattr(s, name)() for name in {NAMES - {'RobustTracker'}}]; s.RobustTracker(8);"
        "print(sorted({'numba', 'scipy', 'cvxpy', 'clarabel', 'highspy'} & set(sys.modules)))"
    )
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "[]"


def test_each_states_its_aim():
    assert [name for name, strategy in ALL.items() if not hasattr(strategy, "aim")] == []
