"""The runs whose figures a release records. Add more freely, but change none that is recorded."""

from functools import cache

import pandas as pd

import rollfolio as rf


@cache
def market():
    """The sample, with a made-up score, made-up volumes and equal weights in the benchmark."""
    sample = rf.sample_market()
    prices = sample.prices
    return rf.Market(
        prices,
        benchmark=sample.benchmark,
        indicators=sample.indicators,
        classes=sample.classes,
        features={"score": (0.1 * (prices / prices.shift(252) - 1)).iloc[252::21]},
        volumes=pd.DataFrame(1e6 * prices / prices.iloc[-1] + 1e6),
        benchmark_weights=dict.fromkeys(sample.assets, 1.0),
    )


LIMITED = rf.Mandate(max_weight=0.15, class_limits={"Energy": 0.05, "Health Care": (0.1, 0.3)})
LONG_SHORT = rf.Mandate(min_weight=-0.1, max_weight=0.2, net=1, max_gross=1.6)
PLAN = rf.FixedWeights({"MSFT": 0.5, "KO": 0.3, "XOM": 0.1})
TABLE = pd.DataFrame(
    {"AAPL": [0.5, 0.2], "JPM": [0.5, 0.7]}, pd.to_datetime(["2018-03-01", "2020-06-01"])
)
QUARTERLY = {"rebalance": "quarterly"}

RUNS = {
    "equal weight, weekly": (rf.EqualWeight(), {"rebalance": "weekly"}),
    "equal weight, fee": (rf.EqualWeight(), {"capital": 1e5, "fee": 1.0, "lag": 0}),
    "inverse volatility": (rf.InverseVolatility(), {**QUARTERLY, "mandate": LIMITED}),
    "markowitz": (rf.Markowitz(), {}),
    "markowitz, target": (rf.Markowitz(0.05, covariance="ledoit-wolf"), {"mandate": LIMITED}),
    "markowitz, shorts": (rf.Markowitz(), {"mandate": rf.Mandate(min_weight=-0.1)}),
    "satisficing": (rf.Satisficing(), {"window": 504}),
    "lower-l1": (rf.LowerL1(), {}),
    "sparse": (rf.SparseMeanVariance(), QUARTERLY),
    "information ratio": (rf.InformationRatioGA("exact"), QUARTERLY),
    "tracker": (rf.RobustTracker(5), {"rebalance": "yearly"}),
    "lots, band and least fee": (
        rf.Markowitz(),
        {"capital": 250_000, "min_fee": 2.0, "lot": 1, "band": 0.005},
    ),
    "impact and participation": (
        rf.InverseVolatility(),
        {"capital": 1e7, "impact": 1, "max_participation": 0.1},
    ),
    "costs by asset": (rf.EqualWeight(), {"cost_bps": {"AMD": 40, "*": 5}}),
    "drift": (PLAN, {"drift": 0.05, "management_fee_bps": 50}),
    "deposits": (PLAN, {"capital": 1e4, "flows": 100}),
    "target weights": (rf.TargetWeights(TABLE), {"rebalance": "signal"}),
    "borrowing": (
        rf.Markowitz(covariance="ewma"),
        {"mandate": rf.Mandate(min_weight=-0.1, net=1.2), "borrow_bps": 50, "financing_bps": 80},
    ),
    "active limit": (rf.Markowitz(covariance="factor"), {"mandate": rf.Mandate(max_active=0.03)}),
    "cvar": (rf.MinimumCVaR(), {"mandate": LIMITED}),
    "risk parity": (rf.RiskParity(), {}),
    "hierarchy": (rf.HierarchicalRiskParity(), {}),
    "mean-variance, free": (rf.MeanVariance("score", active=True), {"cost_bps": 0}),
    "top": (rf.Top(5, "score", then=rf.Markowitz()), {}),
    "blend": (rf.Blend([(rf.Markowitz(), 0.6), (rf.EqualWeight(), 0.3)]), {}),
    "volatility target": (rf.VolatilityTarget(rf.EqualWeight(), 0.1), {}),
    "tuned": (rf.Tuned(rf.Grid(rf.Top(5, "score"), n=[3, 10])), QUARTERLY),
    "turnover cap, by weights": (rf.Markowitz(), {"mandate": rf.Mandate(max_turnover=0.05)}),
    "mean-variance, by weights": (
        rf.MeanVariance("score"),
        {"mandate": LONG_SHORT, "capital": 1e6, "impact": 1, "borrow_bps": 50},
    ),
}
