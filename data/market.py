"""Prices and their companions, validated and aligned on one calendar."""

from __future__ import annotations

import copy
from collections.abc import Hashable, Mapping, Sequence
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from .calendar import as_date, by_date, infer_periods_per_year, last_known, one_period_before
from .errors import InputError, some_of
from .parameters import check_count, check_number


class Market:
    """Everything a backtest reads.

    Args:
        prices: Adjusted prices, dates × assets. A blank is a day without a price.
        benchmark: An index's level.
        indicators: Levels of economic series, dates × indicators.
        classes: Each asset's class, such as its sector.
        membership: When each asset may be held: spells (asset, start, end), both ends included
            and a blank end still open, or a dates × assets table of booleans.
        cash_rate: The yearly interest on cash, as a fraction: a number or a series.
        periods_per_year: Overrides what the dates imply.
        indicator_lag: Rows between an indicator's date and the day it can be used.

    The attributes of the same names lie on the rows of ``prices``, each at its last known value.
    """

    def __init__(
        self,
        prices: pd.DataFrame | pd.Series,
        *,
        benchmark: pd.Series | pd.DataFrame | None = None,
        indicators: pd.DataFrame | pd.Series | None = None,
        classes: Mapping[Any, Any] | pd.Series | None = None,
        membership: pd.DataFrame | None = None,
        cash_rate: float | pd.Series = 0.0,
        periods_per_year: float | None = None,
        indicator_lag: int = 0,
    ) -> None:
        check_count("indicator_lag", indicator_lag, at_least=0)
        self.prices = _positive(_numbers(prices, "prices"), "prices")
        dates = self.dates
        if periods_per_year is None:
            periods_per_year = infer_periods_per_year(dates)
        check_number("periods_per_year", periods_per_year, above=0)
        self.periods_per_year = periods_per_year
        self.benchmark: pd.Series | None = None
        if benchmark is not None:
            level = _positive(_numbers(benchmark, "benchmark"), "benchmark")
            self.benchmark = last_known(_only_column(level, "benchmark"), dates)
        self.indicators: pd.DataFrame | None = None
        if indicators is not None:
            levels = _numbers(indicators, "indicators")
            self.indicators = last_known(levels, dates).shift(indicator_lag)
        self.classes = None if classes is None else pd.Series(classes).reindex(self.assets)
        self.membership = None if membership is None else _members(membership, dates, self.assets)
        if isinstance(cash_rate, pd.Series | pd.DataFrame):
            rates = _only_column(_numbers(cash_rate, "cash_rate"), "cash_rate")
            self.cash_rate = last_known(rates, dates)
        else:
            check_number("cash_rate", cash_rate, above=-1)
            self.cash_rate = pd.Series(float(cash_rate), dates)
        #: What the checks found in the data, a row a finding.
        self.findings = pd.DataFrame(columns=["kind", "asset", "date", "message"])
        #: Credits and caveats that belong with the data.
        self.notes: tuple[str, ...] = ()

    @classmethod
    def from_returns(
        cls,
        returns: pd.DataFrame | pd.Series,
        *,
        benchmark: pd.Series | pd.DataFrame | None = None,
        **rest: Any,
    ) -> Market:
        """A market from simple returns, the benchmark's too, with a base row before the first."""
        table = _numbers(returns, "returns")
        dates = pd.DatetimeIndex(table.index)
        periods = rest.pop("periods_per_year", None) or infer_periods_per_year(dates)
        if benchmark is not None:
            benchmark = _compound(_numbers(benchmark, "benchmark"), periods)
        return cls(_compound(table, periods), benchmark=benchmark, periods_per_year=periods, **rest)

    @property
    def dates(self) -> pd.DatetimeIndex:
        return pd.DatetimeIndex(self.prices.index)

    @property
    def assets(self) -> pd.Index:
        return self.prices.columns

    @cached_property
    def cash_returns(self) -> pd.Series:
        """What cash earns over each row, at the rate known on the row before."""
        return (1 + self.cash_rate.shift(1)) ** (1 / self.periods_per_year) - 1

    def subset(
        self, assets: Sequence[Hashable] | None = None, start: object = None, end: object = None
    ) -> Market:
        """The same market on some of its assets, from ``start`` to ``end`` inclusive."""
        rows = slice(*(None if day is None else as_date(day, "A date") for day in (start, end)))
        columns = self.assets if assets is None else pd.Index(assets)
        part = copy.copy(self)
        vars(part).pop("cash_returns", None)
        part.prices = self.prices.loc[rows, columns]
        part.cash_rate = self.cash_rate.loc[rows]
        part.benchmark = None if self.benchmark is None else self.benchmark.loc[rows]
        part.indicators = None if self.indicators is None else self.indicators.loc[rows]
        part.classes = None if self.classes is None else self.classes.loc[columns]
        part.membership = None if self.membership is None else self.membership.loc[rows, columns]
        return part

    def __repr__(self) -> str:
        first, last = self.dates[[0, -1]]
        return f"<Market of {len(self.assets)} assets, {first:%Y-%m-%d} to {last:%Y-%m-%d}>"


def _numbers(table: pd.DataFrame | pd.Series, what: str) -> pd.DataFrame:
    if isinstance(table, pd.Series):
        table = table.to_frame(what if table.name is None else table.name)
    if not isinstance(table, pd.DataFrame) or table.empty:
        raise InputError(f"{what} must be a pandas table with dates for rows, and not empty.")
    if table.columns.has_duplicates:
        twice = some_of(table.columns[table.columns.duplicated()])
        raise InputError(f"{what}: {twice} names more than one column. Rename or drop one.")
    table = by_date(table, what)
    # One row-major block: the engine reads it a date at a time.
    values = np.array(table.to_numpy(dtype=float, na_value=np.nan), order="C")
    return pd.DataFrame(values, table.index, table.columns, copy=False)


def _positive(table: pd.DataFrame, what: str) -> pd.DataFrame:
    values = table.to_numpy()
    for row, column in np.argwhere((values <= 0) | np.isinf(values))[:1]:
        raise InputError(
            f"{what}: {table.columns[column]} is {values[row, column]:g} on "
            f"{table.index[row]:%Y-%m-%d}, but must be above zero. Correct it or leave it blank."
        )
    return table


def _only_column(table: pd.DataFrame, what: str) -> pd.Series:
    if table.shape[1] != 1:
        raise InputError(f"{what} has the columns {some_of(table.columns)}. Pass one of them.")
    return table.iloc[:, 0]


def _compound(returns: pd.DataFrame, periods_per_year: float) -> pd.DataFrame:
    base = one_period_before(pd.Timestamp(returns.index.to_numpy()[0]), periods_per_year)
    levels = (1 + returns).cumprod().reindex(returns.index.insert(0, base))
    starts = levels.notna().cumsum().eq(0) & levels.shift(-1).notna()
    return levels.mask(starts, 1.0)


def _members(table: pd.DataFrame, dates: pd.DatetimeIndex, assets: pd.Index) -> pd.DataFrame:
    if isinstance(table.index, pd.DatetimeIndex):
        flags = last_known(by_date(table.astype(float), "membership"), dates)
        return flags.reindex(columns=assets).eq(1)
    members = pd.DataFrame(False, dates, assets)
    for asset, start, end in table.itertuples(index=False):
        if asset in assets:
            members.loc[start : None if pd.isna(end) else end, asset] = True
    return members
