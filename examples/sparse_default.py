"""The out-of-sample volatility behind SparseMeanVariance's default graph and bandwidth.

    python examples/sparse_default.py FOLDER

FOLDER holds prices.csv.gz (dates × stocks, adjusted) and sectors.csv (with the stocks' names first
and a column Sector). Every run is long-only minimum variance, rebalanced quarterly.
"""

import argparse
from pathlib import Path

import numpy as np
import pandas as pd

from rollfolio.data import InputError, Market
from rollfolio.engine import backtest
from rollfolio.reports import summary
from rollfolio.strategies import Markowitz, SparseMeanVariance

OTHER_GRAPHS = ("partial-correlation", "correlation", "class", "linked-class", "band")
STRATEGIES = {
    "sample": Markowitz(),
    "Ledoit-Wolf": Markowitz(covariance="ledoit-wolf"),
    "default": SparseMeanVariance(),
    **{f"bandwidth {k}": SparseMeanVariance(bandwidth=k) for k in (3, 10, 20, 60)},
    **{graph: SparseMeanVariance(graph) for graph in OTHER_GRAPHS},
}


def volatilities(prices, classes, window):
    """Yearly volatility in percent by strategy, and NaN where some window was too short for it."""
    market = Market(prices, classes=classes)
    column = {name: _volatility(market, one, window) for name, one in STRATEGIES.items()}
    column["default, clustered"] = _volatility(Market(prices), STRATEGIES["default"], window)
    return pd.Series(column)


def _volatility(market, strategy, window):
    try:
        run = backtest(market, strategy, "quarterly", window)
    except InputError:  # Every decision failed.
        return np.nan
    failed = run.decisions["status"].eq("failed").any()
    return np.nan if failed else 100 * summary(run)["volatility"].item()


if __name__ == "__main__":
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawTextHelpFormatter
    )
    parser.add_argument("folder", metavar="FOLDER", type=Path)
    folder = parser.parse_args().folder
    prices = pd.read_csv(folder / "prices.csv.gz", index_col=0, parse_dates=True)
    sectors = pd.read_csv(folder / "sectors.csv", index_col=0)["Sector"]
    table = {}
    for years in (slice("2000", "2010"), slice("2010", "2021")):
        panel = prices.loc[years].dropna(axis=1)
        for step, window in ((1, 63), (1, 252), (1, 756), (5, 252)):
            part = panel.iloc[:, ::step]
            label = f"{years.start}-{years.stop}", part.shape[1], window
            table[label] = volatilities(part, sectors, window)
    frame = pd.DataFrame(table).rename_axis(columns=["data", "stocks", "window"])
    print(frame.to_string(float_format="{:.2f}".format, na_rep="*"))
