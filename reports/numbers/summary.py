"""The table with a row a run."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from ...data.errors import InputError
from ...engine.results import measures
from ...engine.results.run import Run, opening_values
from ...engine.studies.study import Study
from .track import Track

Results = Run | Study

TAX_RETURNS = ("pre_tax_cagr", "cagr", "liquidation_cagr")
LEADING = ["cagr", "volatility", "sharpe", "max_drawdown", "turnover"]
OF_THE_MEAN = ["sharpe", "sortino", "alpha", "information_ratio"]
RELATIVE = [
    *("alpha", "beta", "tracking_error", "tracking_difference"),
    *("information_ratio", "up_capture", "down_capture"),
]


def summary(results: Results) -> pd.DataFrame:
    """The measures of a Run or a Study, after costs: a row a strategy.

    Rates are yearly fractions, and losses are positive. docs/report.md defines each column.
    """
    return as_table({name: measure(run) for name, run in named(results).items()})


def named(results: Results) -> Mapping[str, Run]:
    """The runs by name. A Study may read each from disk, so callers visit each once."""
    if isinstance(results, Run):
        return {results.strategy.partition("(")[0] or results.strategy: results}
    if not isinstance(results, Study):
        kind = type(results).__name__
        raise InputError(f"Pass what backtest or compare returned, not a {kind}.")
    if not results:
        raise InputError("There is no finished run to report on.")
    return results


def as_table(rows: Mapping[str, Mapping[str, object]]) -> pd.DataFrame:
    table = pd.DataFrame(list(rows.values()), pd.Index(list(rows), name="strategy"))
    return table.reindex(columns=list(dict.fromkeys([*LEADING, *table.columns])))


def measure(run: Run) -> dict[str, Any]:
    """One row of the summary."""
    track = Track.of(run)
    row: dict[str, Any] = track.measures()
    if run.market.inflation is not None:
        row["real_cagr"] = track.real_cagr()
    if run.market.benchmark is not None:
        row |= dict.fromkeys(RELATIVE, np.nan) | track.against_benchmark()
    if run.status == "bankrupt":  # Its mean return may be high, though nothing is left.
        row |= {key: np.nan for key in OF_THE_MEAN if key in row}
    gross = measures.cagr(Track.of(run, gross=True).earned, track.periods)
    if run.settings.tax:
        row |= taxation(run, track.periods)
    return row | {
        "turnover": run.yearly_turnover,
        "turnover_per_rebalance": rebalances(run).mean(),
        "gross_cagr": gross,
        "cost_drag": gross - row.get("pre_tax_cagr", row["cagr"]),
        **{name: values.mean() for name, values in concentration(run.targets).items()},
        "decisions": len(run.decisions),
        "failed": np.count_nonzero(run.decisions["status"].to_numpy() == "failed"),
        "warned": np.count_nonzero(run.decisions["warning"].to_numpy(na_value="") != ""),
        "status": run.status,
        "money_weighted_return": _money_weighted(run, row["cagr"]),
        **money(run),
        "invested": invested(run),
    }


def money(run: Run) -> dict[str, float]:
    """The account in money. The starting capital counts as paid in."""
    flows = run.flows.to_numpy()
    return {
        "final_value": float(run.value.iloc[-1]),
        "paid_in": float(run.settings.capital + flows[flows > 0].sum()),
        "paid_out": float(0 - flows[flows < 0].sum()),
        "costs_paid": float(run.charges.drop(columns="tax").to_numpy().sum()),
    }


def taxation(run: Run, periods: float) -> dict[str, float]:
    """The return with the tax put back, and after the tax of selling out on the last day."""
    tax, returns, last = run.charges["tax"].to_numpy(), run.returns.to_numpy(), run.value.iloc[-1]
    opening, _ = opening_values(run.accounts, run.settings.capital)
    put_back = np.divide(tax, opening, out=np.zeros(len(tax)), where=opening > 0)[1:]
    kept = max(1 - run.liquidation_tax / last, 0.0) if last else 1.0
    sold_out = np.append(returns[:-1], (1 + returns[-1]) * kept - 1)
    return {
        "pre_tax_cagr": measures.cagr(returns + put_back, periods),
        "liquidation_cagr": measures.cagr(sold_out, periods),
        "tax_paid": float(tax.sum()),
    }


def invested(run: Run) -> float:
    """The mean share of the value that is not cash, from the day that the first order is due."""
    value, cash = run.accounts[["value", "cash"]].to_numpy()[run.settings.lag or 0 :].T
    funded = value > 0
    return float(1 - np.mean(cash[funded] / value[funded])) if funded.any() else np.nan


def _money_weighted(run: Run, cagr: float) -> float:
    paid, first = run.flows.to_numpy(copy=True), run.accounts.index[0]
    if not paid.any():
        return cagr
    paid[0] += run.settings.capital
    elapsed = run.market.row_years[run.market.dates.searchsorted(first) :][: len(paid)].cumsum()
    return measures.money_weighted(paid, elapsed[-1] - elapsed, run.value.iloc[-1], cagr)


def rebalances(run: Run) -> pd.Series:
    """The turnover of each fill after the first purchase."""
    idle = np.count_nonzero(run.turnover.to_numpy().cumsum() == 0)
    return run.turnover.iloc[idle + 1 :]


def concentration(targets: pd.DataFrame) -> dict[str, np.ndarray]:
    """For each decision, how many assets it chose and how evenly. A short counts by its size."""
    sizes = np.abs(targets.to_numpy())
    squares = np.square(sizes).sum(axis=1)
    return {
        "holdings": np.count_nonzero(sizes, axis=1),
        "effective_holdings": sizes.sum(axis=1) ** 2 / np.where(squares > 0, squares, 1),
        "largest_weight": sizes.max(axis=1),
    }
