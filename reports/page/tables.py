"""A table's cells as the page shows, sorts and downloads them."""

from base64 import b64encode
from datetime import date
from numbers import Real
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from markupsafe import Markup, escape

from ...data.writing import escaped
from ..figures.panels import Table
from ..glossary import Term, term

MOST_ROWS = 300  # On the page. The CSV file has them all.
LONG = 40  # Words of more characters than this may wrap.


class Sheet(NamedTuple):
    """``headings`` pairs each column's term with its class; ``rows`` each label with its cells."""

    corner: str
    headings: list[tuple[Term, str]]
    rows: list[tuple[str, Markup]]
    terms: list[Term]
    csv: str


def sheet(table: Table) -> Sheet:
    frame = table.frame.iloc[:MOST_ROWS]
    shades = np.zeros(frame.shape) if table.shade is None else table.shade.fillna(0).to_numpy()
    headings, columns = [], []
    for place, (name, values) in enumerate(frame.items()):
        heading = _heading(table, name, place)
        kind = _alignment(values)
        headings.append((heading, kind))
        cells = zip(values.tolist(), shades[:, place].tolist(), strict=False)
        bare = table.shade is not None
        columns.append([_cell(value, heading.format, kind, shade, bare) for value, shade in cells])
    labels = [_shown(label, "") for label in frame.index]
    return Sheet(
        corner=term(frame.index.name or "").label,
        headings=headings,
        rows=[
            (label, Markup("".join(cells))) for label, *cells in zip(labels, *columns, strict=True)
        ],
        terms=[heading for heading, _ in headings if heading.definition and not table.numbered],
        csv=_csv(table.frame),
    )


def _heading(table: Table, name: object, place: int) -> Term:
    if table.numbered:
        return Term(str(place + 1), table.format, str(name))
    if table.format:
        return Term(str(name), table.format)
    return term(name)._replace(format=table.formats.get(str(name), term(name).format))


def _alignment(values: pd.Series) -> str:
    if values.dtype.kind in "iufM":
        return ""
    return "prose" if max(len(str(value)) for value in values) > LONG else "words"


def _cell(value: Any, format: str, kind: str, shade: float, bare: bool) -> str:
    """A dense, shaded table drops its percent signs."""
    shown = _shown(value, format)
    attributes = f' class="{kind}"' if kind else ""
    if isinstance(value, Real) and shown:
        attributes += f' data-value="{value:.9g}"'
    if shade:
        attributes += f' style="--{"more" if shade > 0 else "less"}:{min(abs(shade), 1):.2f}"'
    return f"<td{attributes}>{escape(shown.removesuffix('%') if bare else shown)}</td>"


def _shown(value: Any, form: str) -> str:
    if pd.isna(value):
        return ""
    if isinstance(value, date):
        return f"{value:%Y-%m-%d}"
    if not form or not isinstance(value, Real):
        return str(value)
    sign = "+" if form.startswith("+") else ""
    return format(float(value), f"{sign}z{form.removeprefix('+')}").replace("-", "−")


def _csv(frame: pd.DataFrame) -> str:
    """A data URL. The byte-order mark makes a spreadsheet read it as UTF-8."""
    safe = frame.rename(index=escaped, columns=escaped)
    if any(dtype.kind in "OU" for dtype in frame.dtypes):
        safe = safe.map(escaped)
    text = safe.to_csv(lineterminator="\r\n").encode("utf-8-sig", "replace")
    return f"data:text/csv;charset=utf-8;base64,{b64encode(text).decode()}"
