"""An efficient frontier as a page of its own."""

from collections.abc import Mapping
from pathlib import Path

import numpy as np
import pandas as pd

from ..figures import drawing
from ..figures.drawing import BLUE, GREY, Style, axis
from ..figures.panels import Figure, Table
from ..numbers.run import largest
from ..words import counted
from .document import Document, Placed

MOST_LABELLED = 40  # More assets than this are named only under the pointer.


def write_frontier(
    table: pd.DataFrame,
    assets: pd.DataFrame,
    path: str | Path,
    *,
    facts: Mapping[str, str] | None = None,
) -> None:
    """Write a frontier's page: one file that needs no network.

    Args:
        table: A row a portfolio: yearly ``return`` and ``volatility``, then a weight an asset.
        assets: A row an asset: its yearly ``return`` and ``volatility``.
        facts: What to state under the title, such as ``{"Covariance": "sample"}``.
    """
    table = table.iloc[np.argsort(table.iloc[:, list(table).index("return")], kind="stable")]
    own = [list(table).index(name) for name in ("return", "volatility")]  # An asset may share one.
    curve, weights = table.iloc[:, own], table.iloc[:, np.delete(np.arange(table.shape[1]), own)]
    held = largest(weights.T, weights.abs().max()).T
    rows = pd.concat([curve, weights.loc[:, weights.any()]], axis=1)
    rows = rows.set_axis(pd.RangeIndex(1, len(rows) + 1, name="portfolio"))
    panels = [
        Placed("frontier", "Return against risk", "Yearly.", _chart(curve, assets), half=True),
        Placed("weights", "Weights", "Along the frontier.", _weights(curve, held), half=True),
        Placed("portfolios", "Portfolios", "Assets never held are left out.", Table(rows, ".1%")),
    ]
    (low, low_risk), (high, high_risk) = curve.iloc[[0, -1]].to_numpy()
    document = Document()
    document.add("frontier", "Frontier", panels)
    document.write(
        Path(path),
        title=f"The efficient frontier of {counted(len(assets), 'asset')}",
        facts=facts or {},
        headline=f"From a return of {low:.1%} at a volatility of {low_risk:.1%}, "
        f"to {high:.1%} at {high_risk:.1%}.",
        lines=["These are the best portfolios in hindsight. A backtest shows what they do next."],
    )


def _chart(curve: pd.DataFrame, assets: pd.DataFrame) -> Figure:
    line = drawing.line("Frontier", curve.set_index("volatility").loc[:, "return"], Style(BLUE))
    line["line"]["width"] = 2.5
    marks = drawing.dots("Assets", assets["volatility"], assets["return"], Style(GREY), 6)
    names = [str(name) for name in assets.index]
    marks |= {"hovertext": [drawing.text(name) for name in names], "hoverinfo": "x+y+text"}
    if len(assets) <= MOST_LABELLED:
        marks = drawing.labelled(marks, names, drawing.label_places(marks["x"], marks["y"], names))
    x, y = axis("Volatility", ".2%", showgrid=True), axis("Mean return", ".2%")
    return drawing.figure([line, marks], x, y, height=460, hovermode="closest")


def _weights(curve: pd.DataFrame, held: pd.DataFrame) -> Figure:
    z = held.to_numpy().T
    cells = drawing.heat(z, float(np.abs(z).max(initial=0)))
    cells |= {"x": curve["return"].to_numpy(), "ygap": 1}
    cells["hovertemplate"] = "%{y} at a return of %{x}: %{z:.1%}<extra></extra>"
    x, y = axis("Mean return", ".2%"), drawing.names_axis(held.columns)
    return drawing.figure([cells], x, y, height=460, hovermode="closest")
