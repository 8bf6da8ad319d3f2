"""A study in the terminal: the comparison, and whatever the reader must not miss."""

from __future__ import annotations

import math
from collections.abc import Iterator
from typing import TYPE_CHECKING

from .. import reports
from . import terminal

if TYPE_CHECKING:
    import pandas as pd

    from ..engine import Run, Study

MEASURES = (
    *("cagr", "volatility", "sharpe", "max_drawdown", "turnover"),
    *("tracking_error", "failed"),
)
MOST_ROWS = 25
MOST_REMARKS = 10


def show(study: Study) -> None:
    summary = reports.summary(study)
    terminal.say()
    _comparison(summary, study.design)
    terminal.say()
    # Only these runs are read again. One that holds nothing has no volatility.
    doubtful = "failed > 0 or warned > 0 or status != 'complete' or volatility < 1e-12"
    names = list(summary.query(doubtful).index)
    for name in names[:MOST_REMARKS]:
        for remark in _remarks(study[name]):
            terminal.warn(f"{name}: {remark}")
    if len(names) > MOST_REMARKS:
        terminal.warn(f"{len(names) - MOST_REMARKS} more runs have such remarks; see the report.")


def show_failures(study: Study) -> None:
    for name, why in list(study.failures.items())[:MOST_REMARKS]:
        terminal.complain(f"{name} is missing. {why}")
    if (more := len(study.failures) - MOST_REMARKS) > 0:
        terminal.complain(f"{more} more runs are missing; the report lists them.")


def _comparison(summary: pd.DataFrame, design: pd.DataFrame) -> None:
    from ..reports.glossary import TERMS

    figures = summary.filter(MEASURES)
    if "sample" in design:
        terminal.say(f"Medians over {design['sample'].nunique()} samples; failures are summed.")
        # A run's name ends with its sample, as in "markowitz (window=126, sample=3)".
        names = figures.index.str.replace(r" \(sample=\d+\)$|, sample=\d+(?=\)$)", "", regex=True)
        variants = figures.groupby(names, sort=False)
        figures = variants.median().assign(failed=variants["failed"].sum())
    if len(figures) > MOST_ROWS:
        terminal.say(f"The {MOST_ROWS} highest Sharpe ratios of {len(figures)}, with hindsight.")
        figures = figures.sort_values("sharpe", ascending=False).head(MOST_ROWS)
    terms = [TERMS[column] for column in figures.columns]
    rows = [
        [name, *(_figure(x, term.format) for x, term in zip(row, terms, strict=True))]
        for name, *row in figures.itertuples()
    ]
    terminal.table(["Strategy", *(term.label for term in terms)], rows)


def _figure(value: float, form: str) -> str:
    return "" if math.isnan(value) else format(value, form)


def _remarks(run: Run) -> Iterator[str]:
    decisions = run.decisions
    failed = decisions.loc[decisions["status"] == "failed", "message"]
    warned = decisions.loc[decisions["warning"].fillna("") != "", "warning"]
    for what, texts in (("failed, and the holdings stayed", failed), ("gave a warning", warned)):
        if len(texts):
            first = f"The first, on {texts.index[0]:%Y-%m-%d}: {texts.iloc[0]}"
            yield f"{len(texts)} of {len(decisions)} decisions {what}. {first}"
    grave = run.events.loc[run.events["kind"].isin(["bankrupt", "unaffordable"])]
    for date, kind, _, message in grave.drop_duplicates("kind").itertuples(index=False):
        yield f"{kind} on {date:%Y-%m-%d}. {message}"
