"""A made-up market for the examples: 500 stocks, their volumes, and monthly scores that work.

Nothing here is real. A score of 1 adds 3% a year to a stock's return for the next month, and a
month later two thirds of it is left. Real signals are seldom so good, and never so well known.
"""

import argparse
from pathlib import Path

import numpy as np
import pandas as pd

import rollfolio as rf


def market(stocks=500, years=9, seed=0):
    random = np.random.default_rng(seed)
    days = pd.bdate_range("2011-12-30", f"{2011 + years}-12-31")
    names = [f"S{number:03}" for number in range(stocks)]

    month_ends = days.to_series().resample("ME").last()
    scores = random.normal(size=(len(month_ends), stocks))
    for month in range(1, len(scores)):
        scores[month] = 2 / 3 * scores[month - 1] + np.sqrt(5 / 9) * scores[month]
    scores = pd.DataFrame(scores, month_ends.to_numpy(), names)
    planted = 0.03 / 252 * scores.reindex(days).ffill().shift().fillna(0)

    # The market and four styles move the stocks together, and each has 20% to 40% of its own.
    factors = random.normal([3e-4, 0, 0, 0, 0], [0.01, *[0.003] * 4], (len(days), 5))
    loadings = random.normal([1, 0, 0, 0, 0], [0.2, 1, 1, 1, 1], (stocks, 5))
    own = random.normal(0, random.uniform(0.2, 0.4, stocks) / np.sqrt(252), planted.shape)
    returns = planted + factors @ loadings.T + own

    usual = random.lognormal(np.log(50e6), 1, stocks)  # The median stock trades $50m a day.
    return rf.Market(
        50 * (1 + returns).cumprod(),
        benchmark=(1 + returns.mean(axis=1)).cumprod().rename("index"),
        benchmark_weights="equal",
        classes={name: f"Sector {number % 10}" for number, name in enumerate(names)},
        features={"score": scores},
        volumes=pd.DataFrame(usual * random.lognormal(0, 0.3, returns.shape), days, names),
    )


def save(made, folder):
    """As the files that long_short.toml names in its comment."""
    folder.mkdir(parents=True, exist_ok=True)
    made.prices.to_csv(folder / "prices.csv")
    made.benchmark.to_csv(folder / "index.csv")
    made.volumes.to_csv(folder / "volumes.csv")
    made.features["score"].drop_duplicates().to_csv(folder / "scores.csv")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path, help="where to save it as CSV files")
    save(market(), parser.parse_args().folder)
