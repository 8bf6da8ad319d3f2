"""Which limits bind, and their prices: each is checked by loosening it and solving again."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import rollfolio as rf

pytestmark = pytest.mark.filterwarnings("ignore::rollfolio.RunWarning")

ASSETS = list("ABCDEFGHIJKL")
HELD = dict(zip(ASSETS, np.roll(np.linspace(2, 8, 12) / 60, 5), strict=True))
STEP = 1e-6


@pytest.fixture(scope="module")
def market():
    rng = np.random.default_rng(5)
    dates = pd.bdate_range("2020-01-01", periods=200)
    common = rng.normal(3e-4, 0.006, (200, 1))
    returns = common + rng.normal(np.linspace(0, 1e-3, 12), np.linspace(0.006, 0.02, 12), (200, 12))
    prices = pd.DataFrame(100 * np.cumprod(1 + returns, axis=0), dates, ASSETS)
    classes = {"sector": list("WXYZ") * 3, "country": ["US"] * 5 + ["JP"] * 7}
    return rf.Market(
        prices,
        benchmark=prices.mean(axis=1),
        benchmark_weights=pd.Series(np.linspace(10, 2, 12) / 72, ASSETS),
        classes=pd.DataFrame(classes, ASSETS),
        features={"beta": pd.Series(rng.uniform(20, 60, 12), ASSETS)},
        cash_rate=0.02,
    )


def decide(market, strategy, mandate, **settings):
    return rf.allocate(market, strategy, 150, mandate=mandate, holdings=HELD, **settings)


def loosened(mandate, market, limit, name, bound):
    """The mandate with this one bound looser by STEP."""
    given = getattr(mandate, limit)
    if limit in ("max_turnover", "max_gross"):
        return replace(mandate, **{limit: bound + STEP})
    if limit in ("min_weight", "max_weight", "max_active"):
        by_asset = given if isinstance(given, dict) else {"*": given}
        moved = bound - STEP if limit == "min_weight" else bound + STEP
        return replace(mandate, **{limit: by_asset | {name: moved}})
    if limit == "frozen":
        others = [asset for asset in given if asset != name]
        least, most = {name: bound - STEP}, {name: bound + STEP, "*": mandate.max_weight}
        return replace(mandate, frozen=others, min_weight=least, max_weight=most)
    least, most = mandate.net_range if limit == "net" else given.get(name, given.get("*"))
    ends = least - STEP * (bound == least), most + STEP * (bound == most)
    return replace(mandate, **{limit: ends if limit == "net" else given | {name: ends}})


def assert_true_prices(market, strategy, mandate, sign, **settings):
    """Returns the table. ``sign`` is 1 if the strategy maximises its objective, and else −1."""
    answer = decide(market, strategy, mandate, **settings)
    assert answer.status == "optimal"
    for limit, name, bound, price in answer.binding.itertuples(index=False):
        looser = loosened(mandate, market, limit, name, bound)
        gain = sign * (decide(market, strategy, looser, **settings).objective - answer.objective)
        noise = 2e-4 * abs(answer.objective)
        assert price == pytest.approx(gain / STEP, rel=5e-3, abs=noise), (limit, name)
    return answer.binding


MANDATES = {
    "long-only": rf.Mandate(
        {"L": 0.03},
        0.16,
        {"W": 0.2, "JP": (0.55, 0.6)},
        exposure_limits={"beta": (41, 42)},
    ),
    "active": rf.Mandate(
        max_weight={"A": 0.05},
        max_active=0.04,
        active_class_limits={"*": 0.02},
        active_exposure_limits={"beta": 0.2},
    ),
    "long-short": rf.Mandate(
        {"B": 0.15, "*": -0.03}, {"A": 0.1, "*": 0.2}, net=(0.9, 1.2), max_gross=1.3
    ),
    "turnover": rf.Mandate(max_weight=0.13, max_turnover=0.08),
    "frozen": rf.Mandate(max_weight=0.14, frozen=["A", "E"]),
    "neutral sectors": rf.Mandate(active_class_limits=dict.fromkeys("WXYZ", 0.0), max_weight=0.15),
    "every weight at a bound": rf.Mandate(0.05, 0.1),
}
OPTIMISERS = {
    "Markowitz": (rf.Markowitz(), -1),
    "Markowitz with a target": (rf.Markowitz(0.1), -1),
    "MeanVariance": (rf.MeanVariance(), 1),
    "active MeanVariance": (rf.MeanVariance(active=True, risk_aversion=20), 1),
    "SparseMeanVariance": (rf.SparseMeanVariance(), -1),
    "Satisficing": (rf.Satisficing(-0.1), 1),
    "InformationRatioGA": (rf.InformationRatioGA("exact"), 1),
    "RobustTracker": (rf.RobustTracker(None, turnover_penalty=1e-4), -1),
    "LowerL1": (rf.LowerL1(), -1),
    "MinimumCVaR": (rf.MinimumCVaR(), -1),
}


@pytest.mark.parametrize("mandate", MANDATES)
@pytest.mark.parametrize("optimiser", OPTIMISERS)
def test_a_price_is_the_gain_from_loosening_its_limit(market, optimiser, mandate):
    strategy, sign = OPTIMISERS[optimiser]
    costs = {"cost_bps": 20, "borrow_bps": 100, "financing_bps": 50}
    table = assert_true_prices(market, strategy, MANDATES[mandate], sign, **costs)
    assert len(table)


def test_prices_with_few_names(market):
    mandate = MANDATES["long-only"]
    table = assert_true_prices(market, rf.RobustTracker(9, method="exact"), mandate, -1)
    assert (table["price"] > 0).any()


def test_limits_that_depend_on_each_other_are_priced_one_at_a_time(market):
    """Every sector and both countries are at a limit, so no multiplier is unique."""
    score = pd.Series([0.5, 0.3, -0.3, -0.5] * 3, ASSETS) + ([0.4] * 5 + [0] * 7)
    mandate = rf.Mandate(active_class_limits={"*": 0.01})
    table = assert_true_prices(market, rf.MeanVariance(lambda _: score, 200), mandate, 1)
    assert table["name"].tolist() == [*"WXYZ", "US", "JP"]
    assert table["bound"].tolist() == [0.01, 0.01, -0.01, -0.01, 0.01, -0.01]
    # More room in one sector is of no use unless another sector can make way for it.
    assert 0 < (table["price"] > 1e-9).sum() <= 3
    assert table["price"].iloc[4:].max() < 1e-9


@pytest.mark.parametrize("strategy", [rf.EqualWeight(), rf.Blend([(rf.Markowitz(), 1)])], ids=repr)
def test_rules_and_wrappers_list_what_binds_without_a_price(market, strategy):
    mandate = rf.Mandate(max_weight={"A": 0.01}, class_limits={"Z": (0.5, 1), "X": 0.9})
    table = decide(market, strategy, mandate).binding
    assert table.drop(columns="price").to_numpy().tolist() == [
        ["class_limits", "Z", 0.5],
        ["max_weight", "A", 0.01],
    ]
    assert table["price"].isna().all()


def test_prices_are_dropped_with_the_weights_that_they_belong_to(market):
    def swapped(window):
        answer = rf.Markowitz()(window)
        return replace(answer, weights=answer.weights[::-1])

    table = decide(market, swapped, rf.Mandate(max_weight=0.1)).binding
    assert len(table)
    assert table["price"].isna().all()


def test_long_only_and_fully_invested_are_not_listed(market):
    for mandate in (None, rf.Mandate(max_weight=0.99, net=1)):
        answer = decide(market, rf.Markowitz(), mandate)
        assert answer.weights.min() == 0
        assert answer.binding.empty
        assert answer.binding.columns.tolist() == ["limit", "name", "bound", "price"]


def test_a_run_records_what_allocate_says_and_keeps_it(market, tmp_path):
    table = pd.DataFrame({"A": [np.nan, 0.02], "*": [0.2, 0.15]}, market.dates[[0, 170]])
    mandate = replace(MANDATES["active"], max_weight=table)
    settings = {"window": 150, "mandate": mandate, "rebalance": 10}
    run = rf.backtest(market, rf.Markowitz(), **settings)
    date = run.targets.index[-1]
    said = rf.allocate(market.subset(end=date), rf.Markowitz(), start=market.dates[0], **settings)
    recorded = run.binding[run.binding["date"] == date].drop(columns="date")
    pd.testing.assert_frame_equal(recorded.reset_index(drop=True), said.binding)
    assert ["max_weight", "A", 0.02] in said.binding.iloc[:, :3].to_numpy().tolist()

    rf.compare(market, {"least risk": rf.Markowitz()}, folder=tmp_path, **settings)
    loaded = rf.load_study(tmp_path)["least risk"]
    pd.testing.assert_frame_equal(loaded.binding, run.binding)
    pd.testing.assert_frame_equal(loaded.exposures, run.exposures, check_freq=False)
    assert loaded.settings.mandate == mandate
