"""What a strategy is for, and which way each measure is better."""

from collections.abc import Iterable

import numpy as np
import pandas as pd

from ...data.errors import InputError, suggest
from ...engine.results.run import Run
from .summary import RELATIVE
from .track import Track

HIGHER = (
    *("sharpe", "cagr", "information_ratio", "sortino", "calmar", "alpha", "total_return"),
    *("gross_cagr", "money_weighted_return", "tracking_difference", "up_capture"),
)
LOWER = (
    *("volatility", "tracking_error", "downside_deviation", "cvar", "value_at_risk"),
    *("max_drawdown", "turnover", "cost_drag", "down_capture"),
)
RANKABLE = HIGHER + LOWER
USUAL = "sharpe"


def sign(measure: str) -> int:
    """1 if more of it is better, and −1 if less."""
    return 1 if measure in HIGHER else -1


def aim_of(run: Run) -> str:
    """The aim that the run records, or the Sharpe ratio if that one cannot be measured."""
    blind = run.aim in RELATIVE and Track.of(run).benchmark is None
    return run.aim if run.aim in RANKABLE and not blind else USUAL


def check_rank(rank_by: str | None, has_benchmark: bool = True) -> None:
    if rank_by is not None and rank_by not in RANKABLE:
        raise InputError(f"rank_by cannot be {rank_by!r}. {suggest(rank_by, RANKABLE)}")
    if rank_by in RELATIVE and not has_benchmark:
        raise InputError(f"Ranking by {rank_by} needs a benchmark. Give the market one.")


def shared_aim(aims: Iterable[str]) -> str:
    """The aim of them all, or else the Sharpe ratio."""
    distinct = set(aims)
    return distinct.pop() if len(distinct) == 1 else USUAL


def scores(table: pd.DataFrame, measure: str) -> pd.Series:
    """A column of a summary, signed so that more is better. Losing everything is the worst."""
    return (sign(measure) * table.loc[:, measure]).mask(table["max_drawdown"] >= 1, -np.inf)


def ranked(table: pd.DataFrame, measure: str) -> pd.DataFrame:
    """The best first, then those without the measure, and whatever lost everything last."""
    score = scores(table, measure).to_numpy()
    return table.iloc[np.lexsort([-score, np.isneginf(score)])]
