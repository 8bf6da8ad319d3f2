"""What the report keeps of a run that it draws: a few series, none of size dates × assets."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from ...engine.allocation import Chart
from ...engine.run import Run
from .measures import FLAT
from .summary import benchmark_returns, concentration, rebalances

MOST_ROWS = 20  # Assets or classes in one chart. The others are added up.
MOST_COLUMNS = 300  # Dates in a map of weights, about three pixels each.


@dataclass(frozen=True, eq=False)
class RunNumbers:
    """One run, in detail.

    Attributes:
        rows: For each return: net, gross, benchmark, and as shares of the value before
            trading, what was ``traded`` and the ``costs`` paid for it.
        weights: By "Assets" and by "Classes": dates × the largest of them.
        risk: By the same two: the mean ``weight`` and the ``risk_share`` of the largest.
        forecasts: By kind of risk: for each decision, what was ``predicted`` and ``realised``.
    """

    rows: pd.DataFrame
    turnover: pd.Series
    concentration: pd.DataFrame
    decisions: pd.DataFrame
    details: pd.DataFrame
    charts: dict[str, Chart]
    weights: dict[str, pd.DataFrame]
    risk: dict[str, pd.DataFrame]
    forecasts: dict[str, pd.DataFrame]

    @classmethod
    def of(cls, run: Run) -> RunNumbers:
        rows, held = _rows(run), run.weights
        held = held.iloc[held.to_numpy().any(axis=1).argmax() :]  # From the first purchase.
        shares = pd.DataFrame({"weight": held.mean(), "risk_share": risk_shares(run, held)})
        groups: dict[str, Any] = {"Assets": (held, shares)}
        if run.market.classes is not None:
            classes = run.market.classes.astype(object).fillna("No class").astype(str)
            members = pd.get_dummies(classes, dtype=float)
            groups["Classes"] = (held @ members, members.T @ shares)
        cash = 1 - held.to_numpy().sum(axis=1)
        return cls(
            rows=rows,
            turnover=rebalances(run),
            concentration=pd.DataFrame(concentration(run.targets), run.targets.index),
            decisions=run.decisions,
            details=run.details,
            charts=run.charts,
            weights={by: _weight_map(group[0], cash) for by, group in groups.items()},
            risk={
                by: largest(group[1], group[1].abs().sum(axis=1)) for by, group in groups.items()
            },
            forecasts=_forecasts(run, rows),
        )

    def repricer(self) -> Callable[[float], np.ndarray]:
        """Gives the returns had the same trades cost so many basis points, and no fixed fee."""
        net, traded, costs = self.rows[["net", "traded", "costs"]].to_numpy().T
        free = (1 + net) / (1 - costs)
        return lambda bps: free * np.maximum(1 - bps / 10_000 * traded, 0) - 1


def risk_shares(run: Run, held: pd.DataFrame) -> pd.Series:
    """Each asset's part in the variance that the holdings had: cov(its gain, all gains) / var."""
    prices = run.market.prices.ffill().loc[held.index].to_numpy()
    gains = np.nan_to_num(held.to_numpy()[:-1] * (prices[1:] / prices[:-1] - 1))
    total = gains.sum(axis=1)
    if len(total) < 2 or total.std() < FLAT:
        return pd.Series(0.0, held.columns)
    total -= total.mean()
    return pd.Series(total @ gains / (total @ total), held.columns)


def _rows(run: Run) -> pd.DataFrame:
    value, costs = run.accounts[["value", "costs"]].to_numpy().T
    paid = np.divide(costs, value + costs, out=np.zeros(len(value)), where=value > 0)
    traded = 2 * run.turnover.reindex(run.value.index, fill_value=0.0).to_numpy()
    # At lag 0 the first purchase precedes the first return, which is measured from the capital.
    paid[1], traded[1] = 1 - (1 - paid[0]) * (1 - paid[1]), traded[0] + traded[1]
    dates = run.returns.index
    benchmark = benchmark_returns(run.market, dates)
    columns = {
        "net": run.returns,
        "gross": run.gross_returns,
        "benchmark": np.nan if benchmark is None else benchmark,
        "traded": traded[1:],
        "costs": paid[1:],
    }
    return pd.DataFrame(columns, dates)


def largest(table: pd.DataFrame, sizes: pd.Series) -> pd.DataFrame:
    """The rows of the greatest size, then the sum of the others that have any."""
    order = np.argsort(-sizes.to_numpy(), kind="stable")[: np.count_nonzero(sizes)]
    if len(order) <= MOST_ROWS:
        return table.iloc[order]
    rest = table.iloc[order[MOST_ROWS:]]
    others = rest.sum().to_frame(f"{len(rest):,} more").T
    return pd.concat([table.iloc[order[:MOST_ROWS]], others])


def _weight_map(held: pd.DataFrame, cash: np.ndarray) -> pd.DataFrame:
    """Of each stretch of dates, the weight furthest from zero, so that no extreme is lost."""
    table = largest(held.T, held.abs().mean()).T
    if np.abs(cash).max() > 1e-9:
        table.insert(table.shape[1], "Cash", cash, allow_duplicates=True)
    values = table.to_numpy()
    starts = np.arange(0, len(values), -(-len(values) // MOST_COLUMNS))
    high, low = np.maximum.reduceat(values, starts), np.minimum.reduceat(values, starts)
    return pd.DataFrame(np.where(high >= -low, high, low), held.index[starts], table.columns)


def _forecasts(run: Run, rows: pd.DataFrame) -> dict[str, pd.DataFrame]:
    """Each prediction beside the risk on the rows from its fill to the next."""
    decided, found = run.targets.index, {}
    fills = run.value.index.get_indexer(decided) + (run.settings.lag or 0)
    in_force = np.searchsorted(fills, np.arange(len(rows)), side="right") - 1
    series = {"volatility": rows["gross"], "tracking error": rows["gross"] - rows["benchmark"]}
    for kind, returns in series.items():
        if f"predicted {kind}" not in run.details:
            continue
        predicted = pd.to_numeric(run.details.loc[decided, f"predicted {kind}"], errors="coerce")
        variance = pd.Series(((returns - returns.mean()) ** 2).groupby(in_force).mean())
        realised = np.sqrt(variance.reindex(range(len(decided))) * run.market.periods_per_year)
        both = pd.DataFrame({"predicted": predicted, "realised": np.asarray(realised)}).dropna()
        if len(both):
            found[kind] = both
    return found
