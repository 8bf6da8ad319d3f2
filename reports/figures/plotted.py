"""The numbers that a figure draws, as a table."""

import html

import numpy as np
import pandas as pd

from .panels import Figure, Trace


def plotted(figure: Figure) -> pd.DataFrame:
    """The figure's own table if it has one, or else a column for each line or set of marks."""
    if figure.numbers is not None:
        return figure.numbers
    first = figure.data[0]
    if first["type"] == "heatmap":
        z = np.asarray(first["z"])
        rows = _labels(figure, "x", first.get("x", np.arange(z.shape[1])))
        return pd.DataFrame(z.T, rows, _labels(figure, "y", first.get("y", np.arange(len(z)))))
    columns = [_column(figure, place, trace) for place, trace in enumerate(figure.data)]
    if figure.layout["legend"].get("traceorder") == "reversed":
        columns.reverse()
    if all(column.index.is_unique for column in columns):
        dated = all(isinstance(column.index, pd.DatetimeIndex) for column in columns)
        return pd.concat(columns, axis=1, sort=dated)
    # Several points share a place on the axis, so each point gets a row.
    points = [column.to_frame("value").assign(series=column.name) for column in columns]
    return pd.concat(points).loc[:, ["series", "value"]]


def _column(figure: Figure, place: int, trace: Trace) -> pd.Series:
    if place in figure.series:
        series = figure.series[place]
        return series.set_axis(_labels(figure, "x", series.index))
    name = _plain(trace.get("name") or "value")
    if figure.names and figure.layout["xaxis"].get("type") == "date":  # A word for each date.
        return pd.Series(
            _labels(figure, "y", trace["y"]), _labels(figure, "x", trace["x"]), name=name
        )
    if figure.names:
        places = trace["y"] if "y" in trace else np.full(len(trace["x"]), trace["y0"])
        return pd.Series(np.asarray(trace["x"]), _labels(figure, "y", places), name=name)
    return pd.Series(np.asarray(trace["y"]), _labels(figure, "x", trace["x"]), name=name)


def _labels(figure: Figure, side: str, places: np.ndarray | pd.Index) -> pd.Index:
    """What an axis shows at these places: dates, numbers or names."""
    axis = figure.layout[f"{side}axis"]
    title = _plain(axis.get("title", {}).get("text", "")) or None
    if side == "y" and figure.names:
        return pd.Index([figure.names[place] for place in places], name=title)
    if "labelalias" in axis:
        return pd.Index([_plain(axis["labelalias"][str(place)]) for place in places], name=title)
    return pd.Index(places, name="date" if axis.get("type") == "date" else title)


def _plain(text: str) -> str:
    return html.unescape(text.replace("<br>", ""))
