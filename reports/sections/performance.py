"""How much each strategy earned, when, and against the benchmark."""

import calendar
from collections.abc import Callable
from functools import partial
from math import sqrt
from typing import Any

import numpy as np
import pandas as pd

from .. import drawing
from ..close_up import CloseUp
from ..comparison import RELATIVE, cash_returns
from ..digest import Digest
from ..drawing import PALE, Style, axis
from ..measures import FLAT
from ..panels import Section, Table, View, for_each, panel


def rolling_rows(digest: Digest) -> int:
    """A year of weekly or daily rows. Coarser rows need three years, and at least ten."""
    return round(digest.periods if digest.periods > 50 else max(10, 3 * digest.periods))


def _sharpe_rows(digest: Digest) -> int:
    """One year's Sharpe ratio is mostly noise, so take three where the history can spare them."""
    three = round(3 * digest.periods)
    return max(rolling_rows(digest), three if len(digest.dates) > 3 * three else 0)


def about_rolling(digest: Digest, rows: Callable[[Digest], int] = rolling_rows) -> str:
    years = rows(digest) / digest.periods
    return f"Over the {'year' if round(years) == 1 else f'{years:.0f} years'} up to each date."


@panel("Return against risk", "After costs. Up and to the left is better.", half=True)
def return_and_risk(digest: Digest) -> View | None:
    table, style = digest.with_benchmark(["volatility", "cagr"]), drawing.styles(digest)
    if len(table.dropna()) < 2:
        return None
    marks = []
    if len(digest.table) > len(drawing.COLOURS):  # Those not drawn, or hidden, leave a pale dot.
        every = drawing.dots("All", table["volatility"], table["cagr"], Style(PALE), 5)
        marks.append(
            every | {"text": list(map(drawing.text, table.index)), "hoverinfo": "x+y+text"}
        )
    names = list(digest.net)
    points = table.loc[names].to_numpy()
    places = drawing.label_places(points[:, 0], points[:, 1], names)
    for name, (x, y), place in zip(names, points, places, strict=True):
        mark = drawing.labelled(drawing.dots(name, [x], [y], style[name], 11), [name], [place])
        marks.append(drawing.of_strategy(name, mark | {"hoverinfo": "x+y+name"}))
    x, y = axis("Volatility", ".1%", showgrid=True), axis("CAGR", ".1%")
    return drawing.figure(marks, x, y, hovermode="closest")


@panel("Rolling Sharpe ratio", partial(about_rolling, rows=_sharpe_rows), half=True)
def rolling_sharpe(digest: Digest) -> View:
    lines, rows = {}, _sharpe_rows(digest)
    for name, returns in digest.net.items():
        window: Any = (returns - cash_returns(digest.market, returns.index)).rolling(rows)
        # A rolling variance keeps a trace of rows long gone, so look at the range for flatness.
        spread = window.std().where(window.max() - window.min() > FLAT)
        lines[name] = (window.mean() / spread * sqrt(digest.periods)).iloc[rows - 1 :]
    return drawing.through_time(digest, lines, axis(format=".2f"))


@panel("Returns in detail")
def returns(digest: Digest) -> View:
    columns = ["total_return", "gross_cagr", "cagr", *RELATIVE]
    return Table(digest.with_benchmark(columns).dropna(axis=1, how="all"))


@panel("Calendar years", "Returns in percent, after costs. The first and last may be part years.")
def years(digest: Digest) -> View:
    by_name = {name: _compounded(each, "Y") for name, each in digest.net.items()}
    table = pd.DataFrame(by_name).sort_index().T.rename(columns=str).rename_axis("strategy")
    return Table(table.rename_axis(columns=None), ".1%", table / _strong(table))


@panel("Months", "Returns in percent, after costs.", switch="strategy")
def months(digest: Digest) -> View | None:
    return for_each(digest, _months) if digest.periods >= 12 else None


def _months(name: str, close_up: CloseUp) -> Table:
    net = close_up.rows.loc[:, "net"]
    monthly = _compounded(net, "M")
    months = pd.PeriodIndex(monthly.index)
    keys = pd.MultiIndex.from_arrays([months.year, months.month], names=["year", None])
    table = monthly.set_axis(keys).unstack().reindex(columns=range(1, 13))
    table = table.set_axis(calendar.month_abbr[1:], axis=1)
    shade = (table / _strong(table)).assign(Year=0.0)
    return Table(table.assign(Year=_compounded(net, "Y").to_numpy()), ".1%", shade)


def _compounded(returns: pd.Series, period: str) -> pd.Series:
    return (1 + returns).groupby(pd.DatetimeIndex(returns.index).to_period(period)).prod() - 1


def _strong(table: pd.DataFrame) -> float:
    """The size that gets the full tint. One wild cell should not wash out the rest."""
    return max(float(np.nanquantile(table.abs(), 0.98)), FLAT)


SECTION = Section(
    "performance", "Performance", [return_and_risk, rolling_sharpe, returns, years, months]
)
