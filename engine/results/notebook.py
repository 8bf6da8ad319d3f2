"""How runs show themselves in a notebook: a sketch of their growth, and what they recorded.

The summary and the charts belong to ``rollfolio.reports``, which the engine does not import.
"""

from collections.abc import Mapping
from html import escape
from itertools import islice
from typing import Any, Protocol

import numpy as np
import pandas as pd

MOST_RUNS = 20  # A large study reads each run from disk, and a cell has room for few.
WIDTH, HEIGHT = 180, 30
HEADINGS = ("", "Growth, log scale", "1 became", "Dates", "Turnover a year", "Decisions", "")


class Shown(Protocol):
    """What is shown of a Run."""

    @property
    def growth(self) -> pd.Series: ...
    @property
    def yearly_turnover(self) -> float: ...
    @property
    def decisions(self) -> Any: ...  # A table, behind a descriptor that no protocol can name.
    @property
    def status(self) -> str: ...
    @property
    def warnings(self) -> tuple[str, ...]: ...


def as_html(runs: Mapping[str, Shown]) -> str:
    """A table with a row a run. It has no script, and takes its colours from the notebook."""
    shown = dict(islice(runs.items(), MOST_RUNS))
    rows = [_cells(name, run) for name, run in shown.items()]
    body = "".join(f"<tr><td>{'</td><td>'.join(cells)}</td></tr>" for cells in rows)
    notes = [f"{name} did not finish: {why}" for name, why in getattr(runs, "failures", {}).items()]
    notes += dict.fromkeys(warning for run in shown.values() for warning in run.warnings)
    if len(runs) > MOST_RUNS:
        notes.insert(0, f"The first {MOST_RUNS} of {len(runs)} runs.")
    return (
        f"<table><thead><tr><th>{'</th><th>'.join(HEADINGS)}</th></tr></thead>"
        f"<tbody>{body}</tbody></table>"
        + "".join(f"<p>{escape(note)}</p>" for note in notes[:MOST_RUNS])
        + "<p><small>For the measures and the charts, see <code>summary</code>, "
        "<code>figure</code> and <code>write_html</code> in rollfolio.reports.</small></p>"
    )


def _cells(name: str, run: Shown) -> list[str]:
    growth = run.growth.to_numpy()
    first, last = run.growth.index[[0, -1]]
    status, warning = run.decisions[["status", "warning"]].fillna("").to_numpy().T
    counts = {
        "failed": np.sum(status == "failed"),
        "overfitted": np.sum(status == "unbounded"),
        "with a warning": np.sum(warning != ""),
    }
    trouble = [f"{count} {what}" for what, count in counts.items() if count]
    return [
        f"<b>{escape(str(name))}</b>",
        _sketch(growth),
        f"{growth[-1]:,.2f}",
        f"{first:%Y-%m-%d} to {last:%Y-%m-%d}",
        f"{run.yearly_turnover:.0%}",
        str(len(run.decisions)),
        ", ".join(trouble if run.status == "complete" else [run.status, *trouble]),
    ]


def _sketch(growth: np.ndarray) -> str:
    """A line through the highest and the lowest value in each column of pixels."""
    level = np.log(np.maximum(growth, 1e-3))  # A bankrupt run ends at 0, which has no logarithm.
    depth = 1 + (HEIGHT - 2) * (level.max() - level) / (np.ptp(level) or 1)
    columns = np.array_split(depth, min(WIDTH, len(depth)))
    points = " ".join(
        f"{x:.0f},{column.min():.1f} {x:.0f},{column.max():.1f}"
        for x, column in zip(np.linspace(0, WIDTH, len(columns)), columns, strict=True)
    )
    return (
        f'<svg width="{WIDTH}" height="{HEIGHT}" role="img" aria-label="Growth">'
        f'<polyline points="{points}" fill="none" stroke="currentColor"/></svg>'
    )
