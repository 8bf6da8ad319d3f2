"""What went wrong in a run, and how well its solver did, in a few rows."""

from collections.abc import Iterator
from typing import Any

import pandas as pd

from ...data.errors import some_of
from ...engine.run import Run

STATUSES = ("optimal", "feasible", "ok", "unbounded", "failed")
NO_OPTIMUM = "The objective has no finite optimum on this window."
MOST_MESSAGES = 4  # Of one kind in one run. Any others are counted with the last.


def solver_record(run: Run) -> dict[str, Any]:
    decisions = run.decisions
    counts = decisions["status"].value_counts().to_dict()
    return {
        "decisions": len(decisions),
        **{status: counts.get(status, 0) for status in STATUSES},
        "worst_gap": decisions["gap"].max(),
        "median_ms": decisions["seconds"].median() * 1000,
        "seconds": decisions["seconds"].sum(),
    }


def incidents(run: Run) -> Iterator[dict[str, Any]]:
    """Failed, overfitted and warned decisions, and events: kind, count, first, last, message."""
    log = run.decisions[["status", "message", "warning"]].fillna("")
    status, message, warning = (log.loc[:, name] for name in log)
    yield from _grouped("failed", message[status == "failed"])
    remark = warning.where(warning != "", message).replace("", NO_OPTIMUM)
    yield from _grouped("overfitted", remark[status == "unbounded"])
    yield from _grouped("warning", warning[(warning != "") & (status != "unbounded")])
    for kind, events in run.events.set_index("date").groupby("kind"):
        assets = events["asset"].dropna().unique()
        about = f"{some_of(assets, 3)}: " if len(assets) else ""
        yield from _grouped(str(kind), about + events.loc[:, "message"])


def _grouped(kind: str, messages: pd.Series) -> Iterator[dict[str, Any]]:
    """Messages that differ only in their numbers are one incident, shown by the first."""
    if messages.empty:
        return
    shapes = pd.factorize(messages.str.replace(r"[-−]?\d[\d.,e+-]*", "", regex=True))[0]
    for _, alike in messages.groupby(shapes.clip(max=MOST_MESSAGES - 1)):
        first, last = alike.index[[0, -1]]
        when = {"count": len(alike), "first": first, "last": last}
        yield {"kind": kind, **when, "message": alike.iloc[0]}
