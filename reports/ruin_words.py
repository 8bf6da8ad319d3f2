"""Ruin in plain sentences, for the top of the page and of the terminal.

Each function takes rows of the summary with their ``ruin.extent``, indexed by strategy. In a
resampled study a strategy has a row for each sample.
"""

from collections.abc import Mapping

import pandas as pd

from ..data.errors import some_of
from .numbers.ruin import is_ruined
from .words import counted

FATES = {"emptied": "ran out of money", "bankrupt": "went bankrupt"}
MOST_NAMED = 8


def on_ruin(runs: pd.DataFrame, resampled: bool = False) -> list[str]:
    """Who was ruined and when, or in what share of the samples. The first sentence can lead."""
    ruined = runs.loc[is_ruined(runs)].sort_values("end", kind="stable")
    if ruined.empty:
        return []
    if resampled:
        counts = ruined.index.value_counts(sort=False).sort_values(ascending=False, kind="stable")
        told = [_in_samples(name, runs.loc[[name]]) for name in counts.index[:MOST_NAMED]]
        rest = f"in at most {counted(counts.iloc[len(told) :].max(), 'sample')} each"
    else:
        rows = ruined.head(MOST_NAMED).loc[:, ["status", "end"]].itertuples()
        told = [f"{name} {FATES[status]} on {end:%Y-%m-%d}." for name, status, end in rows]
        rest = f"by {ruined['end'].max():%Y-%m-%d}"
    count, everyone = ruined.index.nunique(), runs.index.nunique()
    if count == 1:
        return told
    if count > len(told):
        told.append(f"{count - len(told):,} more {_fate(ruined)}, {rest}.")
    who = f"{count:,} of {everyone:,}"
    if count == everyone:
        who = "Both" if count == 2 else f"All {count:,}"
    where = " in some samples" if resampled else ""
    return [f"{who} strategies {_fate(ruined)}{where}.", " ".join(told)]


def _fate(ruined: pd.DataFrame) -> str:
    return " or ".join(words for status, words in FATES.items() if status in set(ruined["status"]))


def _in_samples(name: str, samples: pd.DataFrame) -> str:
    ruined = samples.loc[is_ruined(samples)]
    share = f"{len(ruined):,} of {counted(len(samples), 'sample')}"
    soonest = (ruined["end"] - ruined["start"]).min() / pd.Timedelta(days=365.25)
    return (
        f"{name} {_fate(ruined)} in {share} ({len(ruined) / len(samples):.0%}), "
        f"at the soonest after {soonest:.1f} years."
    )


def other_warnings(warnings: Mapping[str, list[str]], runs: pd.DataFrame) -> dict[str, list[str]]:
    """Of the warnings and who gave each, those that ``on_ruin`` has not told with their dates."""
    emptied = set(runs.loc[runs["status"] == "emptied"].index)
    return {
        sentence: names
        for sentence, names in warnings.items()
        if not ("emptied the account" in sentence and emptied.issuperset(names))
    }


def on_instalments(runs: pd.DataFrame) -> list[str]:
    """A sentence on the runs whose returns a withdrawal in instalments distorts, if any."""
    dates = runs.loc[:, "instalments"].dropna()
    if dates.empty:
        return []
    return [
        f"{some_of(dates.index.unique(), 3)} paid a withdrawal in instalments, from "
        f"{dates.min():%Y-%m-%d}. The little that was left meanwhile counts in the returns as much "
        "as the whole account, so such a run wins no comparison. To judge it, end the study sooner."
    ]
