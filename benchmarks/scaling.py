"""How a backtest's time grows with assets and with dates, on made-up prices.

A run has to read every price once, so ten times of either should cost at most ten times as much.
"""

from collections.abc import Callable, Iterator
from pathlib import Path

from .datasets import made_up_prices
from .harness import Options, Row, growth, measure

WINDOW = 252
SCHEDULES = {"EqualWeight": "weekly", "Markowitz": 21, "LowerL1": 21}

Curves = dict[str, dict[int, float]]  # By strategy, the seconds at each size.


def rows(options: Options) -> Iterator[Row]:
    days, assets = (250, 30) if options.quick else (1000, 300)
    curves: dict[str, Curves] = {"assets": {}, "days": {}}
    for strategy, rebalance in SCHEDULES.items():
        base = measure(_run, strategy, rebalance, days, assets, repeats=9)
        for axis, start in (("assets", assets), ("days", days)):
            curve = curves[axis][strategy] = {start: base.seconds}
            for times in (10,) if options.quick else (2, 5, 10):
                size = {"days": days, "assets": assets, axis: times * start}
                grown = measure(_run, strategy, rebalance, *size.values(), repeats=5)
                curve[times * start] = grown.seconds
                if times == 10:
                    job = f"{strategy}, {size['days']:,} days × {size['assets']:,}"
                    yield growth(job, grown, base, f"10 times the {axis}")
    if options.curves:
        _draw(curves, options.curves)


def _draw(curves: dict[str, Curves], path: Path) -> None:
    """Both axes are logarithmic, so a cost in proportion runs beside the dotted line."""
    from matplotlib import rc_context
    from matplotlib.figure import Figure

    figure = Figure(figsize=(8, 3.4), layout="constrained")
    panels = figure.subplots(1, 2, sharey=True)
    for panel, (axis, by_strategy) in zip(panels, curves.items(), strict=True):
        for strategy, curve in by_strategy.items():
            panel.loglog(list(curve), list(curve.values()), "o-", label=strategy)
        slowest = max(by_strategy.values(), key=lambda curve: max(curve.values()))
        sizes = list(slowest)
        in_proportion = [slowest[sizes[0]] * size / sizes[0] for size in sizes]
        panel.loglog(sizes, in_proportion, "k:", label="in proportion")
        panel.set_xticks(sizes, [f"{size:,}" for size in sizes])
        panel.set_xticks([], minor=True)
        panel.yaxis.set_major_formatter("{x:g}")
        panel.set_xlabel(axis)
    panels[0].set_ylabel("seconds")
    panels[0].legend(frameon=False)
    with rc_context({"svg.fonttype": "none", "svg.hashsalt": "rollfolio"}):
        figure.savefig(path, metadata={"Date": None})


def _run(name: str, rebalance: str | int, days: int, assets: int) -> Callable[[], int]:
    from rollfolio import strategies
    from rollfolio.data import Market
    from rollfolio.engine import backtest

    market, strategy = Market(made_up_prices(WINDOW + days, assets)), getattr(strategies, name)()
    return lambda: len(backtest(market, strategy, rebalance, WINDOW, cost_bps=10).decisions)
