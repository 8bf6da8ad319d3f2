"""The record of one backtest."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any, Literal

import numpy as np
import pandas as pd

from ..data.market import Market
from .allocation import Chart
from .settings import Settings
from .threads import one_thread


@dataclass(frozen=True, eq=False, repr=False)
class Run:
    """What one strategy decided, traded and earned. The engine makes it.

    Attributes:
        strategy: The strategy and its parameters, in words.
        status: ``"bankrupt"`` if the value was lost; the run then ends on that row, at 0.
        accounts: After each close from the first decision on: value, cash, and the day's
            trading ``costs`` and ``borrowing`` fee, all in money.
        targets: Decision date × asset, for the decisions that did not fail.
        positions: Shares held, dates × assets, on the first date and wherever they changed.
        trades: A row an order: decided, filled, asset, shares, price, value, cost, reason.
        turnover: By fill date, half of purchases plus sales over the value before them.
        decisions: By date: status, message, warning, objective, bound, gap, seconds.
        details: By date, the numbers and words that the strategy recorded.
        events: What else happened: date, kind, asset, message.
        aim: The column of ``summary`` that the strategy exists to improve.
        warnings: Each kind of surprise once, in a sentence. A clean run has none.
    """

    market: Market
    settings: Settings
    strategy: str
    status: Literal["complete", "bankrupt"]
    accounts: pd.DataFrame
    targets: pd.DataFrame
    positions: pd.DataFrame
    trades: pd.DataFrame
    turnover: pd.Series
    decisions: pd.DataFrame
    details: pd.DataFrame
    events: pd.DataFrame
    _charts: Mapping[str, Chart | Callable[[], Chart]]
    aim: str = "sharpe"
    warnings: tuple[str, ...] = ()

    @property
    def value(self) -> pd.Series:
        """The portfolio's value after each close."""
        return self.accounts.loc[:, "value"]

    @cached_property
    def returns(self) -> pd.Series:
        """One for each row after the first decision, the first from the starting capital."""
        value = self.value.to_numpy()
        before = np.r_[self.settings.capital, value[1:-1]]
        return pd.Series(value[1:] / before - 1, self.accounts.index[1:], name="return")

    @cached_property
    def gross_returns(self) -> pd.Series:
        """The returns with trading costs and borrowing fees put back."""
        value, costs, borrowing = (
            self.accounts[name].to_numpy() for name in ("value", "costs", "borrowing")
        )
        growth = (value + costs + borrowing)[1:] / value[:-1]
        return pd.Series(growth - 1, self.accounts.index[1:], name="gross return")

    @property
    def weights(self) -> pd.DataFrame:
        """The weights held after each close, dates × assets. Worked out on each use."""
        dates = self.accounts.index
        shares = self.positions.reindex(dates, method="ffill")
        prices = self.market.prices.loc[: dates[-1]].ffill().loc[dates]
        return (shares * prices).div(self.value.where(self.value > 0), axis=0).fillna(0.0)

    @property
    def yearly_turnover(self) -> float:
        """Turnover a year, without the first purchase."""
        later = self.turnover.to_numpy()[self.turnover.to_numpy() > 0][1:]
        return float(later.sum()) * self.market.periods_per_year / len(self.returns)

    @cached_property
    def charts(self) -> dict[str, Chart]:
        """The latest chart that the strategy recorded under each name."""
        with one_thread():  # As during the run, so that a worker draws the same chart.
            return {name: made() if callable(made) else made for name, made in self._charts.items()}

    def to_vectorbt(self) -> Any:
        """Replay the trades in a vectorbt Portfolio. Needs the ``vectorbt`` extra."""
        from .audit import replay

        return replay(self)

    def __getstate__(self) -> dict[str, Any]:
        # A chart still to be made is a closure, which cannot be sent to another process.
        return {**vars(self), "_charts": self.charts}

    def __repr__(self) -> str:
        first, last = self.accounts.index[[0, -1]]
        return f"<Run of {self.strategy}, {first:%Y-%m-%d} to {last:%Y-%m-%d}>"

    def _repr_html_(self) -> str:
        from .notebook import as_html

        return as_html({self.strategy: self})
