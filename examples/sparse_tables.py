"""Seki's Tables 1 to 3 and the rolling test, on S&P 500 stocks over the paper's own years.

    python examples/sparse_tables.py FOLDER

FOLDER holds prices.csv.gz (dates × stocks, adjusted), sectors.csv (with the stocks' names first
and a column Sector) and index.csv (with a column Close).
"""

import argparse
from pathlib import Path

import numpy as np
import pandas as pd

from rollfolio.data import Market
from rollfolio.engine import Allocation, Infeasible, allocate, compare
from rollfolio.reports import summary
from rollfolio.strategies import Markowitz, SparseCovariance, SparseMeanVariance

# As in the paper, types 1 and 2 have a density of about 5%, type 4 about half as much again as
# type 3, and the bands a width of 3.
GRAPHS = {
    "type 1": {"graph": "partial-correlation", "density": 0.05},
    "type 2": {"graph": "correlation", "density": 0.05},
    "type 3": {"graph": "class"},
    "type 4": {"graph": "linked-class", "density": 0.18},
    "type 5": {"graph": "band", "bandwidth": 3},
    "type 6": {"graph": "class-band", "bandwidth": 3},
    "default": {},
}
PERCENT_SQUARED = 1e4  # The paper's unit of daily variance.


def load(folder):
    """The first 400 stocks that have every price of 2003 to 2005."""
    prices = pd.read_csv(folder / "prices.csv.gz", index_col=0, parse_dates=True)
    return Market(
        prices.loc["2002-12-31":"2005-12-30"].dropna(axis=1).iloc[:, :400],
        benchmark=pd.read_csv(folder / "index.csv", index_col=0, parse_dates=True)["Close"],
        classes=pd.read_csv(folder / "sectors.csv", index_col=0)["Sector"],
    )


def last_window(market, rows):
    return allocate(market, lambda window: Allocation({}, state=window), rows).state


def sample_covariance(window):
    return PERCENT_SQUARED * np.cov(window.values, rowvar=False, bias=True)


def conditioning(market, lengths):
    """Table 1: eigenvalues and density, as the window shrinks toward the number of assets."""
    table = {}
    for rows in lengths:
        window = last_window(market, rows)
        table["sample", rows] = _spectrum(sample_covariance(window), 1.0)
        for name, parameters in GRAPHS.items():
            try:
                V = SparseCovariance(**parameters)(window)
            except Infeasible:  # Type 1 needs more rows than assets.
                continue
            table[name, rows] = _spectrum(PERCENT_SQUARED * np.asarray(V), V.details["density"])
    return _laid_out(table)


def portfolios(market, lengths):
    """Tables 2 and 3: each portfolio's variance, names and distance from the first sample one."""
    strategies = {"sample": Markowitz("benchmark")} | {
        name: SparseMeanVariance(**parameters, target_return="benchmark")
        for name, parameters in GRAPHS.items()
    }
    norm = sample_covariance(last_window(market, lengths[0]))
    reference = allocate(market, strategies["sample"], lengths[0]).weights.to_numpy()
    table = {}
    for rows in lengths:
        C = sample_covariance(last_window(market, rows))
        for name, strategy in strategies.items():
            try:
                x = allocate(market, strategy, rows).weights.to_numpy()
            except Infeasible:
                continue
            table[name, rows] = {
                "variance": x @ C @ x,
                "distance": np.sqrt((x - reference) @ norm @ (x - reference)),
                "names": np.count_nonzero(x),
            }
    return _laid_out(table)


def by_bandwidth(market, rows, widths):
    """§6 leaves open how the number of edges bears on the portfolio."""
    C, table = sample_covariance(last_window(market, rows)), {}
    for width in widths:
        found = allocate(market, SparseMeanVariance(bandwidth=width), rows)
        x = found.weights.to_numpy()
        table[width] = {
            "density, %": 100 * found.details["density"],
            "names": np.count_nonzero(x),
            "variance": x @ C @ x,
            "predicted": PERCENT_SQUARED * found.objective,
        }
    return pd.DataFrame(table).rename_axis(columns="bandwidth")


def rolling(market, window):
    """§5.3: monthly decisions on a year's returns, aiming at the benchmark's mean."""
    strategies = {
        "sample": Markowitz("benchmark"),
        "Ledoit-Wolf": Markowitz("benchmark", covariance="ledoit-wolf"),
        "type 6": SparseMeanVariance(**GRAPHS["type 6"], target_return="benchmark"),
        "default": SparseMeanVariance(target_return="benchmark"),
    }
    study = compare(market, strategies, window=window)
    table = summary(study)[["volatility"]]
    table["predicted"] = [run.details["predicted volatility"].mean() for run in study.values()]
    table["final value"] = [run.value.iloc[-1] for run in study.values()]
    table["correlation"] = [run.returns.corr(study["sample"].returns) for run in study.values()]
    return table


def _spectrum(matrix, density):
    least, *_, greatest = np.linalg.eigvalsh(matrix)
    least = least if least > 1e-12 * greatest else 0.0
    return {
        "greatest eigenvalue": greatest,
        "least eigenvalue": least,
        "condition number": greatest / least if least else np.inf,
        "density, %": 100 * density,
    }


def _laid_out(table):
    """A column an estimator, and a row for each length of window and measure."""
    cells = pd.DataFrame(table).unstack()
    order = pd.MultiIndex.from_product([cells.index.unique(1), cells.index.unique(2)])
    return cells.unstack(0).reindex(order, columns=["sample", *GRAPHS])


if __name__ == "__main__":
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawTextHelpFormatter
    )
    parser.add_argument("folder", metavar="FOLDER", type=Path)
    large = load(parser.parse_args().folder)
    small = large.subset(large.assets[::2])
    for title, table in {
        "Table 1, 200 stocks": conditioning(small, [736, 491, 245, 200]),
        "Table 2, 200 stocks": portfolios(small, [736, 245]),
        "Table 3, 400 stocks": portfolios(large, [736, 245]),
        "Wider bands, 200 stocks": by_bandwidth(small, 736, [1, 3, 10, 30, 100, 199]),
        "The rolling test, 200 stocks, 2004 and 2005": rolling(small, 252),
    }.items():
        print(f"\n{title}\n{table.to_string(float_format='{:.4g}'.format, na_rep='*')}")
