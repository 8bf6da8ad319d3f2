"""How a backtest's time grows with assets and with dates, on made-up prices.

A run has to read every price once, so ten times of either should cost at most ten times as much.
"""

from collections.abc import Callable, Iterator
from pathlib import Path

from .datasets import made_up_prices
from .harness import Options, Row, growth, measure

WINDOW = 252
SCHEDULES = {"EqualWeight": "weekly", "Markowitz": 21, "LowerL1": 21, "MeanVariance": 21}

Curves = dict[str, dict[int, float]]  # By strategy, the seconds at each size.


def rows(options: Options) -> Iterator[Row]:
    small = {"days": 250, "assets": 30} if options.quick else {"days": 1000, "assets": 300}
    multiples = (10,) if options.quick else (2, 5, 10)
    curves: dict[str, Curves] = {"assets": {}, "days": {}}
    for strategy in SCHEDULES:
        base = measure(_run, strategy, small, repeats=9)
        for axis in curves:
            sizes = [small | {axis: times * small[axis]} for times in multiples]
            grown = [measure(_run, strategy, size, repeats=5) for size in sizes]
            points = zip([small, *sizes], [base, *grown], strict=True)
            curves[axis][strategy] = {size[axis]: timed.seconds for size, timed in points}
            job = "{}, {days:,} days × {assets:,}".format(strategy, **sizes[-1])
            yield growth(job, grown[-1], base, f"{multiples[-1]} times the {axis}")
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


def _run(name: str, size: dict[str, int]) -> Callable[[], int]:
    from rollfolio import strategies
    from rollfolio.data import Market
    from rollfolio.engine import backtest

    prices, terms = made_up_prices(WINDOW + size["days"], size["assets"]), {"cost_bps": 10}
    market, strategy = Market(prices), getattr(strategies, name)()
    if name == "MeanVariance":  # A 130/30 book on the factor model, with impact and deposits.
        market = Market(prices, volumes=0 * prices + 5e7)
        strategy = strategies.MeanVariance("shrunk", covariance="factor")
        book = {"min_weight": -0.02, "max_weight": 0.03 + 1 / size["assets"], "max_gross": 1.6}
        terms |= {"mandate": book, "impact": 1.0, "capital": 1e8, "flows": 1e6}
    return lambda: len(backtest(market, strategy, SCHEDULES[name], WINDOW, **terms).decisions)
