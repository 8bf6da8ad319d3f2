"""A savings plan of 30 years from each of 100 months, and its memory as the starts multiply."""

from collections.abc import Callable, Iterator

import numpy as np
import pandas as pd

from .datasets import made_up_prices
from .harness import Options, Row, growth, measure

CAPITAL, DEPOSIT, ASSETS = 1e4, 500.0, 5
Job = Callable[[], list[float]]  # It returns the final value of each start.


def rows(options: Options) -> Iterator[Row]:
    starts, years = (5, 3) if options.quick else (100, 30)
    job = f"{starts} starts of a {years}-year monthly savings plan in {ASSETS} funds"
    for kind in ("monthly", "daily"):
        mine = measure(ours, kind, starts, years, repeats=3)
        theirs = measure(bt, kind, starts, years, repeats=1, warm=False)
        apart = np.abs(np.divide(theirs.answer, mine.answer) - 1).max()
        agreement = f"final values differ by {apart:.0e}"
        yield Row(f"{job}, on {kind} prices", mine, "bt", theirs, agreement)
    many, few = (measure(ours, "daily", n, years, repeats=1) for n in (starts, starts // 5))
    memory = f"{many.peak_mb - few.peak_mb:+.0f} MB of memory"
    yield growth(f"{job}, on daily prices", many, few, "5 times the starts", memory)


def _prices(kind: str, starts: int, years: int) -> pd.DataFrame:
    """Just enough months for the starts."""
    last = pd.Timestamp("1980-01-31") + pd.offsets.MonthEnd(12 * years + starts - 1)
    dates = pd.bdate_range("1980-01-01", last)
    daily = made_up_prices(len(dates), ASSETS).set_axis(dates)
    return daily if kind == "daily" else daily.resample("BME").last()


def ours(kind: str, starts: int, years: int) -> Job:
    import rollfolio as rf

    market, plan = rf.Market(_prices(kind, starts, years)), {"1/N": rf.EqualWeight()}
    terms = {"window": 0, "lag": 0, "capital": CAPITAL, "flows": rf.Recurring(DEPOSIT)}

    def job() -> list[float]:
        study = rf.compare(market, plan, resampling=rf.RollingStarts("monthly", years), **terms)
        return [run.value.iloc[-1] for run in study.values()]

    return job


def bt(kind: str, starts: int, years: int) -> Job:
    from bt import Backtest, Strategy, algos

    prices = _prices(kind, starts, years)
    month_ends = prices.resample("BME").last().index

    def final_value(dates: pd.Index) -> float:
        saving = [algos.RunOnDate(*dates), algos.CapitalFlow(DEPOSIT)]
        steps = [*saving, algos.SelectAll(), algos.WeighEqually(), algos.Rebalance()]
        # bt makes a deposit on the first day too, so it starts with that much less.
        terms = {"initial_capital": CAPITAL - DEPOSIT, "integer_positions": False}
        test = Backtest(Strategy("1/N", steps), prices.loc[dates[0] : dates[-1]], **terms)
        test.run()
        return test.strategy.values.iloc[-1]

    return lambda: [final_value(month_ends[k : k + 12 * years + 1]) for k in range(starts)]
