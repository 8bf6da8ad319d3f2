"""A resampled study: does the ranking hold on other assets and other dates?"""

import numpy as np
import pandas as pd

from ...glossary import TERMS
from ...numbers.study import StudyNumbers
from ...numbers.summary import SWITCHED, ruin_last
from ...page.verdict import tally
from ..panels import Section, Table, View

SECTION = Section("samples", "Samples", spans_samples=True)


@SECTION.panel(
    "Sample by sample",
    lambda study: (
        f"Against {study.baseline}, on the same assets and dates. Lower counts as better for "
        "volatility, drawdown and turnover."
    ),
    switch="measure",
)
def wins(study: StudyNumbers) -> View | None:
    if study.samples is None:
        return None
    return {TERMS[key].label: _wins(study, study.samples, key) for key in SWITCHED}


def _wins(study: StudyNumbers, samples: pd.DataFrame, key: str) -> Table:
    ends = ruin_last(samples)[key].groupby("strategy").quantile(np.array([0.05, 0.5, 0.95]))
    ends = ends.unstack().replace(-np.inf, np.nan)
    ends = ends.set_axis(["percentile_5", "median", "percentile_95"], axis=1)
    table = ends.join(tally(samples, key, study.baseline)).loc[study.overall.index]
    return Table(table, formats=dict.fromkeys(ends.columns, TERMS[key].format))


@SECTION.panel(
    "The samples", "What each drew, and which strategy had the highest Sharpe ratio on it."
)
def sample_list(study: StudyNumbers) -> View | None:
    if study.samples is None:
        return None
    groups = study.samples.groupby("sample")
    extent = groups.agg({"assets": "max", "start": "min", "end": "max"})
    ranked = study.samples.sort_values("sharpe", ascending=False).reset_index("strategy")
    best = ranked.loc[~ranked.index.duplicated(), ["sharpe", "strategy"]]
    return Table(extent.join(best.rename(columns={"strategy": "leader"})))
