"""skfolio's estimators beside our strategies. Install skfolio first: rollfolio does not."""

from skfolio import RiskMeasure
from skfolio.optimization import HierarchicalRiskParity, MeanRisk, RiskBudgeting

from rollfolio.data import sample_market
from rollfolio.engine import compare
from rollfolio.reports import summary
from rollfolio.strategies import EqualWeight, Markowitz

strategies = {
    "1/N": EqualWeight(),
    "minimum variance": Markowitz(),
    "minimum variance, skfolio": MeanRisk(),
    "HRP": HierarchicalRiskParity(),
    "CVaR": MeanRisk(risk_measure=RiskMeasure.CVAR),
    "risk parity": RiskBudgeting(),
}
study = compare(sample_market(), strategies, rebalance="quarterly", cost_bps=10, start="2015-01-01")
print(summary(study)[["cagr", "volatility", "sharpe", "turnover"]].round(4))
