"""Reading a window in periods: weeks if its rows are days, and otherwise its rows."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from numpy.lib.stride_tricks import sliding_window_view

from ...data.errors import InputError, some_of
from ...data.market import Market
from ...engine.errors import Infeasible
from ...engine.window import Window
from .kernels import varies
from .samples import Samples, check_assets, chosen

TRANSFORMS = {"changes": "change", "differences": "difference", "levels": "level"}
WEEK = np.timedelta64(7, "D")
NO_INDICATORS = (
    "KernelAllocation needs indicators, such as an exchange rate. "
    "Pass them to Market, or use --indicators."
)


def is_daily(rows_per_year: float) -> bool:
    return rows_per_year > 200


def periods_per_year(rows_per_year: float) -> float:
    return 52 if is_daily(rows_per_year) else rows_per_year


def rows_per_period(rows_per_year: float) -> int:
    """The most rows that a period holds."""
    return math.ceil(rows_per_year * 7 / 366) if is_daily(rows_per_year) else 1


def periods_since(date: pd.Timestamp, window: Window) -> float:
    """The periods from an earlier decision to this one, and infinity if it is out of sight."""
    if is_daily(window.periods_per_year):
        # Calendar weeks, so that a Thursday before a holiday counts as much as a Friday.
        return ((window.date - date).days + date.day_of_week) // 7
    later = _indicators(window).index.to_numpy() > date.to_datetime64()
    return math.inf if later.all() else int(later.sum())


@dataclass(frozen=True)
class Reader:
    """How inputs and labels are made. ``KernelAllocation`` explains the fields."""

    indicators: Any
    transform: str
    lags: int
    horizon: int
    history: int

    def check(self, market: Market) -> None:
        """Refuse indicators that could serve on no date."""
        if market.indicators is None:
            raise InputError(NO_INDICATORS)
        check_assets("indicators", self.indicators, market.assets)
        used, _ = self._choice(market.indicators.columns, market.assets)
        for name, levels in market.indicators.iloc[:, used].items():
            known = levels.dropna()
            if known.empty:
                raise InputError(f"{name} has no value on the prices' dates. Check its dates.")
            if not varies(known.to_numpy()):
                raise InputError(
                    f"{name} is constant, so no weight can depend on it. "
                    "Use an indicator that varies, or LowerL1 for weights that depend on none."
                )
            if self.transform == "changes":
                for date in known.index[known.to_numpy() <= 0][:1]:
                    raise InputError(
                        f"{name} is {known[date]:g} on {date:%Y-%m-%d}, so it has no relative "
                        "change. Set transform to 'differences' or 'levels'."
                    )

    def latest(self, window: Window) -> np.ndarray:
        """(d,) the input on the decision date."""
        table, ends = _indicators(window), _period_ends(window, self.lags)
        used, _ = self._choice(table.columns, window.assets)
        return self._inputs(table.to_numpy()[ends][:, used])[0]

    def samples(self, window: Window, threshold: float | np.ndarray) -> Samples:
        """Every input in the history whose label is complete, and known in full.

        ``threshold`` is a rate for one period, or a return for each of the window's rows.
        """
        table, ends = _indicators(window), _period_ends(window, self.history)
        used, reads = self._choice(table.columns, window.assets)
        inputs = self._inputs(table.to_numpy()[ends][:, used])[: -self.horizon]
        names, after = self._names(table.columns[used]), ends[self.lags :]
        floor = (
            self._labels(threshold, after)
            if isinstance(threshold, np.ndarray)
            else np.full(len(inputs), threshold)
        )
        labels = self._labels(window.values, after)
        cash = self._labels(window.cash_returns.to_numpy(), after)
        samples = Samples(names, window.assets, reads, inputs, labels, cash, floor)
        known = np.isfinite(inputs.sum(axis=1) + cash + floor)
        self._require_enough(samples, known)
        return samples[known]

    @property
    def full_count(self) -> int:
        """The samples in a whole history."""
        return self.history - self.lags - self.horizon + 1

    def _choice(self, names: pd.Index, assets: pd.Index) -> tuple[list[int], list[tuple[int, ...]]]:
        """The indicators that these assets use, and each asset's columns among their inputs."""
        reads, lags = chosen("indicators", self.indicators, names, assets), self.lags
        used = sorted(set().union(*reads))
        inputs = {k: range(place * lags, (place + 1) * lags) for place, k in enumerate(used)}
        return used, [tuple(column for k in mine for column in inputs[k]) for mine in reads]

    def _inputs(self, levels: np.ndarray) -> np.ndarray:
        """An input on each of ``levels[lags:]``: indicator by indicator, the latest value first."""
        series = levels[1:] if self.transform == "levels" else np.diff(levels, axis=0)
        if self.transform == "changes":
            series = series / levels[:-1]
        lagged = sliding_window_view(series, self.lags, axis=0)[..., ::-1]
        return lagged.reshape(len(lagged), -1)

    def _names(self, indicators: pd.Index) -> pd.Index:
        word, lags = TRANSFORMS[self.transform], ["", *(f", lag {k}" for k in range(1, self.lags))]
        return pd.Index([f"{name} {word}{lag}" for name in indicators for lag in lags])

    def _labels(self, returns: np.ndarray, ends: np.ndarray) -> np.ndarray:
        """(5.2): after each of ``ends``, the mean return of the next ``horizon`` periods."""
        growth = np.multiply.reduceat(1 + returns, ends[:-1] + 1, axis=0)
        growth[np.diff(ends) == 0] = 1  # A week in which the exchange was closed.
        return sliding_window_view(growth - 1, self.horizon, axis=0).mean(axis=-1)

    def _require_enough(self, samples: Samples, known: np.ndarray) -> None:
        if 2 * known.sum() < self.full_count:
            series = {"the cash rate": samples.cash, "the benchmark": samples.threshold}
            series |= dict(zip(samples.names, samples.inputs.T, strict=True))
            latest = max(series, key=lambda name: np.isnan(series[name]).sum())
            raise Infeasible(
                f"Only {known.sum()} of {self.full_count} samples are known, since {latest} begins "
                "late, and a fit needs half. Extend it, start later or shorten history."
            )
        if len(constant := samples[known].constant_inputs()):
            raise Infeasible(
                f"In this window no weight can depend on {some_of(constant)}: it is constant. "
                "Use a longer history or another indicator."
            )


def _indicators(window: Window) -> pd.DataFrame:
    if window.indicators is None:
        raise InputError(NO_INDICATORS)
    return window.indicators


def _period_ends(window: Window, periods: int) -> np.ndarray:
    """The rows that bound the last so many periods. Weeks end on the decision's weekday."""
    back = np.arange(periods, -1, -1)
    dates = _indicators(window).index.to_numpy()
    if is_daily(window.periods_per_year):
        ends = dates.searchsorted(dates[-1] - back * WEEK, side="right") - 1
    else:
        ends = len(dates) - 1 - back
    if ends[0] < 0:
        raise Infeasible(
            f"The window's {len(dates)} rows span less than {periods} periods. Use a longer one, "
            f"or set periods_per_year if a year has more than {window.periods_per_year:g} rows."
        )
    return ends
