"""A study with rolling starts: how the plan fared from each start date."""

import numpy as np
import pandas as pd

from ...numbers.starts import FINAL_VALUES, PERCENTILES, Starts
from ...numbers.study import StudyNumbers
from ...words import money_format
from .. import drawing
from ..drawing import INK, PALE, Style, axis
from ..panels import Figure, Section, Table, View, for_each

SECTION = Section("starts", "Starts", spans_samples=True)

MOST_PATHS = 60  # Of more starts than this, the chart draws so many at even steps.


@SECTION.panel("From every start", "The percentiles are of the final value.")
def starts(study: StudyNumbers) -> View | None:
    if study.starts is None:
        return None
    table = study.starts.overall()
    form = money_format(study.starts.largest)
    omitted = [] if table["share_ran_out"].to_numpy().any() else ["lasted"]
    return Table(table, formats=dict.fromkeys([*PERCENTILES, "real_median"], form), omitted=omitted)


@SECTION.panel(
    "The paths",
    f"The account's value from each start, or from {MOST_PATHS} of them if there are more.",
    switch="strategy",
)
def start_paths(study: StudyNumbers) -> View | None:
    if (found := study.starts) is None:
        return None
    style, worst = drawing.styles(study), found.overall().loc[:, "worst_start"]
    return for_each(study, lambda name, _: _paths(found, name, worst.loc[name], style[name].colour))


def _paths(found: Starts, name: str, worst: pd.Timestamp, colour: str) -> Figure:
    paths = found.paths(name).rename(columns="{:%Y-%m-%d}".format)
    some = paths.iloc[:, np.unique(np.linspace(0, paths.shape[1] - 1, MOST_PATHS).astype(int))]
    quiet = {"showlegend": False, "opacity": 0.6}
    lines = [drawing.line(start, path, Style(PALE)) | quiet for start, path in some.items()]
    first = f"{worst:%Y-%m-%d}"
    lines.append(drawing.line("Median", paths.quantile(0.5, axis=1), Style(colour)))
    lines.append(drawing.line(f"Worst start, {first}", paths.loc[:, first], Style(INK, "dash")))
    y = axis(format=money_format(found.largest), rangemode="tozero")
    x = axis("Years since the start", ".1f")
    return drawing.figure(lines, x, y, paths, height=360, hovermode="closest")


@SECTION.panel("Start by start", switch="strategy")
def each_start(study: StudyNumbers) -> View | None:
    if (found := study.starts) is None:
        return None
    return for_each(study, lambda name, _: _table(found, name))


def _table(found: Starts, name: str) -> Table:
    each, form = found.each(name), money_format(found.largest)
    omitted = [] if each.loc[:, "lasted"].count() else ["ran_out", "lasted"]
    return Table(each, formats=dict.fromkeys(FINAL_VALUES, form), omitted=omitted)
