"""Four everyday portfolios, a few lines each, on the sample's 20 stocks."""

import argparse
from pathlib import Path

import rollfolio as rf

TERMS = {"start": "2018-01-01", "first_decision": "start", "cost_bps": 10}


def savings_plan(market):
    """60/40 with a monthly deposit, rebalanced at 5% drift. Two stocks stand in for the funds."""
    mix = rf.FixedWeights({"MSFT": 0.6, "KO": 0.4})
    return rf.backtest(market, mix, drift=0.05, capital=10_000, flows=rf.Recurring(500), **TERMS)


def momentum(window):
    return window.prices.iloc[-21] / window.prices.iloc[0]


def calm_winners(market, n=50):
    """The n best by momentum, at least variance, scaled to 10% volatility."""
    strategy = rf.VolatilityTarget(rf.Top(n, momentum, then=rf.Markowitz()), 0.10)
    return rf.backtest(market, strategy, **TERMS)


def core_and_satellite(market):
    """80% tracks the index with eight names, and 20% follows the three best by momentum."""
    strategy = rf.Blend([(rf.RobustTracker(8), 0.8), (rf.Top(3, momentum), 0.2)])
    return rf.backtest(market, strategy, "quarterly", **TERMS)


def last_year(market, spreadsheet):
    """Weights from a spreadsheet, traded on its own dates."""
    strategy = rf.TargetWeights(rf.read_weights(spreadsheet))
    return rf.backtest(market, strategy, rebalance="signal", cost_bps=10)


def main():
    market = rf.sample_market()
    runs = {
        "savings plan": savings_plan(market),
        "calm winners": calm_winners(market, n=10),  # 50 would suit the S&P 500.
        "core and satellite": core_and_satellite(market),
        "last year": last_year(market, Path(__file__).with_name("weights_2022.csv")),
    }
    for name, run in runs.items():
        figures = rf.summary(run).iloc[0]
        print(
            f"{name:20}{figures['cagr']:7.1%} a year, with {figures['volatility']:.1%} volatility"
        )
    return runs


if __name__ == "__main__":
    argparse.ArgumentParser(description=__doc__).parse_args()
    main()
