"""Prices and their companions, validated and aligned on one calendar."""

from __future__ import annotations

import copy
import warnings
from collections.abc import Hashable, Iterator, Mapping, Sequence
from functools import cached_property
from types import MappingProxyType
from typing import Any

import numpy as np
import pandas as pd

from . import by_asset, calendar, checks, repairs, validation
from .calendar import as_date, as_last_date, infer_periods_per_year, last_known
from .checks import Finding
from .errors import DataWarning, InputError, suggest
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
        repair: Blank prices at or below zero, undo slips of 100 times, and drop near-empty days.

    The attributes of the same names lie on the rows of ``prices``, each at its last known value.
    One ``DataWarning`` tells if there are ``findings``. ``notes`` holds credits, caveats and
    what the readers chose.
    """

    # What a market from an old result folder lacks.
    feature_tables: Mapping[str, pd.DataFrame] = MappingProxyType({})
    volumes: pd.DataFrame | None = None
    weight_table: pd.DataFrame | None = None
    periods_given = False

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
        repair: bool = False,
        features: Mapping[str, pd.DataFrame | pd.Series] | None = None,
        feature_lag: int = 0,
        volumes: pd.DataFrame | pd.Series | None = None,
        benchmark_weights: by_asset.Weights | None = None,
    ) -> None:
        check_count("feature_lag", feature_lag, at_least=0)
        check_count("indicator_lag", indicator_lag, at_least=0)
        self.notes = _notes(prices, benchmark, indicators, classes, membership, cash_rate)
        self._log: list[Finding] = []  # The findings that the prices alone would not give again.
        self.prices = self._levels(prices, "prices", repair)
        if repair:
            self.prices, dropped = repairs.without_near_empty_days(self.prices)
            self._log += dropped
        self.periods_given = periods_per_year is not None
        if periods_per_year is None:
            periods_per_year = infer_periods_per_year(self.dates)
        check_number("periods_per_year", periods_per_year, above=0)
        self.periods_per_year = periods_per_year
        self.benchmark = None if benchmark is None else self._benchmark(benchmark, repair)
        self.indicators = (
            None if indicators is None else self._indicators(indicators, indicator_lag)
        )
        self.cash_rate = self._cash_rate(cash_rate)
        self.classes = None if classes is None else validation.classes_of(classes, self.assets)
        self.membership = (
            None
            if membership is None
            else validation.members_of(membership, self.dates, self.assets)
        )
        self.feature_tables, found = by_asset.features(features, self.prices, feature_lag)
        self._log += found
        if volumes is not None:
            self.volumes, found = by_asset.volumes(volumes, self.prices)
            self._log += found
        if benchmark_weights is not None:
            self.weight_table, found = by_asset.weights(
                benchmark_weights, self.prices, self.membership
            )
            self._log += found
        if len(self.findings):
            warnings.warn(_summary(self.findings), DataWarning, stacklevel=2)

    @classmethod
    def from_returns(
        cls,
        returns: pd.DataFrame | pd.Series,
        *,
        benchmark: pd.Series | pd.DataFrame | None = None,
        **rest: Any,
    ) -> Market:
        """A market from simple returns, the benchmark's too, with a base row before the first."""
        table = validation.numbers(returns, "returns")
        periods = rest.get("periods_per_year") or validation.periods_of(table)
        check_number("periods_per_year", periods, above=0)
        prices = validation.compounded(table, periods, "returns")
        prices.attrs["notes"] = _notes(returns, benchmark)
        if benchmark is not None:
            benchmark = validation.compounded(
                validation.numbers(benchmark, "benchmark"), periods, "benchmark"
            )
        return cls(prices, benchmark=benchmark, **rest)

    @property
    def dates(self) -> pd.DatetimeIndex:
        return pd.DatetimeIndex(self.prices.index)

    @property
    def assets(self) -> pd.Index:
        return self.prices.columns

    @property
    def features(self) -> Mapping[str, pd.DataFrame]:
        """By name, dates × assets as known on each row. A table is made when it is looked up."""
        dates = self.dates
        return by_asset.Lookup(
            self.feature_tables, lambda name: by_asset.on_rows(self.feature_tables[name], dates)
        )

    @features.setter
    def features(self, tables: Mapping[str, pd.DataFrame]) -> None:
        self.feature_tables = dict(tables)

    @property
    def benchmark_weights(self) -> pd.DataFrame | None:
        """Dates × assets as known on each row. Made on each use."""
        table = self.weight_table
        return None if table is None else by_asset.on_rows(table, self.dates)

    @cached_property
    def benchmark_quoted(self) -> pd.Series | None:
        """Whether the benchmark has a close of its own for each row."""
        return None if self.benchmark is None else self.benchmark.notna()

    @cached_property
    def row_years(self) -> np.ndarray:
        """(T,) the years since the row before, over which interest and fees accrue."""
        if self.periods_given:
            return np.r_[0.0, np.full(len(self.dates) - 1, 1 / self.periods_per_year)]
        return calendar.row_years(self.dates)

    def rows_per_year(self, dates: pd.Index) -> float:
        """The rows in a year from the first of these dates to the last: what annualises returns.

        It is ``periods_per_year`` if that was given, or if the rows are a US exchange's days.
        """
        known = self.dates
        first, last = known.searchsorted(dates[[0, -1]])
        # A short span says little about its calendar, so the year on either side is heard too.
        around = known[max(first - 252, 0) : last + 253]
        usual = self.periods_per_year == 252 and calendar.has_252_days(around)
        if self.periods_given or usual or first == last:
            return self.periods_per_year
        return round(float((last - first) / self.row_years[first + 1 : last + 1].sum()), 9)

    @cached_property
    def cash_returns(self) -> pd.Series:
        """What cash earns over each row, at the rate known on the row before."""
        return pd.Series((1 + self.cash_rate.shift(1)) ** self.row_years - 1)

    @cached_property
    def findings(self) -> pd.DataFrame:
        """What the checks found and the repairs did: kind, asset, date and message."""
        found = checks.check_prices(self.prices, self.periods_per_year)
        return checks.as_table([*found, *self._log, *self._unlisted()])

    def subset(
        self, assets: Sequence[Hashable] | None = None, start: object = None, end: object = None
    ) -> Market:
        """The same market on some of its assets, from ``start`` to ``end`` inclusive."""
        rows = slice(
            None if start is None else as_date(start, "start"),
            None if end is None else as_last_date(end, "end"),
        )
        columns = self.assets if assets is None else pd.Index(assets)
        for asset in columns.difference(self.assets, sort=False)[:1]:
            raise InputError(f"There is no asset {asset!r}. {suggest(asset, self.assets)}")
        part = copy.copy(self)
        for derived in ("cash_returns", "findings", "row_years"):
            vars(part).pop(derived, None)
        part._log = self._log_within(rows, self.assets.difference(columns, sort=False))
        part.prices = self.prices.loc[rows, columns]
        part.cash_rate = self.cash_rate.loc[rows]
        part.benchmark = None if self.benchmark is None else self.benchmark.loc[rows]
        part.indicators = None if self.indicators is None else self.indicators.loc[rows]
        part.classes = None if self.classes is None else self.classes.loc[columns]
        part.membership = None if self.membership is None else self.membership.loc[rows, columns]
        quoted, weights = self.benchmark_quoted, self.weight_table
        part.benchmark_quoted = None if quoted is None else quoted.loc[rows]
        part.volumes = None if self.volumes is None else self.volumes.loc[rows, columns]
        part.weight_table = None if weights is None else by_asset.within(weights, rows, columns)
        part.feature_tables = {
            name: by_asset.within(table, rows, columns)
            for name, table in self.feature_tables.items()
        }
        return part

    def __repr__(self) -> str:
        first, last = self.dates[[0, -1]]
        return f"<Market of {len(self.assets)} assets, {first:%Y-%m-%d} to {last:%Y-%m-%d}>"

    def _levels(self, given: pd.DataFrame | pd.Series, what: str, repair: bool) -> pd.DataFrame:
        levels = validation.numbers(given, what)
        if repair:
            levels, changes = repairs.repaired_levels(levels)
            self._log += changes
        validation.check_positive(levels, what)
        return levels

    def _benchmark(self, given: pd.DataFrame | pd.Series, repair: bool) -> pd.Series:
        levels = self._levels(given, "benchmark", repair)
        level = validation.only_column(levels, "benchmark")
        validation.check_overlap(level, self.dates, "benchmark")
        # Half a period old, it gives another period's return. Daily rows allow for holidays.
        patience = 7 if self.periods_per_year > 200 else 4 + 0.4 * (365 / self.periods_per_year - 7)
        self._log += checks.check_coverage("The benchmark", level, self.dates, patience)
        used = levels.loc[self.dates[0] : self.dates[-1]]
        self._log += (
            found._replace(kind=f"benchmark {found.kind}", asset=None)
            for found in checks.check_moves(used, self.periods_per_year)
        )
        own = pd.DatetimeIndex(level.dropna().index)
        latest = own.searchsorted(self.dates, side="right") - 1
        age = (self.dates - own[latest]).days
        fresh = (latest >= 0) & (age <= (0 if self.periods_per_year > 200 else patience))
        self.benchmark_quoted = pd.Series(fresh, self.dates)
        return last_known(level, self.dates)

    def _indicators(self, given: pd.DataFrame | pd.Series, lag: int) -> pd.DataFrame:
        levels = validation.numbers(given, "indicators")
        validation.refuse_where(
            np.isinf(levels.to_numpy()), levels, "indicators", "must be finite."
        )
        for name, level in levels.items():
            self._check_companion(level, f"The indicator {name}")
        return last_known(levels, self.dates).shift(lag)

    def _cash_rate(self, given: float | pd.Series) -> pd.Series:
        if isinstance(given, pd.Series | pd.DataFrame):
            table = validation.numbers(given, "cash_rate")
            values = table.to_numpy()
            problem = "must be a yearly fraction above −1, such as 0.05."
            validation.refuse_where((values <= -1) | np.isinf(values), table, "cash_rate", problem)
            self._check_companion(validation.only_column(table, "cash_rate"), "The cash rate")
            rates = last_known(table.iloc[:, 0], self.dates)
        else:
            check_number("cash_rate", given, above=-1)
            rates = pd.Series(float(given), self.dates)
        if rates.max() >= 0.2:  # Dollars never paid more, but 0.2 is a usual rate in percent.
            message = (
                f"The cash rate reaches {rates.max():.0%} a year. For 5%, write 0.05, or read "
                "its file with percent=true."
            )
            self._log.append(Finding("cash rate", None, None, message))
        return rates

    def _check_companion(self, series: pd.Series, what: str) -> None:
        """It may be coarser than the prices, so it is late only after twice its own longest gap."""
        validation.check_overlap(series, self.dates, what)
        gaps = np.diff(series.dropna().index.to_numpy()) / np.timedelta64(1, "D")
        patience = max(7, 2 * gaps.max()) if len(gaps) else np.inf
        self._log += checks.check_coverage(what, series, self.dates, patience)

    def _unlisted(self) -> Iterator[Finding]:
        if self.classes is not None:
            yield from checks.check_listed(self.classes.notna(), "no class")
        if self.membership is not None:
            yield from checks.check_listed(self.membership.any(axis=0), "no day of membership")

    def _log_within(self, rows: slice, dropped: pd.Index) -> list[Finding]:
        """The log for a subset. A market that was stored has only its findings to take it from."""
        log = vars(self).get("_log")
        if log is None:
            log = [Finding(*row) for row in self.findings.itertuples(index=False)]
        return [found for found in log if checks.still_holds(found, rows.start, rows.stop, dropped)]


def _notes(*tables: Any) -> tuple[str, ...]:
    """What the readers said about these tables, each thing once."""
    said = (getattr(table, "attrs", {}).get("notes", ()) for table in tables)
    return tuple(
        dict.fromkeys(note for notes in said if isinstance(notes, tuple) for note in notes)
    )


def _summary(findings: pd.DataFrame) -> str:
    more = f" There are {len(findings) - 3} more." if len(findings) > 3 else ""
    return f"{' '.join(findings['message'].head(3))}{more} See the market's findings."
