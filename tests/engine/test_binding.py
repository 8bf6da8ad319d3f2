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
    "long-short": rf.Mandate(-0.03, 0.2, net=(0.9, 1.2), max_gross=1.3),
    "turnover": rf.Mandate(max_weight=0.13, max_turnover=0.08),
    "neutral sectors": rf.Mandate(active_class_limits=dict.fromkeys("WXYZ", 0.0), max_weight=0.15),
    "every weight at a bound": rf.Mandate(0.05, 0.1),
}
OPTIMISERS = {
    "Markowitz": (rf.Markowitz(), -1),
    "Markowitz with a target": (rf.Markowitz(0.1), -1),
    "MeanVariance": (rf.MeanVariance(), 1),
    "active MeanVariance": (rf.MeanVariance(active=True, risk_aversion=20), 1),
    "SparseMeanVariance": (rf.SparseMeanVariance(), -1),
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
