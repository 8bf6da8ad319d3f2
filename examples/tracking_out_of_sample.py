"""Robust against plain tracking, out of sample, on the OR-Library's index tracking sets.

    python examples/tracking_out_of_sample.py FOLDER

FOLDER holds files named indtrack1.txt, indtrack2.txt and so on. Each tracker sees the index's
level and the first half of the weeks. Its shares are then held, untouched, for the second half.
"""

import argparse
import sys
import warnings
from pathlib import Path

import numpy as np
import pandas as pd

import rollfolio as rf


def read_set(path):
    """The file has n, T, then T + 1 index levels and as many prices a stock. Dates are made up."""
    _, weeks, *numbers = path.read_text().split()
    levels = np.array(numbers, dtype=float).reshape(-1, int(weeks) + 1).T
    table = pd.DataFrame(levels, pd.date_range("1992-03-06", periods=len(levels), freq="W-FRI"))
    return rf.Market(table.iloc[:, 1:], benchmark=table[0])


def tracking_errors(market, names):
    """The yearly tracking error of each tracker over the second half."""
    half = len(market.dates) // 2
    trackers = {
        "plain": rf.RobustTracker(names, eta=0, mean_radius=0),
        "robust, κ = 1/√T": rf.RobustTracker(names, mean_radius=half**-0.5),
        "robust, κ = 1": rf.RobustTracker(names),
    }
    runs = {
        label: rf.backtest(market, tracker, rebalance=[market.dates[half]], window=half)
        for label, tracker in trackers.items()
    }
    return {label: rf.summary(run)["tracking_error"].item() for label, run in runs.items()}


def main(folder):
    rows = {}
    for path in sorted(Path(folder).glob("indtrack*.txt")):
        market = read_set(path)
        for names in (10, 25):
            rows[path.stem, len(market.assets), names] = tracking_errors(market, names)
    if not rows:
        sys.exit(f"{folder} has no file named indtrack*.txt.")
    table = pd.DataFrame(rows).T.rename_axis(["set", "assets", "names"])
    print(table.to_string(float_format="{:.2%}".format))


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("folder", help="holds indtrack1.txt, indtrack2.txt and so on")
    warnings.simplefilter("ignore", rf.DataWarning)  # The sets are used as published.
    main(parser.parse_args().folder)
