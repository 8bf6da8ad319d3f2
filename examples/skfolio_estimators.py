"""skfolio's estimators beside our strategies. Install skfolio first: rollfolio does not."""

import argparse

import rollfolio as rf


def main(start):
    from skfolio import RiskMeasure
    from skfolio.optimization import HierarchicalRiskParity, MeanRisk, RiskBudgeting

    strategies = {
        "1/N": rf.EqualWeight(),
        "minimum variance": rf.Markowitz(),
        "minimum variance, skfolio": MeanRisk(),
        "HRP": HierarchicalRiskParity(),
        "CVaR": MeanRisk(risk_measure=RiskMeasure.CVAR),
        "risk parity": RiskBudgeting(),
    }
    market = rf.sample_market()
    study = rf.compare(market, strategies, rebalance="quarterly", cost_bps=10, start=start)
    print(rf.summary(study)[["cagr", "volatility", "sharpe", "turnover"]].round(4))


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--start", default="2014-12-31", help="the date of the first decision")
    main(parser.parse_args().start)
