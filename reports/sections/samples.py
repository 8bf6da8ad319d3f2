"""A resampled study: does the ranking hold on other assets and other dates?"""

import numpy as np
import pandas as pd

from ..comparison import SWITCHED, ruin_last
from ..digest import Digest
from ..glossary import TERMS
from ..panels import Section, Table, View, panel
from ..verdict import tally


@panel(
    "Sample by sample",
    lambda digest: (
        f"Against {digest.baseline}, on the same assets and dates. Lower counts as better for "
        "volatility, drawdown and turnover."
    ),
    switch="measure",
)
def wins(digest: Digest) -> View | None:
    if digest.samples is None:
        return None
    return {TERMS[key].label: _wins(digest, digest.samples, key) for key in SWITCHED}


def _wins(digest: Digest, samples: pd.DataFrame, key: str) -> Table:
    ends = ruin_last(samples)[key].groupby("strategy").quantile(np.array([0.05, 0.5, 0.95]))
    ends = ends.unstack().replace(-np.inf, np.nan)
    ends = ends.set_axis(["percentile_5", "median", "percentile_95"], axis=1)
    table = ends.join(tally(samples, key, digest.baseline)).loc[digest.overall.index]
    return Table(table, formats=dict.fromkeys(ends.columns, TERMS[key].format))


@panel("The samples", "What each drew, and which strategy had the highest Sharpe ratio on it.")
def sample_list(digest: Digest) -> View | None:
    if digest.samples is None:
        return None
    groups = digest.samples.groupby("sample")
    extent = groups.agg({"assets": "max", "start": "min", "end": "max"})
    ranked = digest.samples.sort_values("sharpe", ascending=False).reset_index("strategy")
    best = ranked.loc[~ranked.index.duplicated(), ["sharpe", "strategy"]]
    return Table(extent.join(best.rename(columns={"strategy": "leader"})))


SECTION = Section("samples", "Samples", [wins, sample_list], spans_samples=True)
