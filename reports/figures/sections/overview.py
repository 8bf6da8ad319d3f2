"""The first screen: the table, and growth or the spread over samples."""

import numpy as np
import pandas as pd

from ...glossary import TERMS
from ...numbers import measures
from ...numbers.study import StudyNumbers
from ...numbers.summary import LEADING, SWITCHED
from .. import drawing
from ..drawing import PALE, Style, axis
from ..panels import Figure, Section, Table, View

SECTION = Section("overview", "Overview", spans_samples=True)

HEIGHT = 350
MOST_BOXES = 30


def _about_table(study: StudyNumbers) -> str:
    if study.samples is None:
        return "After costs. Click a heading to sort."
    return "Medians over the samples, after costs. Click a heading to sort."


@SECTION.panel("Comparison", _about_table, half=True)
def comparison(study: StudyNumbers) -> View:
    if study.samples is None:
        return Table(study.with_benchmark(LEADING))
    return Table(study.overall.loc[:, LEADING])


def _about_growth(study: StudyNumbers) -> str:
    if len(study.drawn) < len(study.table):
        return f"Log scale. Charts show the baseline and the best {len(study.drawn) - 1}."
    return "On a log scale, equal slopes are equal rates."


@SECTION.panel("Growth of 1", _about_growth, switch="costs", half=True)
def growth(study: StudyNumbers) -> View | None:
    if study.samples is not None:
        return None
    return {"Net": _growth_of(study, "net"), "Gross": _growth_of(study, "gross")}


def _growth_of(study: StudyNumbers, kind: str) -> Figure:
    levels = {
        name: pd.Series(measures.growth(returns.to_numpy()), study.with_start(returns))
        for name, returns in study.returns(kind).items()
    }
    y = drawing.log_axis(np.concatenate(list(levels.values())), ",.2f")
    return drawing.through_time(study, levels, y, height=HEIGHT)


@SECTION.panel(
    "Across the samples",
    "Boxes hold the middle half.",
    switch="measure",
    half=True,
)
def spread(study: StudyNumbers) -> View | None:
    if study.samples is None:
        return None
    return {TERMS[key].label: _boxes(study, study.samples.loc[:, key]) for key in SWITCHED}


def _boxes(study: StudyNumbers, values: pd.Series) -> Figure:
    names, style, boxes = study.overall.index[:MOST_BOXES], drawing.styles(study), []
    for place, name in enumerate(names):
        colour = style.get(name, Style(PALE)).colour
        box = {"type": "box", "orientation": "h", "boxpoints": "all", "pointpos": 0, "jitter": 0.6}
        own = {"x": values.xs(name, level="strategy").to_numpy(), "y0": place}
        look = {"marker": {"color": colour, "size": 4}, "line": {"width": 1.2}, "hoverinfo": "x"}
        boxes.append(box | own | look | {"name": drawing.text(name)})
    term = TERMS[str(values.name)]
    x, height = axis(term.label, term.format, showgrid=True), max(240, 70 + 30 * len(names))
    layout = {"height": height, "showlegend": False, "hovermode": "closest"}
    return drawing.figure(boxes, x, drawing.names_axis(names), **layout)
