"""From a window to inputs and labels: (5.1) and (5.2)."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
from numpy.lib.stride_tricks import sliding_window_view

from ...data.by_asset import no_feature
from ...data.errors import InputError, some_of
from ...data.market import Market
from ...engine.decisions.window import Window
from ...engine.errors import Infeasible
from .kernels import varies
from .periods import period_ends
from .samples import Choice, Samples, check_assets, chosen

Reads = list[tuple[int, ...]]
TRANSFORMS = {"changes": "change", "differences": "difference", "levels": "level"}
NO_INPUTS = (
    "KernelAllocation needs indicators, such as an exchange rate. "
    "Pass them to Market, or use --indicators. Or name some of the assets' features."
)


@dataclass(frozen=True)
class Reader:
    """How inputs and labels are made. ``KernelAllocation`` explains the fields."""

    indicators: Choice | Sequence[Choice]
    features: Sequence[str]
    transform: str
    lags: int
    horizon: int
    history: int

    def check(self, market: Market) -> None:
        """Refuse inputs that could serve on no date."""
        for name in self.features:
            if name not in market.features:
                raise InputError(no_feature(name, market.features))
        table = self._table(market.indicators, market.dates)
        for choice in self._choices(table.columns):
            check_assets("indicators", choice, market.assets)
        for name, levels in table.iloc[:, self._reads(table.columns, market.assets)[0]].items():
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

    def latest(self, window: Window, trained: Samples) -> tuple[np.ndarray, pd.Index]:
        """(d,) the input on the decision date, and the names of the features unknown on it.

        Those count as their means in training, as does a feature that stood still there.
        """
        x = self._inputs(window, period_ends(window, self.lags))[1][0]
        own = np.arange(len(x)) >= len(x) - trained.own
        learned = own & varies(trained.inputs)
        unknown = learned & np.isnan(x)
        means = trained.inputs.mean(axis=0)
        return np.where(own & ~learned | unknown, means, x), trained.names[unknown]

    def samples(
        self, window: Window, threshold: float | np.ndarray
    ) -> tuple[dict[str, Samples], pd.Index]:
        """Every input in the history whose label is complete, for each choice of indicators.

        ``threshold`` is a rate for one period, or a return for each of the window's rows. Also
        returns the names of the features with gaps.
        """
        ends, n = period_ends(window, self.history), len(window.assets)
        (names, inputs), after = self._inputs(window, ends), ends[self.lags :]
        inputs, own = inputs[: -self.horizon], n * len(self.features)
        floor = (
            self._labels(threshold, after)
            if isinstance(threshold, np.ndarray)
            else np.full(len(inputs), threshold)
        )
        labels = self._labels(window.values, after)
        cash = self._labels(window.cash_returns.to_numpy(), after)
        samples = self._known(Samples(names, window.assets, [], inputs, labels, cash, floor, own))
        gaps = np.isnan(samples.inputs.sum(axis=0))
        samples = replace(samples, inputs=_filled(samples.inputs))

        indicators = self._table(window.indicators, window.dates).columns
        used, choices = self._reads(indicators, window.assets)
        columns = np.arange(len(names) - own).reshape(-1, self.lags)
        columns = dict(zip(used, columns.tolist(), strict=True))
        features = np.arange(len(names) - own, len(names)).reshape(-1, n).T.tolist()
        every: dict[str, Samples] = {}
        for label, reads in choices.items():
            shared = ([column for k in mine for column in columns[k]] for mine in reads)
            both = [(*a, *b) for a, b in zip(shared, features, strict=True)]
            every[label] = replace(samples, reads=both)
        options = {label: one for label, one in every.items() if one.constant_inputs().empty}
        if not options:
            constant = next(iter(every.values())).constant_inputs()
            raise Infeasible(
                f"In this window no weight can depend on {some_of(constant)}: it is constant. "
                "Use a longer history or another indicator."
            )
        return options, names[gaps]

    @property
    def full_count(self) -> int:
        """The samples in a whole history."""
        return self.history - self.lags - self.horizon + 1

    @property
    def chooses(self) -> bool:
        """Whether ``indicators`` leaves a choice to validation."""
        if isinstance(self.indicators, list | tuple):
            return any(isinstance(entry, list | Mapping) for entry in self.indicators)
        return isinstance(self.indicators, str) and self.indicators == "auto"

    def _table(self, indicators: pd.DataFrame | None, dates: pd.Index) -> pd.DataFrame:
        if indicators is None and not self.features:
            raise InputError(NO_INPUTS)
        return pd.DataFrame(index=dates, dtype=float) if indicators is None else indicators

    def _choices(self, names: pd.Index) -> Sequence[Choice]:
        """What validation chooses among. "auto" is all together, each alone, or only features."""
        if self.chooses and isinstance(self.indicators, list | tuple):
            return self.indicators
        if self.chooses and "auto" not in names:
            return [None, *([name] for name in names), *[[]] * bool(self.features)]
        return [self.indicators]

    def _reads(self, names: pd.Index, assets: pd.Index) -> tuple[list[int], dict[str, Reads]]:
        """The indicators that any choice uses and, by each choice in words, those of each asset."""
        choices = {}
        for choice in self._choices(names):
            reads = chosen("indicators", choice, names, assets, may_be_empty=bool(self.features))
            label = (
                choice if isinstance(choice, Mapping) else ", ".join(map(str, names[[*reads[0]]]))
            )
            choices[str(label) or "none"] = reads
        return sorted({k for reads in choices.values() for mine in reads for k in mine}), choices

    def _inputs(self, window: Window, ends: np.ndarray) -> tuple[pd.Index, np.ndarray]:
        """The names, and an input on each of ``ends[lags:]``.

        Indicator by indicator, the latest value first, and then each feature asset by asset.
        """
        table = self._table(window.indicators, window.dates)
        used, _ = self._reads(table.columns, window.assets)
        levels = table.to_numpy(dtype=float)[ends][:, used]
        series = levels[1:] if self.transform == "levels" else np.diff(levels, axis=0)
        if self.transform == "changes":
            series = series / levels[:-1]
        lagged = sliding_window_view(series, self.lags, axis=0)[..., ::-1]
        rows = ends[self.lags :] - len(window.values)  # From the end: features have a base row too.
        own = [window.features[name].to_numpy()[rows] for name in self.features]
        word, lags = TRANSFORMS[self.transform], ["", *(f", lag {k}" for k in range(1, self.lags))]
        names = [f"{name} {word}{lag}" for name in table.columns[used] for lag in lags]
        names += [f"{name} of {asset}" for name in self.features for asset in window.assets]
        return pd.Index(names), np.hstack([lagged.reshape(len(lagged), -1), *own])

    def _labels(self, returns: np.ndarray, ends: np.ndarray) -> np.ndarray:
        """(5.2): after each of ``ends``, the mean return of the next ``horizon`` periods."""
        growth = np.multiply.reduceat(1 + returns, ends[:-1] + 1, axis=0)
        growth[np.diff(ends) == 0] = 1  # A week in which the exchange was closed.
        return sliding_window_view(growth - 1, self.horizon, axis=0).mean(axis=-1)

    def _known(self, samples: Samples) -> Samples:
        """Those from the time when every series had begun, and each feature for some asset."""
        shared, n = len(samples.names) - samples.own, len(samples.assets)
        series = {"the cash rate": samples.cash, "the benchmark": samples.threshold}
        series |= dict(zip(samples.names[:shared], samples.inputs.T, strict=False))
        by_feature = samples.inputs.T[shared:].reshape(-1, n, len(samples))
        series |= dict(zip(self.features, np.fmax.reduce(by_feature, axis=1), strict=True))
        known = np.isfinite(np.sum(list(series.values()), axis=0))
        if 2 * known.sum() < self.full_count:
            latest = max(series, key=lambda name: np.isnan(series[name]).sum())
            raise Infeasible(
                f"Only {known.sum()} of {self.full_count} samples are known, since {latest} begins "
                "late, and a fit needs half. Extend it, start later or shorten history."
            )
        return samples[known]


def _filled(inputs: np.ndarray) -> np.ndarray:
    """A gap takes its column's mean. A column that is mostly gaps teaches nothing, and is all 0."""
    known = np.isfinite(inputs)
    means = np.nansum(inputs, axis=0) / np.maximum(known.sum(axis=0), 1)
    return np.where(known, inputs, means) * (known.mean(axis=0) >= 0.5)
