"""Whether the differences could be chance."""

import numpy as np
import pandas as pd

from .. import drawing, inference
from ..digest import Digest
from ..drawing import BLUE, ORANGE, PALE, axis
from ..evidence import MOST_PAIRED
from ..panels import Section, Table, View, panel
from ..verdict import on_luck


@panel("Sharpe ratios", "With 95% confidence intervals.", half=True)
def sharpe_intervals(digest: Digest) -> View | None:
    if digest.evidence is None:
        return None
    table, style, marks = digest.evidence.sharpes, drawing.styles(digest), []
    table = table.loc[table.index.isin(list(style))]
    for place, (name, row) in enumerate(table.iterrows()):
        mark = drawing.dots(name, [row["sharpe"]], [place], style[str(name)], 9)
        bar = {"type": "constant", "value": row["sharpe_high"] - row["sharpe"], "width": 0}
        marks.append(mark | {"error_x": bar | {"color": style[str(name)].colour}, "hoverinfo": "x"})
    x = axis(format=".2f", showgrid=True, rangemode="tozero")
    layout = {
        "height": drawing.rows_height(len(table)),
        "showlegend": False,
        "hovermode": "closest",
    }
    return drawing.figure(marks, x, drawing.names_axis(table.index, 34), **layout)


def _about_deflation(digest: Digest) -> str:
    if digest.evidence is None or digest.trials < 2:
        return "With one trial, the deflated ratio is the confidence that it is above 0."
    return f"The best of {digest.trials:,} trials would reach {digest.evidence.hurdle:.2f} by luck."


@panel("Intervals and deflation", _about_deflation, half=True)
def sharpe_confidence(digest: Digest) -> View | None:
    return digest.evidence and Table(digest.evidence.sharpes)


@panel(
    "Is the difference real?",
    "Each Sharpe ratio against that of the baseline or the benchmark.",
    switch="against",
    half=True,
)
def differences(digest: Digest) -> View | None:
    if digest.evidence is None:
        return None
    return {role: Table(digest.evidence.against(name)) for role, name in digest.references.items()}


@panel(
    "Every pair",
    "Corrected p-values. Blue: the row is better beyond luck. Orange: it is worse.",
)
def pairs(digest: Digest) -> View | None:
    evidence = digest.evidence
    if evidence is None or not 2 < len(evidence.sharpes) <= MOST_PAIRED:
        return None
    names = evidence.sharpes.index
    p, difference = (
        evidence.differences.loc[:, column].unstack().reindex(index=names, columns=list(names))
        for column in ("p_corrected", "difference")
    )
    return Table(p, ".3f", (p < inference.LEVEL) * np.sign(difference) * 0.7, numbered=True)


@panel(
    "Does the winner keep winning?",
    f"History is cut into {inference.SLICES} slices. For every way to pick half of them: where "
    "the best strategy on that half ranks on the other. The orange share is the probability of "
    "backtest overfitting.",
    half=True,
)
def overfitting(digest: Digest) -> View | None:
    if digest.evidence is None or digest.evidence.ranks is None:
        return None
    ranks, count = digest.evidence.ranks, len(digest.evidence.strategies)
    bins = count if count <= 60 else 20
    # Rank r of n is r / (n + 1). Moved to (r − ½) / n, each has a bin to itself if n is small.
    shares, edges = np.histogram((ranks * (count + 1) - 0.5) / count, bins, (0, 1))
    middles = np.round((edges[:-1] + edges[1:]) / 2, 9)
    colours = pd.Series(PALE, middles).mask(middles < 0.5, ORANGE).mask(middles > 0.5, BLUE)
    bars = {"type": "bar", "name": "Share of splits", "x": middles, "y": shares / len(ranks)}
    ends = {"tickvals": [0.03, 0.5, 0.97], "ticktext": ["Worst", "Median", "Best"], "ticks": ""}
    x, y = axis("Rank on the unseen half", ".0%", **ends), axis("Share of splits", ".1%")
    return drawing.figure([bars | {"marker": {"color": colours.tolist(), "opacity": 0.7}}], x, y)


SECTION = Section(
    "luck",
    "Is it luck?",
    [sharpe_intervals, sharpe_confidence, differences, overfitting, pairs],
    lead=on_luck,
)
