"""Yoshida's experiment: Japanese utilities and carmakers, allocated by the yen's last four weeks.

    python examples/kernel_experiment.py FILE

FILE has a row a week from 2000 to 2007: the date, the assets' prices and a column USDJPY. The
paper's two assets are the mean prices of three utilities and of three carmakers.
"""

import argparse
import warnings

import numpy as np
import pandas as pd

from rollfolio.data import DataWarning, Market, read_table
from rollfolio.engine import Infeasible, allocate, backtest
from rollfolio.strategies import FixedWeights, LowerL1, fit_allocation_function

# Table 1: the first and last years of training, and the last of the test.
PERIODS = {"Data 1": ("2000", "2004", "2006"), "Data 2": ("2001", "2005", "2007")}
TARGETS = np.linspace(0.0005, 0.003, 11).round(5)
LABELS = {"kernel (5.1)": 1, "kernel (5.2)": 4}


def last_four_changes(rate):
    changes = rate.pct_change()
    return pd.concat({f"lag {lag}": changes.shift(lag) for lag in range(4)}, axis=1).dropna()


def fit(table, first, last, horizon, target):
    """The function of the years named. No label reaches past them."""
    known = table.loc[:last]
    labels = known.drop(columns="USDJPY").pct_change().rolling(horizon).mean().shift(-horizon)
    inputs = last_four_changes(known["USDJPY"]).loc[first:].iloc[:-horizon]
    return fit_allocation_function(inputs, labels.loc[inputs.index], target, tau=0.05)


def following(function):
    """A strategy that applies a fitted function, and never refits it."""
    return lambda window: function(last_four_changes(window.indicators["USDJPY"]).iloc[-1])


def lower_l1(prices, target):
    """Problem (2.2) on the training years, held as fixed weights."""
    with warnings.catch_warnings(action="ignore", category=DataWarning):  # Cash never moves.
        market = Market(prices)
    best = allocate(market, LowerL1(52 * target), window=len(prices) - 1)
    return FixedWeights(best.weights.drop("cash", errors="ignore"))


def experiment(table, first, last, end, targets=TARGETS):
    """By target and method, the test's weekly mean and deviation and the share invested, in %."""
    prices = table.drop(columns="USDJPY")
    market, training = Market(prices, indicators=table[["USDJPY"]]), prices.loc[first:last]
    methods = {
        name: lambda target, horizon=horizon: following(fit(table, first, last, horizon, target))
        for name, horizon in LABELS.items()
    }
    methods["lower-L1"] = lambda target: lower_l1(training, target)
    methods["lower-L1 with cash"] = lambda target: lower_l1(training.assign(cash=1.0), target)
    dates = {"start": training.index[-1], "end": f"{end}-12-31"}
    results = {}
    for target in targets:
        for name, method in methods.items():
            try:
                run = backtest(market, method(target), rebalance=1, window=5, **dates)
            except Infeasible:
                measures = np.full(3, np.nan)
            else:
                measures = run.returns.mean(), run.returns.std(), run.targets.sum(axis=1).mean()
            results[target, name] = 100 * pd.Series(measures, ["mean", "deviation", "invested"])
    return pd.DataFrame(results).T.unstack(sort=False).swaplevel(axis=1)[list(methods)]


if __name__ == "__main__":
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawTextHelpFormatter
    )
    parser.add_argument("file", metavar="FILE")
    weekly = read_table(file := parser.parse_args().file)
    if "USDJPY" not in weekly:
        parser.error(f"{file} has no column USDJPY.")
    for title, (first, last, end) in PERIODS.items():
        print(f"\n{title}: trained on {first} to {last}, tested to {end}. In %; * is infeasible.")
        results = experiment(weekly, first, last, end).rename(index="{:.5f}".format)
        print(results.to_string(float_format="{:.3f}".format, na_rep="*"))
