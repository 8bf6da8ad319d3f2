"""Runs that did not last: those that went bankrupt, ran out of money, or were mostly paid out."""

import pandas as pd

from ...engine.execution.withdrawals import IN_INSTALMENTS
from ...engine.results.run import Run


def is_ruined(runs: pd.DataFrame) -> pd.Series:
    """For rows of a summary: whether each went bankrupt or was emptied by withdrawals."""
    return runs.loc[:, "status"].isin(["bankrupt", "emptied"])


def instalments_from(run: Run) -> pd.Timestamp | None:
    """The day on which a withdrawal first had to be paid in instalments, if any did.

    Such a withdrawal takes most of the account, and leaves whatever is hardest to sell. The returns
    of that remainder are not the strategy's, yet they count as much as those of the full account.
    """
    if not (run.flows.to_numpy() < 0).any():
        return None
    late = run.events.loc[run.events["kind"] == "late withdrawal"]
    dates = [date for date, said in late[["date", "message"]].to_numpy() if IN_INSTALMENTS in said]
    return min(dates, default=None)


def extent(run: Run) -> dict[str, object]:
    """A run's size and dates, as columns to put beside its summary."""
    start, end = run.accounts.index[[0, -1]]
    instalments = instalments_from(run) or pd.NaT
    return {
        "assets": len(run.market.assets),
        "start": start,
        "end": end,
        "instalments": instalments,
    }


def cut_short(runs: pd.DataFrame) -> pd.Series:
    """For rows of a summary with their ``extent``: the day on which each stopped being comparable.

    That is the first instalment, or else the day of ruin. It is NaT for a run that lasted.
    """
    fate = runs.reindex(columns=["status", "end", "instalments"])
    dates = fate.loc[:, ["instalments", "end"]].astype("datetime64[us]")
    return dates.loc[:, "instalments"].fillna(dates.loc[:, "end"].where(is_ruined(fate)))


def comparable(runs: pd.DataFrame) -> pd.Index:
    """The runs that can be tested against each other without one cutting the others short.

    These are the runs that lasted. If none did, they are those emptied together on the last date,
    as all are when the owner closes the account.
    """
    lasted = cut_short(runs).isna()
    if lasted.any():
        return runs.index[lasted]
    last = runs["instalments"].isna() & (runs["end"] == runs["end"].max())
    closed = runs.loc[last & (runs["status"] == "emptied")].index
    return closed if len(closed) >= min(len(runs), 2) else closed[:0]
