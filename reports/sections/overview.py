"""The first screen: the table, and growth or the spread over samples."""

import numpy as np
import pandas as pd

from .. import drawing, measures
from ..comparison import LEADING, SWITCHED
from ..digest import Digest
from ..drawing import PALE, Style, axis
from ..glossary import TERMS
from ..panels import Figure, Section, Table, View, panel

HEIGHT = 350
MOST_BOXES = 30


def _about_table(digest: Digest) -> str:
    if digest.samples is None:
        return "After costs. Click a heading to sort."
    return "Medians over the samples, after costs. Click a heading to sort."


@panel("Comparison", _about_table, half=True)
def comparison(digest: Digest) -> View:
    if digest.samples is None:
        return Table(digest.with_benchmark(LEADING))
    return Table(digest.overall.loc[:, LEADING])


def _about_growth(digest: Digest) -> str:
    if len(digest.close_ups) < len(digest.table):
        return f"Log scale. Charts show the baseline and the best {len(digest.close_ups) - 1}."
    return "On a log scale, equal slopes are equal rates."


@panel("Growth of 1", _about_growth, switch="costs", half=True)
def growth(digest: Digest) -> View | None:
    if digest.samples is not None:
        return None
    return {"Net": _growth_of(digest, "net"), "Gross": _growth_of(digest, "gross")}


def _growth_of(digest: Digest, kind: str) -> Figure:
    levels = {
        name: pd.Series(measures.growth(returns.to_numpy()), digest.with_start(returns))
        for name, returns in digest.returns(kind).items()
    }
    y = drawing.log_axis(np.concatenate(list(levels.values())), ",.2f")
    return drawing.through_time(digest, levels, y, height=HEIGHT)


@panel(
    "Across the samples",
    "Boxes hold the middle half.",
    switch="measure",
    half=True,
)
def spread(digest: Digest) -> View | None:
    if digest.samples is None:
        return None
    return {TERMS[key].label: _boxes(digest, digest.samples.loc[:, key]) for key in SWITCHED}


def _boxes(digest: Digest, values: pd.Series) -> Figure:
    names, style, boxes = digest.overall.index[:MOST_BOXES], drawing.styles(digest), []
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


SECTION = Section("overview", "Overview", [comparison, growth, spread], spans_samples=True)
