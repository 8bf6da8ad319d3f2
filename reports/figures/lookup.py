"""Any figure or table of the report, on its own."""

from __future__ import annotations

from collections.abc import Mapping
from typing import TYPE_CHECKING, TypeVar

import pandas as pd

from ...data.errors import InputError, suggest
from ..numbers.study import StudyNumbers
from ..numbers.summary import Results
from .panels import Figure, Table
from .sections import SECTIONS

if TYPE_CHECKING:
    import plotly.graph_objects as go

Kind = TypeVar("Kind", Figure, Table)

PANELS = {panel.name: panel for section in SECTIONS for panel in section.panels}


def figure(
    results: Results,
    name: str,
    *choices: str,
    baseline: str | None = None,
    rank_by: str | None = None,
) -> go.Figure:
    """A figure of the report, as a plotly Figure: ``figure(study, "weights", "1/N", "Classes")``.

    ``choices`` pick among its views, by their labels on the page. Each defaults to the first.
    """
    import plotly.graph_objects as go

    found = _find(Figure, StudyNumbers(results, baseline, rank_by), name, choices)
    return go.Figure(found.data, found.layout | {"template": "none"})


def table(
    results: Results,
    name: str,
    *choices: str,
    baseline: str | None = None,
    rank_by: str | None = None,
) -> pd.DataFrame:
    """A table of the report, unrounded: ``table(study, "worst_drawdowns", "1/N")``.

    ``choices`` pick among its views, by their labels on the page. Each defaults to the first.
    Of a table of months or years, ``attrs["unfinished"]`` lists the cells that cover only a part.
    """
    found = _find(Table, StudyNumbers(results, baseline, rank_by), name, choices)
    if found.unfinished is not None:
        cells = found.unfinished.stack()
        found.frame.attrs["unfinished"] = cells.index[cells.to_numpy()].tolist()
    return found.frame


def _find(kind: type[Kind], study: StudyNumbers, name: str, choices: tuple[str, ...]) -> Kind:
    if name not in PANELS:
        raise InputError(f"The report has nothing called {name!r}. {suggest(name, PANELS)}")
    view, left = PANELS[name].view(study), list(choices)
    if view is None:
        raise InputError(f"These results have nothing to show under {name!r}.")
    while isinstance(view, Mapping):
        label = left.pop(0) if left else next(iter(view))
        if label not in view:
            raise InputError(f"{name} has no view {label!r}. {suggest(label, view)}")
        view = view[label]
    if left:
        raise InputError(f"{name} has no further views. Leave out {left[0]!r}.")
    if not isinstance(view, kind):
        other = type(view).__name__.lower()
        raise InputError(f"{name} is a {other}. Call {other}() for it.")
    return view
