"""Weekly 1/N on the standard panel, where all the time goes into keeping the books."""

from collections.abc import Callable, Iterator

import numpy as np
import pandas as pd

from .datasets import standard_panel
from .harness import Options, Row, measure

Job = Callable[[], float]  # It returns the final value of a capital of 1.


def rows(options: Options) -> Iterator[Row]:
    prices = standard_panel(options).iloc[756:]
    prices = prices.iloc[:250, :100] if options.quick else prices
    job = "Weekly 1/N, {:,} rows × {}".format(*prices.shape)
    mine = measure(ours, prices, repeats=51)
    for name, peer, repeats in (("warm vectorbt", vectorbt, 9), ("bt", bt, 1)):
        theirs = measure(peer, prices, repeats=repeats, warm=repeats > 1)
        difference = abs(theirs.answer / mine.answer - 1)
        yield Row(job, mine, name, theirs, f"final values differ by {difference:.0e}")


def _week_ends(dates: pd.Index) -> np.ndarray:
    weeks = pd.DatetimeIndex(dates).to_period("W")
    return np.r_[weeks[:-1] != weeks[1:], False]


def ours(prices: pd.DataFrame) -> Job:
    from rollfolio.data import Market
    from rollfolio.engine import backtest
    from rollfolio.strategies import EqualWeight

    market = Market(prices)
    return lambda: backtest(market, EqualWeight(), "weekly", window=0, lag=0).value.iloc[-1]


def vectorbt(prices: pd.DataFrame) -> Job:
    from vectorbt import Portfolio

    targets = np.where(_week_ends(prices.index), 1 / prices.shape[1], np.nan)[:, None]
    terms = {"size_type": "targetpercent", "call_seq": "auto", "init_cash": 1e6}
    return lambda: (
        Portfolio.from_orders(prices, targets, group_by=True, cash_sharing=True, **terms)
        .value()
        .iloc[-1]
        / 1e6
    )


def bt(prices: pd.DataFrame) -> Job:
    from bt import Backtest, Strategy, algos

    def job() -> float:
        fridays = algos.RunOnDate(*prices.index[_week_ends(prices.index)])
        steps = [fridays, algos.SelectAll(), algos.WeighEqually(), algos.Rebalance()]
        test = Backtest(Strategy("1/N", steps), prices, integer_positions=False, progress_bar=False)
        test.run()
        return test.strategy.values.iloc[-1] / test.initial_capital

    return job
