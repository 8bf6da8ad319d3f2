"""Each covariance model, judged by the volatility of its minimum-variance portfolio out of sample.

    python examples/covariance_models.py [FOLDER]

FOLDER holds prices.csv.gz (dates × stocks, adjusted), of which those with every price since 2010
are used. Without it, the sample's 20 stocks serve. Runs are monthly, on 504 rows, without costs.
"""

import argparse
from pathlib import Path

import pandas as pd

from rollfolio.data import Market, sample_market
from rollfolio.engine import Mandate, compare
from rollfolio.reports import summary
from rollfolio.strategies import Markowitz

MODELS = ("sample", "ledoit-wolf", "ewma", "factor")
MANDATES = {"long-only": Mandate(), "with shorts": Mandate(min_weight=-float("inf"))}


def judged(market, mandate):
    strategies = {name: Markowitz(covariance=name) for name in MODELS}
    study = compare(market, strategies, window=504, mandate=mandate)
    table = summary(study).loc[list(MODELS), ["volatility", "turnover"]]
    predicted = [(run.details["predicted volatility"] ** 2).mean() ** 0.5 for run in study.values()]
    return 100 * table.assign(predicted=predicted)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawTextHelpFormatter
    )
    parser.add_argument("folder", metavar="FOLDER", type=Path, nargs="?")
    if folder := parser.parse_args().folder:
        prices = pd.read_csv(folder / "prices.csv.gz", index_col=0, parse_dates=True)
        panel = prices.loc["2010":].dropna(axis=1)
        markets = [Market(panel.iloc[:, ::3]), Market(panel)]
    else:
        markets = [sample_market()]
    for market in markets:
        table = pd.concat({name: judged(market, m) for name, m in MANDATES.items()}, axis=1)
        print(f"\n{len(market.assets)} stocks, in % a year\n{table.round(2).to_string()}")
