"""Whether the differences could be chance."""

import numpy as np
import pandas as pd

from ...numbers import bootstrap
from ...numbers.significance import MOST_PAIRED
from ...numbers.study import StudyNumbers
from ...page.verdict import on_luck
from .. import drawing
from ..drawing import BLUE, ORANGE, PALE, axis
from ..panels import Section, Table, View

SECTION = Section(
    "luck",
    "Is it luck?",
    lead=on_luck,
)


@SECTION.panel("Sharpe ratios", "With 95% confidence intervals.", half=True)
def sharpe_intervals(study: StudyNumbers) -> View | None:
    if study.evidence is None:
        return None
    table, style, marks = study.evidence.sharpes, drawing.styles(study), []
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


def _about_deflation(study: StudyNumbers) -> str:
    if study.evidence is None or study.trials < 2:
        return "With one trial, the deflated ratio is the confidence that it is above 0."
    return f"The best of {study.trials:,} trials would reach {study.evidence.hurdle:.2f} by luck."


@SECTION.panel("Intervals and deflation", _about_deflation, half=True)
def sharpe_confidence(study: StudyNumbers) -> View | None:
    return study.evidence and Table(study.evidence.sharpes)


@SECTION.panel(
    "Is the difference real?",
    "Each Sharpe ratio against that of the baseline or the benchmark.",
    switch="against",
    half=True,
)
def differences(study: StudyNumbers) -> View | None:
    if study.evidence is None:
        return None
    return {role: Table(study.evidence.against(name)) for role, name in study.references.items()}


@SECTION.panel(
    "Every pair",
    "Corrected p-values. Blue: the row is better beyond luck. Orange: it is worse.",
)
def pairs(study: StudyNumbers) -> View | None:
    evidence = study.evidence
    if evidence is None or not 2 < len(evidence.sharpes) <= MOST_PAIRED:
        return None
    names = evidence.sharpes.index
    p, difference = (
        evidence.differences.loc[:, column].unstack().reindex(index=names, columns=list(names))
        for column in ("p_corrected", "difference")
    )
    return Table(p, ".3f", (p < bootstrap.LEVEL) * np.sign(difference) * 0.7, numbered=True)


@SECTION.panel(
    "Does the winner keep winning?",
    f"History is cut into {bootstrap.SLICES} slices. For every way to pick half of them: where "
    "the best strategy on that half ranks on the other. The orange share is the probability of "
    "backtest overfitting.",
    half=True,
)
def overfitting(study: StudyNumbers) -> View | None:
    if study.evidence is None or study.evidence.ranks is None:
        return None
    ranks, count = study.evidence.ranks, len(study.evidence.strategies)
    bins = count if count <= 60 else 20
    # Rank r of n is r / (n + 1). Moved to (r − ½) / n, each has a bin to itself if n is small.
    shares, edges = np.histogram((ranks * (count + 1) - 0.5) / count, bins, (0, 1))
    middles = np.round((edges[:-1] + edges[1:]) / 2, 9)
    colours = pd.Series(PALE, middles).mask(middles < 0.5, ORANGE).mask(middles > 0.5, BLUE)
    bars = {"type": "bar", "name": "Share of splits", "x": middles, "y": shares / len(ranks)}
    ends = {"tickvals": [0.03, 0.5, 0.97], "ticktext": ["Worst", "Median", "Best"], "ticks": ""}
    x, y = axis("Rank on the unseen half", ".0%", **ends), axis("Share of splits", ".1%")
    return drawing.figure([bars | {"marker": {"color": colours.tolist(), "opacity": 0.7}}], x, y)
