"""How a backtest's time grows with assets and with dates, on made-up prices.

A run has to read every price once, so ten times of either should cost at most ten times as much.
"""

from collections.abc import Callable, Iterator

from .datasets import made_up_prices
from .harness import Options, Row, measure

WINDOW = 252


def rows(options: Options) -> Iterator[Row]:
    days, assets = (250, 30) if options.quick else (1000, 300)
    for strategy, rebalance in (("EqualWeight", "weekly"), ("Markowitz", 21), ("LowerL1", 21)):
        base = measure(_run, strategy, rebalance, days, assets)
        for times in (10,) if options.quick else (3, 10):
            for what, size in (
                ("assets", (days, assets * times)),
                ("days", (days * times, assets)),
            ):
                grown = measure(_run, strategy, rebalance, *size)
                job = f"{strategy}, {size[0]:,} days × {size[1]:,}"
                cost = (
                    f"{times} times the {what}: {grown.seconds / base.seconds:.1f} times the time"
                )
                yield Row(job, grown, f"itself, {days:,} × {assets}", base, cost)


def _run(name: str, rebalance: str | int, days: int, assets: int) -> Callable[[], int]:
    from rollfolio import strategies
    from rollfolio.data import Market
    from rollfolio.engine import backtest

    market, strategy = Market(made_up_prices(WINDOW + days, assets)), getattr(strategies, name)()
    return lambda: len(backtest(market, strategy, rebalance, WINDOW, cost_bps=10).decisions)
