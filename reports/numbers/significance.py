"""The statistical tests of a study, by strategy name and in yearly units."""

from collections.abc import Mapping
from dataclasses import dataclass
from itertools import combinations
from math import sqrt

import numpy as np
import pandas as pd

from . import bootstrap
from .measures import FLAT, spread

MOST_PAIRED = 13  # Up to this many series, every pair is tested. More pairs would cost power.
FEWEST_VARIANTS = 8  # With fewer, ranks are too coarse to give a probability of overfitting.


@dataclass(frozen=True, eq=False)
class Evidence:
    """What the tests found on the dates that all strategies share.

    Attributes:
        sharpes: A row a strategy, then the benchmark: sharpe, sharpe_low, sharpe_high and
            deflated_sharpe.
        differences: By (strategy, against), each pair both ways round: difference, margin,
            p_alone and p_corrected.
        hurdle: The Sharpe ratio that the best of the trials would reach with no skill.
        ranks: See ``bootstrap.winners_ranks``. None with few variants or rows.
    """

    dates: pd.Index
    block: int
    sharpes: pd.DataFrame
    differences: pd.DataFrame
    hurdle: float
    ranks: np.ndarray | None

    @property
    def strategies(self) -> pd.Index:
        """Those that were tested, without the benchmark."""
        return self.sharpes.dropna(subset="deflated_sharpe").index

    @property
    def comparisons(self) -> int:
        return len(self.differences) // 2

    def against(self, other: object) -> pd.DataFrame:
        """Each strategy's difference from this one, and the finding in a word."""
        rows = self.differences.loc[self.differences.index.get_level_values("against") == other]
        rows = rows.droplevel("against").sort_values("difference", ascending=False)
        side = np.where(rows["difference"] > 0, "better", "worse")
        clear = rows["p_corrected"] < bootstrap.LEVEL
        return rows.assign(finding=np.where(clear, side, "no evidence"))


def weigh(
    excess: Mapping[str, pd.Series],
    benchmark: pd.Series | None,
    baseline: str,
    trials: int,
    periods: float,
) -> Evidence | None:
    """Test returns over cash. None if the rows are too few, or no strategy took any risk."""
    table = pd.DataFrame(dict(excess)).dropna()
    table = table.loc[:, table.std() > FLAT]
    if len(table) < bootstrap.FEWEST_ROWS or table.empty:
        return None
    strategies, references = table.to_numpy(), [baseline]
    if benchmark is not None and spread(benchmark.loc[table.index].to_numpy()) > FLAT:
        table = table.join(benchmark)
        references.append(str(benchmark.name))
    names, yearly = table.columns.rename("strategy"), sqrt(periods)
    pairs = _pairs(len(names), np.flatnonzero(names.isin(references)).tolist())
    test = bootstrap.bootstrap(np.ascontiguousarray(table), pairs)

    count = strategies.shape[1]
    scatter = test.sharpe[:count].std(ddof=1) if count > 1 else 1 / sqrt(len(table))
    hurdle = bootstrap.best_by_luck(trials, scatter)
    deflated = [bootstrap.deflated_sharpe(column, hurdle) for column in strategies.T]
    sharpes = {
        "sharpe": test.sharpe * yearly,
        "sharpe_low": (test.sharpe - test.margin) * yearly,
        "sharpe_high": (test.sharpe + test.margin) * yearly,
        "deflated_sharpe": pd.Series(deflated, names[:count]),
    }
    many = count >= FEWEST_VARIANTS and len(table) >= 3 * bootstrap.SLICES
    return Evidence(
        dates=table.index,
        block=test.block,
        sharpes=pd.DataFrame(sharpes, names),
        differences=_both_ways(test, names, pairs, yearly),
        hurdle=hurdle * yearly,
        ranks=bootstrap.winners_ranks(strategies) if many else None,
    )


def _pairs(count: int, references: list[int]) -> np.ndarray:
    """(k, 2) every pair, or with many series each against the references, once."""
    if count <= MOST_PAIRED:
        pairs = list(combinations(range(count), 2))
    else:
        pairs = [(i, j) for j in references for i in range(count) if i < j or i not in references]
    return np.array(pairs, dtype=int).reshape(-1, 2)


def _both_ways(
    test: bootstrap.Bootstrap, names: pd.Index, pairs: np.ndarray, yearly: float
) -> pd.DataFrame:
    left, right = np.vstack([pairs, pairs[:, ::-1]]).T
    columns = {
        "difference": np.r_[test.difference, -test.difference] * yearly,
        "margin": np.tile(test.difference_margin, 2) * yearly,
        "p_alone": np.tile(test.p_alone, 2),
        "p_corrected": np.tile(test.p_corrected, 2),
    }
    index = pd.MultiIndex.from_arrays([names[left], names[right]], names=["strategy", "against"])
    return pd.DataFrame(columns, index)
