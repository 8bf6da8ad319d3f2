"""How often each test finds a difference that is not there, and how often one that was planted.

Returns have Student's t shocks with 5 degrees of freedom, and GARCH volatility whose clusters last
for months. Two portfolios are simulated in two ways: sharing most of their risk, as two portfolios
of one market do, and each with clusters of its own, which is the harder case.
"""

import argparse

import numpy as np
import pandas as pd

from rollfolio.engine.studies.placebos import shifted
from rollfolio.reports.numbers.aims import sign
from rollfolio.reports.numbers.bootstrap import LEVEL, bootstrap
from rollfolio.reports.numbers.difference import METHODS

PAIR = np.array([[0, 1]])
AT_ONCE = 100  # Simulations in one bootstrap, as columns side by side.
FREQUENCIES = {"months": 12, "weeks": 52, "days": 252}
LONGER = {"3 years of days": (756, 252), "10 years of days": (2520, 252)}
LONGER["20 years of months"] = (240, 12)
SCANNED = {
    "months": (30, 36, 48, 60, 80, 100, 120),
    "weeks": (30, 52, 78, 104, 156),
    "days": (30, 63, 126, 252, 378, 504),
}


def clustered(rng, rows, count, periods):
    """(rows, count) independent GARCH(1, 1) series of mean 0 and variance 1."""
    reaction, memory = (0.08, 0.90) if periods > 200 else (0.10, 0.80)
    shocks = rng.standard_t(5, (rows + 200, count)) * np.sqrt(3 / 5)
    variance = np.ones(count)
    for row in shocks:
        row *= np.sqrt(variance)
        variance = 1 - reaction - memory + reaction * row**2 + memory * variance
    return shocks[200:]


def portfolios(times, rows, periods, shared=True, count=2, seed=0):
    """(rows, times, count) returns of portfolios that are alike but for luck."""
    noise = clustered(np.random.default_rng(seed), rows, times * (count + 1), periods)
    noise = noise.reshape(rows, times, count + 1) / np.sqrt(periods)
    common, own = noise[:, :, :1], noise[:, :, 1:]
    returns = 0.07 / periods + (0.15 * common + 0.05 * own if shared else 0.15 * own)
    return returns.clip(-0.9, 0.9)  # A run that loses everything is never tested.


def planted(returns, measure, periods):
    """The first portfolio with 30% less risk, or with 10% a year more return."""
    return returns * [0.7, 1] if sign(measure) < 0 else returns + np.array([0.10 / periods, 0])


def share_found(returns, measure, periods, draws=399):
    """The share of the simulations in which the two portfolios differ at the 5% level."""
    rows, times, _ = returns.shape
    p_values = []
    for some in np.array_split(returns, -(-times // AT_ONCE), axis=1):
        estimator = METHODS[measure].estimator(some.reshape(rows, -1), periods)
        pairs = np.arange(2 * some.shape[1]).reshape(-1, 2)
        p_values.append(bootstrap(estimator, pairs, draws).p_alone)
    return np.mean(np.concatenate(p_values) <= LEVEL)


def false_alarms(measure, times, rows, periods):
    """The shares of false findings, with shared clusters and with separate ones."""
    worlds = (portfolios(times, rows, periods, shared) for shared in (True, False))
    return " / ".join(f"{100 * share_found(x, measure, periods):.1f}" for x in worlds)


def power(measure, times, rows, periods):
    """The shares in which a planted difference is found, in the same two cases."""
    worlds = (portfolios(times, rows, periods, shared) for shared in (True, False))
    found = (share_found(planted(x, measure, periods), measure, periods) for x in worlds)
    return " / ".join(f"{100 * share:.0f}" for share in found)


def error_rates(measure, times):
    """One row of the manual's table: at the least sample of each frequency, then on longer ones."""
    least = METHODS[measure].least_sample
    designs = {f"least {name}": (least(each), each) for name, each in FREQUENCIES.items()} | LONGER
    row = {title: false_alarms(measure, times, *design) for title, design in designs.items()}
    return row | {"found in 10 years": power(measure, times, 2520, 252)}


def scan(measure, times):
    """False alarms on ever longer samples, from which a measure's least sample is chosen."""
    return {
        f"{rows} {name}": false_alarms(measure, times, rows, FREQUENCIES[name])
        for name, lengths in SCANNED.items()
        for rows in lengths
    }


def indicators(rng, rows, times):
    """By kind, (rows, times) monthly indicators that know nothing of any return."""
    shocks = clustered(rng, rows, times, 12)
    reverting = pd.DataFrame(shocks).ewm(alpha=0.2, adjust=False).mean().to_numpy()
    time = np.arange(rows)[:, None]
    return {
        "price index": 100 * np.exp(np.cumsum(0.006 + 0.03 * shocks, axis=0)),
        "random walk": shocks.cumsum(axis=0),
        "trend and noise": 0.03 * time + shocks,
        "mean-reverting": reverting,
    }


def placebo_alarms(times, rows=360, count=19):
    """By kind of worthless indicator, how often a timing rule beats all of its placebos.

    The rule holds stocks while the indicator is above its mean of the last five years.
    """
    rng = np.random.default_rng(0)
    stocks = 0.07 / 12 + 0.15 / np.sqrt(12) * clustered(rng, rows, times, 12)

    def sharpe(levels):
        totals = levels.cumsum(axis=0)
        held = levels[60:-1] > (totals[60:-1] - totals[:-61]) / 60
        earned = held * stocks[61:]
        return earned.mean(axis=0) / np.maximum(earned.std(axis=0), 1e-12)

    shares = {}
    for kind, real in indicators(rng, rows, times).items():
        turns = np.arange(1, count + 1) / (count + 1)
        placebos = [sharpe(np.apply_along_axis(shifted, 0, real, turn)) for turn in turns]
        shares[kind] = np.mean(sharpe(real) > np.max(placebos, axis=0))
    return shares


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("measures", nargs="*", default=[*METHODS, "placebos"])
    parser.add_argument("--simulations", type=int, default=1000)
    parser.add_argument("--scan", action="store_true", help="try short samples of every length")
    given = parser.parse_args()
    row = scan if given.scan else error_rates
    if rows := {key: row(key, given.simulations) for key in given.measures if key != "placebos"}:
        print("In percent, with shared / with separate volatility clusters")
        print(pd.DataFrame(rows).to_string())
    if "placebos" in given.measures:
        print("\nWorthless indicators that beat all of 19 placebos")
        print(pd.Series(placebo_alarms(given.simulations)).to_string(float_format="{:.1%}".format))
