"""How much each strategy earned, when, and against the benchmark."""

import calendar
from collections.abc import Callable
from functools import partial
from math import sqrt
from typing import Any

import numpy as np
import pandas as pd

from ...numbers.measures import FLAT
from ...numbers.run import RunNumbers
from ...numbers.study import StudyNumbers
from ...numbers.summary import RELATIVE, cash_returns
from .. import drawing
from ..drawing import PALE, Style, axis
from ..panels import Section, Table, View, for_each

SECTION = Section(
    "performance",
    "Performance",
)


def rolling_rows(study: StudyNumbers) -> int:
    """A year of weekly or daily rows. Coarser rows need three years, and at least ten."""
    return round(study.periods if study.periods > 50 else max(10, 3 * study.periods))


def _sharpe_rows(study: StudyNumbers) -> int:
    """One year's Sharpe ratio is mostly noise, so take three where the history can spare them."""
    three = round(3 * study.periods)
    return max(rolling_rows(study), three if len(study.dates) > 3 * three else 0)


def about_rolling(study: StudyNumbers, rows: Callable[[StudyNumbers], int] = rolling_rows) -> str:
    years = rows(study) / study.periods
    return f"Over the {'year' if round(years) == 1 else f'{years:.0f} years'} up to each date."


@SECTION.panel("Return against risk", "After costs. Up and to the left is better.", half=True)
def return_and_risk(study: StudyNumbers) -> View | None:
    table, style = study.with_benchmark(["volatility", "cagr"]), drawing.styles(study)
    if len(table.dropna()) < 2:
        return None
    marks = []
    if len(study.table) > len(drawing.COLOURS):  # Those not drawn, or hidden, leave a pale dot.
        every = drawing.dots("All", table["volatility"], table["cagr"], Style(PALE), 5)
        marks.append(
            every | {"text": list(map(drawing.text, table.index)), "hoverinfo": "x+y+text"}
        )
    names = list(study.net)
    points = table.loc[names].to_numpy()
    places = drawing.label_places(points[:, 0], points[:, 1], names)
    for name, (x, y), place in zip(names, points, places, strict=True):
        mark = drawing.labelled(drawing.dots(name, [x], [y], style[name], 11), [name], [place])
        marks.append(drawing.of_strategy(name, mark | {"hoverinfo": "x+y+name"}))
    x, y = axis("Volatility", ".1%", showgrid=True), axis("CAGR", ".1%")
    return drawing.figure(marks, x, y, hovermode="closest")


@SECTION.panel("Rolling Sharpe ratio", partial(about_rolling, rows=_sharpe_rows), half=True)
def rolling_sharpe(study: StudyNumbers) -> View:
    lines, rows = {}, _sharpe_rows(study)
    for name, returns in study.net.items():
        window: Any = (returns - cash_returns(study.market, returns.index)).rolling(rows)
        # A rolling variance keeps a trace of rows long gone, so look at the range for flatness.
        spread = window.std().where(window.max() - window.min() > FLAT)
        lines[name] = (window.mean() / spread * sqrt(study.periods)).iloc[rows - 1 :]
    return drawing.through_time(study, lines, axis(format=".2f"))


@SECTION.panel("Returns in detail")
def returns(study: StudyNumbers) -> View:
    columns = ["total_return", "gross_cagr", "cagr", *RELATIVE]
    return Table(study.with_benchmark(columns).dropna(axis=1, how="all"))


@SECTION.panel(
    "Calendar years", "Returns in percent, after costs. The first and last may be part years."
)
def years(study: StudyNumbers) -> View:
    by_name = {name: _compounded(each, "Y") for name, each in study.net.items()}
    table = pd.DataFrame(by_name).sort_index().T.rename(columns=str).rename_axis("strategy")
    return Table(table.rename_axis(columns=None), ".1%", table / _strong(table))


@SECTION.panel("Months", "Returns in percent, after costs.", switch="strategy")
def months(study: StudyNumbers) -> View | None:
    return for_each(study, _months) if study.periods >= 12 else None


def _months(name: str, run: RunNumbers) -> Table:
    net = run.rows.loc[:, "net"]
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
