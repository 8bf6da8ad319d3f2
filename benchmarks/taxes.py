"""The book of tax lots beside the same run without tax, and a tax-aware decision beside cvxpy.

The decisions are the last of our own monthly run that tracks an index of made-up weights. cvxpy
makes the two solves of Moehle, Kochenderfer, Boyd and Ang, "Tax-Aware Portfolio Construction via
Convex Optimization": the convex envelope, and then the problem with each trade's direction fixed.
Both sides start from the fitted factor model.
"""

from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
import pandas as pd

from .datasets import standard_panel
from .harness import Options, Row, measure
from .mandates import STEP, WINDOW, Job, per_decision

RATE, AVERSION, COST_BPS = 0.238, 200, 5


def rows(options: Options) -> Iterator[Row]:
    panel = standard_panel(options)
    prices = panel.iloc[-(300 if options.quick else 2520) :]
    taxed, plain = (measure(equal_weights, prices, tax) for tax in (True, False))
    paid = f"the tax paid is {taxed.answer:.0%} of the capital"
    yield Row("Monthly 1/N with tax", taxed, "ours without tax", plain, paid)

    months, timed = (6, 2) if options.quick else (36, 12)
    prices = panel.iloc[-1 - WINDOW - STEP * months :]
    mine = measure(ours, prices, timed, repeats=5)
    theirs = measure(by_cvxpy, prices, timed, repeats=1, warm=False)
    objective, bound = 1e4 * np.transpose(mine.answer)
    lead = objective - 1e4 * np.array(theirs.answer)
    agreement = (
        f"our gap is at most {(bound - objective).max():.3f} bp, and our objective is "
        f"ahead by {lead.min():+.3f} to {lead.max():+.3f} bp"
    )
    job = "Tax-aware index fund, factor model"
    yield Row(job, per_decision(mine), "cvxpy, Clarabel", per_decision(theirs), agreement)


def equal_weights(prices: pd.DataFrame, taxed: bool) -> Callable[[], float]:
    import rollfolio as rf

    market = rf.Market(prices)
    tax = rf.Tax(RATE, 0.408, lots="hifo", wash_sale_days=30) if taxed else None
    terms = {"window": 0, "cost_bps": 10, "tax": tax}
    return lambda: rf.backtest(market, rf.EqualWeight(), **terms).charges["tax"].sum()


def _windows(prices: pd.DataFrame, timed: int) -> tuple[Any, list[Any]]:
    """One rate with the dearest lots first, so that the tax on sales is convex, as cvxpy needs."""
    import rollfolio as rf
    from rollfolio.strategies.estimates.covariance import estimate

    fitted, windows = {}, []
    strategy = rf.MeanVariance(None, AVERSION, 1, lambda w: fitted[w.date], True, tax_aware=True)

    class Recorded:
        tax_aware = limits_turnover = True

        def __call__(self, window: rf.Window) -> rf.Allocation:
            windows.append(window)
            fitted[window.date] = estimate("factor", window)[0]
            return strategy(window)

    sizes = pd.Series(np.random.default_rng(0).lognormal(size=prices.shape[1]), prices.columns)
    market = rf.Market(prices, benchmark_weights=sizes / sizes.sum())
    tax = rf.Tax(RATE, lots="hifo", losses="credit")
    rf.backtest(market, Recorded(), STEP, WINDOW, cost_bps=COST_BPS, tax=tax)
    return strategy, windows[-timed:]


def ours(prices: pd.DataFrame, timed: int) -> Callable[[], list[tuple[float, float]]]:
    strategy, windows = _windows(prices, timed)
    return lambda: [(found.objective, found.bound) for found in map(strategy, windows)]


def by_cvxpy(prices: pd.DataFrame, timed: int) -> Job:
    """Weights are in percent."""
    import cvxpy as cp
    from scipy.sparse import csr_array

    from rollfolio.engine.decisions.window import history_of

    def best(window: Any) -> float:
        risk = strategy.covariance(window)
        lots: Any = history_of(window).lots
        held, count = 100 * window.limits.held, len(lots.asset)
        active, n = held - 100 * window.benchmark_weights.to_numpy(), len(held)
        scale = AVERSION / 2 * window.periods_per_year / 100
        owns = csr_array((np.ones(count), (lots.asset, np.arange(count))), (n, count))
        sizes, specific = held[lots.asset] * (lots.before - lots.after), scale * risk.specific
        bought, sold = cp.Variable(n, nonneg=True), cp.Variable(count, nonneg=True)
        trade = bought - owns @ sold
        shared = scale * cp.sum_squares(risk.root @ (active + trade)) + RATE * lots.gain @ sold
        shared += COST_BPS / 1e4 * (cp.sum(bought) + cp.sum(sold))
        # The envelope mixes a purchase, with the share ``buys``, and a sale.
        buys, up, down = cp.Variable(n), cp.Variable(n), cp.Variable(n)
        cones = [
            cp.SOC(square + share, cp.vstack([2 * size, square - share]))
            for square, share, size in ((up, buys, bought), (down, 1 - buys, owns @ sold))
        ]
        rules = [cp.sum(trade) == 0, sold <= cp.multiply(sizes, 1 - buys[lots.asset]), *cones]
        envelope = specific @ (up + down + 2 * cp.multiply(active, trade))
        cp.Problem(cp.Minimize(shared + envelope), rules).solve(solver=cp.CLARABEL)
        buying = np.asarray(buys.value) > 0.5
        rules = [cp.sum(trade) == 0, sold <= sizes * ~buying[lots.asset], bought <= 100 * buying]
        exact = shared + cp.sum_squares(cp.multiply(np.sqrt(specific), active + trade))
        return -float(cp.Problem(cp.Minimize(exact), rules).solve(solver=cp.CLARABEL)) / 100

    strategy, windows = _windows(prices, timed)
    best(windows[0])
    return lambda: [best(window) for window in windows]
