"""Random prices with every kind of gap, and a strategy that keeps changing its mind."""

import numpy as np
import pandas as pd

NAMES = list("ABCDEF")
DAYS = pd.date_range("2021-01-01", periods=130)


def awkward_prices(rng, calendars=True):
    """Stocks with holidays of their own, and by chance a coin, gaps, a halt, a listing, a ruin."""
    steps = rng.normal(1, 0.025, (len(DAYS), len(NAMES)))
    prices = pd.DataFrame(rng.uniform(5, 80, len(NAMES)) * steps.cumprod(axis=0), DAYS, NAMES)
    shut = (DAYS.day_of_week >= 5)[:, None] | (
        rng.random(prices.shape) < rng.choice([0, 0.03, 0.12])
    )
    shut[:, 0] = (DAYS.day_of_week >= 5) & (not calendars or rng.random() < 0.5)
    if calendars and rng.random() < 0.3:
        shut[:, 1] = DAYS.day_of_week.isin([4, 5])
    halt, listing, end, ruin = rng.integers(20, 100, 4) + 200 * (rng.random(4) < 0.4)
    shut[halt : halt + rng.integers(5, 40), 2] = shut[:listing, 3] = shut[end:, 4] = True
    prices.iloc[ruin:, rng.choice([2, 5])] = 0
    return prices.mask(shut).dropna(how="all")


def fickle(seed, net, short):
    """Weights that depend on the date and the name alone, and change once a month."""

    def strategy(window):
        rng = np.random.default_rng([seed, window.date.day_of_year // 30])
        draws = dict(
            zip(NAMES, rng.random(len(NAMES)) * (rng.random(len(NAMES)) < 0.8), strict=True)
        )
        sizes = {name: draws[name] + 0.1 * (name == "A") for name in NAMES if name in window.assets}
        weights = {name: (net + short) * size / sum(sizes.values()) for name, size in sizes.items()}
        weights[rng.choice([name for name in "BAF" if name in sizes])] -= short
        return weights

    return strategy
