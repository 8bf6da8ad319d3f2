"""How often each test of a difference cries wolf, and how often it finds a planted difference.

Returns have Student's t shocks with 5 degrees of freedom, and GARCH volatility: a common part, and
one of each portfolio's own, both with storms that last for months.
"""

import argparse

import numpy as np
import pandas as pd

from rollfolio.reports.numbers.bootstrap import LEVEL, bootstrap
from rollfolio.reports.numbers.difference import METHODS

PAIR = np.array([[0, 1]])
RISKS = ("volatility", "downside_deviation", "cvar", "tracking_error")


def storms(rng, rows, count, periods):
    """(rows, count) independent GARCH(1, 1) series of mean 0 and variance 1."""
    reaction, memory = (0.08, 0.90) if periods > 200 else (0.10, 0.80)
    shocks = rng.standard_t(5, (rows + 200, count)) * np.sqrt(3 / 5)
    variance = np.ones(count)
    for row in shocks:
        row *= np.sqrt(variance)
        variance = 1 - reaction - memory + reaction * row**2 + memory * variance
    return shocks[200:]


def worlds(times, rows, periods, count=2, seed=0):
    """For each simulation, an index and (rows, count) portfolios that are alike but for luck."""
    noise = storms(np.random.default_rng(seed), rows, times * (count + 1), periods)
    for each in np.split(noise / np.sqrt(periods), times, axis=1):
        index = 0.07 / periods + 0.15 * each[:, :1]
        yield index, index + 0.05 * each[:, 1:]


def planted(index, returns, measure, periods):
    """The first portfolio with 30% less risk, or with 10% a year more return."""
    base = index[:, 0] if measure == "tracking_error" else 0
    first = returns[:, 0]
    better = base + 0.7 * (first - base) if measure in RISKS else first + 0.10 / periods
    return np.column_stack([better, returns[:, 1:]])


def tested(index, returns, measure, periods, pairs=PAIR, draws=399):
    estimator, over = METHODS[measure]
    series = returns - index if over == "benchmark" else returns
    return bootstrap(estimator(series, periods), pairs, draws)


def rates(measure, times, rows, periods):
    """The shares of p-values up to 5%: with no true difference, and with the planted one."""
    found = [
        [
            tested(index, each, measure, periods).p_alone[0] <= LEVEL
            for each in (returns, planted(index, returns, measure, periods))
        ]
        for index, returns in worlds(times, rows, periods)
    ]
    return np.mean(found, axis=0)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--simulations", type=int, default=1000)
    times = parser.parse_args().simulations
    designs = {"3 years of days": (756, 252), "10 years of days": (2520, 252)}
    designs["20 years of months"] = (240, 12)
    for title, (rows, periods) in designs.items():
        shares = {measure: rates(measure, times, rows, periods) for measure in METHODS}
        table = pd.DataFrame(shares, ["false alarms", "found"]).T
        print(f"\n{title}\n{table.to_string(float_format='{:.1%}'.format)}")
