"""Tables 3 and 4 of DeMiguel, Garlappi and Uppal, "Optimal Versus Naive Diversification" (2009).

    python examples/naive_diversification.py FOLDER

The first three rows are the paper's, and the others are methods of this package. FOLDER holds the
paper's files SPSectors.txt, Industry.txt and 25_Portfolios_5x5_MOM.txt. After one line of headings,
each has a date, the risk-free rate and monthly excess returns, with tabs between them.
"""

import argparse
from dataclasses import replace
from math import inf, sqrt
from pathlib import Path

import pandas as pd

import rollfolio as rf

FILES = {
    "S&P sectors": "SPSectors.txt",
    "Industries": "Industry.txt",
    "FF 4-factor": "25_Portfolios_5x5_MOM.txt",
}
STRATEGIES = {
    "1/N": rf.EqualWeight(),
    "Minimum variance": rf.Grid(rf.Markowitz(), min_weight=[-inf]),
    "Minimum variance, long-only": rf.Markowitz(),
    "Inverse volatility": rf.InverseVolatility(),
    "Risk parity": rf.RiskParity(),
    "Lower-L1": rf.LowerL1(),
    "Minimum CVaR": rf.MinimumCVaR(),
    "Sparse covariance": rf.SparseMeanVariance(),
}
# Each table's title and measure, and by what a yearly figure is divided to give the monthly one.
TABLES = {
    "Table 3: monthly Sharpe ratios": ("sharpe", sqrt(12)),
    "Table 4: monthly certainty equivalents": ("certainty_equivalent", 12),
}


def load(path):
    """The paper's months. Like the paper, this takes the excess returns for the assets' returns."""
    rows = pd.read_csv(path, sep="\t", skiprows=1, header=None)
    excess = rows.set_axis(pd.to_datetime(rows[0].astype(str))).iloc[:, 2:]
    return rf.Market.from_returns(excess.loc["1963-07":"2004-11"].dropna(axis=1, how="all"))


def tables(markets, strategies=STRATEGIES):
    """By title. Each month's weights come from the last 120 months, and trading is free."""
    studies = {
        name: rf.compare(market, strategies, rebalance=1, window=120, lag=0)
        for name, market in markets.items()
    }
    found = {}
    for title, (measure, months) in TABLES.items():
        yearly = rf.cross_table(studies, measure)
        found[title] = replace(yearly, values=yearly.values / months)
    return found


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    parser.add_argument("--latex", action="store_true", help="print LaTeX in place of text")
    given = parser.parse_args()
    for file in FILES.values():
        if not (given.folder / file).is_file():
            parser.error(f"{given.folder} has no {file}.")
    markets = {name: load(given.folder / file) for name, file in FILES.items()}
    for title, table in tables(markets).items():
        print(f"{title}\n", table.to_latex(4) if given.latex else table.to_text(4), sep="\n")
