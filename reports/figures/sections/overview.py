"""The first screen: the aims, the table, and growth or the spread over samples."""

import numpy as np
import pandas as pd

from ...glossary import TERMS
from ...numbers.outcomes import outcomes
from ...numbers.study import StudyNumbers
from ...numbers.summary import LEADING
from ...numbers.track import Track
from ...words import noun
from .. import drawing
from ..drawing import PALE, Style, axis
from ..panels import Figure, Section, Table, View

SECTION = Section("overview", "Overview", spans_samples=True)

HEIGHT = 350
MOST_BOXES = 30


def _about_aims(study: StudyNumbers) -> str:
    if study.samples is not None:
        return f"Medians over the samples. The baseline is {study.baseline}."
    rivals = [
        f"The {role.lower()} is {name}."
        for role, name in study.references.items()
        if name != "benchmark"
    ]
    return " ".join([*rivals, "“Yes” means beyond luck, allowing for all the comparisons made."])


@SECTION.panel("Did each do its job?", _about_aims)
def aims(study: StudyNumbers) -> View | None:
    table = outcomes(study)
    if table.empty:
        return None
    forms = [TERMS[aim].format for aim in table["aim"]]
    signed = [f"+{form}" for form in forms]
    formats = {"ours": forms, "theirs": forms} | dict.fromkeys(
        ["difference", "low", "high"], signed
    )
    table["aim"] = [TERMS[aim].label for aim in table["aim"]]
    return Table(table, formats=formats)


def _about_table(study: StudyNumbers) -> str:
    medians = "After costs" if study.samples is None else "Medians over the samples, after costs"
    return f"{medians}, in order of {noun(study.rank)}. Click a heading to sort."


@SECTION.panel("Comparison", _about_table, half=True)
def comparison(study: StudyNumbers) -> View:
    first = [] if study.rank in LEADING else [study.rank]
    if study.rank == "tracking_error":
        first.append("tracking_difference")
    columns = [*first, *LEADING]
    if study.has_flows:
        columns = list(dict.fromkeys([*columns, "money_weighted_return"]))
    if study.samples is None:
        return Table(study.with_benchmark(columns))
    return Table(study.overall.loc[:, columns])


def _about_growth(study: StudyNumbers) -> str:
    if len(study.drawn) < len(study.table):
        return f"Log scale. Charts show the baseline and the best {len(study.drawn) - 1}."
    if study.has_flows:
        return "Money paid in or taken out does not move it. Log scale."
    return "On a log scale, equal slopes are equal rates."


@SECTION.panel("Growth of 1", _about_growth, switch="costs", half=True)
def growth(study: StudyNumbers) -> View | None:
    if study.samples is not None:
        return None
    return {"Net": _growth_of(study, study.net), "Gross": _growth_of(study, study.gross)}


def _growth_of(study: StudyNumbers, tracks: dict[str, Track]) -> Figure:
    levels = {name: track.growth for name, track in tracks.items()}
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
    return {TERMS[key].label: _boxes(study, study.samples.loc[:, key]) for key in study.measures}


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
