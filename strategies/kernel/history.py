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
        return (window.date - date).days / 7
    dates = _dates(window)
    return float((dates > date).sum()) if dates[0] <= date else math.inf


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
            raise InputError(
                "KernelAllocation needs indicators, such as an exchange rate. "
                "Pass them to Market, or use --indicators."
            )
        check_assets("indicators", self.indicators, market.assets)
        used, _ = self._choice(market.indicators, market.assets)
        for name, levels in used.items():
            known = levels.dropna()
            if known.empty:
                raise InputError(f"{name} has no value on the prices' dates. Check its dates.")
            for date in known.index[np.isinf(known.to_numpy())][:1]:
                raise InputError(f"{name} is infinite on {date:%Y-%m-%d}. Correct it.")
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
        return self._inputs(window, _period_ends(window, self.lags))[0][-1]

    def samples(self, window: Window, threshold: float | np.ndarray) -> Samples:
        """Every input in the history whose label is complete, and known in full.

        ``threshold`` is a rate for one period, or a return for each of the window's rows.
        """
        ends = _period_ends(window, self.history)
        inputs, names, reads = self._inputs(window, ends)
        inputs, after = inputs[: -self.horizon], ends[self.lags :]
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

    def _choice(self, table: Any, assets: pd.Index) -> tuple[pd.DataFrame, list[tuple[int, ...]]]:
        """The indicators that these assets use, and each asset's among them."""
        reads = chosen("indicators", self.indicators, table.columns, assets)
        used = sorted(set().union(*reads))
        return table.iloc[:, used], [tuple(map(used.index, columns)) for columns in reads]

    def _inputs(
        self, window: Window, ends: np.ndarray
    ) -> tuple[np.ndarray, pd.Index, list[tuple[int, ...]]]:
        """An input on each of ``ends[lags:]``, the inputs' names, and each asset's among them."""
        table, reads = self._choice(window.indicators, window.assets)
        levels = table.to_numpy()[ends]
        series = levels[1:] if self.transform == "levels" else np.diff(levels, axis=0)
        if self.transform == "changes":
            series = series / levels[:-1]
        lagged = sliding_window_view(series, self.lags, axis=0)[..., ::-1]
        lags = range(self.lags)
        suffixes = [TRANSFORMS[self.transform] + (f", lag {lag}" if lag else "") for lag in lags]
        names = pd.Index([f"{name} {suffix}" for name in table.columns for suffix in suffixes])
        spread = [tuple(k * self.lags + lag for k in columns for lag in lags) for columns in reads]
        return lagged.reshape(len(lagged), -1), names, spread

    def _labels(self, returns: np.ndarray, ends: np.ndarray) -> np.ndarray:
        """(5.2): after each of ``ends``, the mean return of the next ``horizon`` periods."""
        growth = np.multiply.reduceat(1 + returns, (ends[:-1] + 1).clip(max=ends[-1]), axis=0)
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


def _dates(window: Window) -> pd.DatetimeIndex:
    return pd.DatetimeIndex(window.cash_returns.index)


def _period_ends(window: Window, periods: int) -> np.ndarray:
    """The rows that bound the last so many periods. Weeks end on the decision's weekday."""
    back = np.arange(periods, -1, -1)
    if not is_daily(window.periods_per_year):
        return len(window.values) - 1 - back
    dates = _dates(window).to_numpy()
    ends = dates.searchsorted(dates[-1] - back * WEEK, side="right") - 1
    return ends[ends >= 0]
