"""Predicted, calibrated and realised risk on the S&P 500 stocks with every price since 2010."""

import argparse
from pathlib import Path

import pandas as pd

import rollfolio as rf


def accuracy(folder):
    prices, index = (
        pd.read_csv(folder / "sp500" / name, index_col=0, parse_dates=True)
        for name in ("prices.csv.gz", "index.csv")
    )
    market = rf.Market(prices.loc["2010":].dropna(axis=1), benchmark=index["Close"])
    runs = {
        "least variance": (rf.Markowitz(), "monthly", 756),
        "least variance, window 252": (rf.Markowitz(), "monthly", 252),
        "risk parity": (rf.RiskParity(), "monthly", 756),
        "tracker of 20 names": (rf.RobustTracker(20, method="search"), "quarterly", 756),
    }
    rows = {
        name: rf.table(rf.backtest(market, *terms, cost_bps=10), "forecast_accuracy").iloc[0]
        for name, terms in runs.items()
    }
    return pd.DataFrame(rows).T


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path, help="holds sp500/prices.csv.gz and sp500/index.csv")
    print(accuracy(parser.parse_args().data).to_string(float_format="{:.3f}".format))
