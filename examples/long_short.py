"""From monthly scores for 500 stocks to a 130/30 book, and how much money it can take.

The data are made up; see made_up.py. long_short.toml is the same study as a file.
"""

import argparse
import math

import made_up

import rollfolio as rf


def forecast(window):
    """Scores as yearly returns: one standard deviation is taken to be worth 3%."""
    scores = window.features["score"].iloc[-1]
    return 0.03 * (scores - scores.mean()) / scores.std()


def study(market, capitals=(1e7, 1e8, 1e9, 1e10)):
    risk = {"risk_aversion": 20, "covariance": "factor", "active": True}
    # A score lasts about three months, so a trade must pay for itself in that time. With no such
    # deadline, the optimiser takes trading to be free. The ledger charges both alike.
    books = {
        "cost-aware": rf.MeanVariance(forecast, horizon=0.25, **risk),
        "cost-blind": rf.MeanVariance(forecast, horizon=math.inf, **risk),
    }
    mandate = rf.Mandate(net=1, max_gross=1.6, min_weight=-0.02, max_weight=0.02)
    costs = {"cost_bps": 5, "impact": 1, "borrow_bps": 50}
    return rf.compare(market, books, grid={"capital": capitals}, mandate=mandate, **costs)


def by_capital(results):
    """After costs. The tracking difference is the yearly lead over the index."""
    measures = ["tracking_difference", "information_ratio", "turnover"]
    table = results.design.join(rf.summary(results))
    return table.pivot(index="capital", columns="strategy", values=measures)


if __name__ == "__main__":
    argparse.ArgumentParser(description=__doc__).parse_args()
    print(by_capital(study(made_up.market())).rename("${:,.0f}".format).round(3).to_string())
