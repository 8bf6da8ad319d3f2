"""The allocation function as a strategy: fitted now and then, and evaluated at each decision."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import KW_ONLY, dataclass, replace
from functools import partial
from typing import Any

import pandas as pd

from ...data.errors import InputError
from ...data.market import Market
from ...data.parameters import check_choice, check_count, check_number
from ...engine.allocation import Allocation, Detail
from ...engine.errors import Infeasible, SolverFailure
from ...engine.limits import percent
from ...engine.mandate import Mandate
from ...engine.window import Window
from ..requirements import check_rate, require_benchmark, require_long_only
from .codomain import Codomain
from .fitting import Model, OutOfReach, rounded_down
from .function import AllocationFunction
from .history import TRANSFORMS, Reader, periods_per_year, periods_since, rows_per_period
from .kernels import WIDTHS, Kernel, KernelFunction
from .samples import Samples
from .validation import fit_best

# What "auto" tries: τ around the paper's, and widths from the median to the nearly linear.
AUTO_TAUS = (0.005, 0.05, 0.5)
AUTO_STRETCHES = (1.0, 4.0, 16.0)
FEWEST_SAMPLES = 8
MOST_CHARTS = 4
ALL_CASH = "Cash alone meets the target and the threshold. Raise target_return to invest."
NOT_VALIDATED = (
    "tau and width are not validated: no candidate could be fitted to both the training part and "
    "the whole window. Lower target_return."
)


@dataclass(frozen=True, eq=False)
class Fitted:
    """What one decision passes to the next: the function, and when a fit was last tried.

    Attributes:
        age: The periods from that try to ``date``.
        failure: A warning, if that try failed.
    """

    function: AllocationFunction
    assets: pd.Index
    details: Mapping[str, Detail]
    warning: str
    date: pd.Timestamp
    age: float = 0
    failure: str = ""


@dataclass(frozen=True)
class KernelAllocation:
    """Weights as a learned function of economic indicators, with the rest in cash.

    A period is a week on daily data, and otherwise a row. The defaults are the paper's.

    Attributes:
        target_return: The least mean return on the training samples, a year.
        tau: The penalty that keeps the function smooth and its weights small. With a list of
            values, or ``"auto"``, validation chooses.
        lags: How many of each indicator's latest values make an input.
        horizon: A label is the mean return of this many periods after its input.
        history: The periods that a fit reads.
        refit_every: The periods between fits. A change in the eligible assets also brings one.
            If a scheduled refit fails, the last function serves until the next, with a warning.
        kernel: ``"gaussian"``, ``"polynomial"``, or a function from (m, d) and (T, d) inputs to
            their (m, T) kernel values.
        width: The Gaussian kernel's σ²: ``"norm"`` for the inputs' mean norm, ``"median"`` for
            their median squared distance, or a number. With a list, or ``"auto"``, validation
            chooses.
        degree: The d of the polynomial kernel (x'z + c)^d.
        offset: Its c.
        standardise: Whether each input is first given mean 0 and variance 1.
        indicators: Which to use: a name, a list, or a dict of these by asset with ``"*"`` for
            the rest. By default all assets use all.
        transform: Their relative ``"changes"`` over a period, ``"differences"`` or ``"levels"``.
        threshold: The floor below which a return is a shortfall: a yearly rate, ``"cash"`` or
            ``"benchmark"``.
        cost_bps: The trading cost that the fit allows for, in basis points. What a backtest
            charges is set apart from this.
        solver: ``"structured"``, or ``"clarabel"`` for the paper's dual, which is far slower.
    """

    target_return: float = 0.13
    tau: float | str | Sequence[float] = 0.05
    lags: int = 4
    horizon: int = 4
    history: int = 260
    refit_every: int = 52
    kernel: str | KernelFunction = "gaussian"
    _: KW_ONLY
    width: float | str | Sequence[float | str] = "norm"
    degree: int = 2
    offset: float = 1.0
    standardise: bool = False
    indicators: Any = None
    transform: str = "changes"
    threshold: float | str = 0.0
    cost_bps: float = 0.0
    solver: str = "structured"

    def __post_init__(self) -> None:
        check_rate("target_return", self.target_return)
        check_rate("threshold", self.threshold, "cash", "benchmark")
        check_number("cost_bps", self.cost_bps, at_least=0, below=10_000)
        check_choice("transform", self.transform, TRANSFORMS)
        for name in ("lags", "horizon", "history", "refit_every"):
            check_count(name, getattr(self, name))
        for name in ("tau", "width"):
            if pd.api.types.is_list_like(values := getattr(self, name)):
                if not len(values):
                    raise InputError(f"{name} is an empty list. Give at least one value.")
                object.__setattr__(self, name, tuple(values))
            elif isinstance(values, str):
                check_choice(name, values, ("auto",) if name == "tau" else ("auto", *WIDTHS))
        # Validation also needs the gap, and as many samples again to judge by.
        needed = FEWEST_SAMPLES if len(self._models()) == 1 else 2 * (FEWEST_SAMPLES + self.horizon)
        if (lacking := needed - self._reader.full_count) > 0:
            raise InputError(
                f"A history of {self.history} periods is too short for lags={self.lags} and "
                f"horizon={self.horizon}. Set history to at least {self.history + lacking}."
            )

    def rows_needed(self, periods_per_year: float) -> int:
        # One more, since a window has no indicator for the row before its first return.
        return self.history * rows_per_period(periods_per_year) + 1

    def check(self, market: Market, mandate: Mandate) -> None:
        require_long_only(mandate, "KernelAllocation")
        if mandate.max_turnover is not None:
            raise InputError(
                "KernelAllocation cannot cap turnover, since its function does not see the "
                "holdings. Drop max_turnover, and give the strategy cost_bps to make it trade less."
            )
        if self.threshold == "benchmark":
            require_benchmark(market, "KernelAllocation(threshold='benchmark')")
        self._reader.check(market)
        if (returns := len(market.dates) - 1) < (rows := self.rows_needed(market.periods_per_year)):
            half = returns // (2 * rows_per_period(market.periods_per_year))
            raise InputError(
                f"KernelAllocation needs {rows} returns for a history of {self.history} periods, "
                f"but the prices give {returns}. Use more data, or a shorter history: "
                f"history={half} would train on half of them."
            )

    def __call__(self, window: Window) -> Allocation:
        fitted, refitted = self._in_force(window)
        function = fitted.function
        weights = function(self._reader.latest(window))
        return Allocation(
            weights,
            function.status,
            function.objective,
            function.bound,
            {"refitted": refitted, "invested": float(weights.sum()), **fitted.details},
            fitted,
            warning=f"{fitted.failure} {fitted.warning}".strip(),
        )

    @property
    def _reader(self) -> Reader:
        return Reader(self.indicators, self.transform, self.lags, self.horizon, self.history)

    def _models(self) -> list[Model]:
        """The candidates: every τ with every width."""

        def kernel(width: Any, stretch: float = 1.0) -> Kernel:
            return Kernel(self.kernel, width, self.degree, self.offset, self.standardise, stretch)

        if self.width == "auto":
            kernels = [kernel("median", stretch) for stretch in AUTO_STRETCHES]
        else:
            kernels = [kernel(width) for width in _listed(self.width)]
        taus = AUTO_TAUS if self.tau == "auto" else _listed(self.tau)
        return [Model(k, tau, self.cost_bps / 1e4, self.solver) for k in kernels for tau in taus]

    def _in_force(self, window: Window) -> tuple[Fitted, bool]:
        """Today's function, and whether it is new. One that cannot be replaced serves on."""
        last = window.state
        if last is None or not last.assets.equals(window.assets):
            return self._refitted(window), True
        age = last.age + periods_since(last.date, window)
        if age < self.refit_every:
            return replace(last, date=window.date, age=age), False
        try:
            return self._refitted(window), True
        except (Infeasible, SolverFailure) as error:
            failure = f"The refit on {window.date:%Y-%m-%d} failed, so the last fit stays. {error}"
            return replace(last, date=window.date, age=0, failure=failure), False

    def _refitted(self, window: Window) -> Fitted:
        samples = self._reader.samples(window, self._floor(window))
        codomain, count = Codomain.of(window.limits), self._reader.full_count
        function, score = self._fit(samples, codomain, periods_per_year(window.periods_per_year))
        details: dict[str, Detail] = {"samples": len(samples), "tau": function.tau}
        if function.width is not None:
            details["width"] = function.width
        warnings = []
        if score == -math.inf:
            warnings.append(NOT_VALIDATED)
        elif score is not None:
            details["validation score"] = score
        if len(samples) < 0.9 * count:
            warnings.append(f"Fitted on {len(samples)} of {count} samples: a series begins late.")
        if function.objective == 0 and not codomain.base.any():
            warnings.append(ALL_CASH)
        for name in samples.names[:: self.lags][:MOST_CHARTS]:
            details[f"weights against {name}"] = partial(function.chart, name)
        return Fitted(function, window.assets, details, " ".join(warnings), window.date)

    def _fit(
        self, samples: Samples, codomain: Codomain, periods: float
    ) -> tuple[AllocationFunction, float | None]:
        """The function, and its validation score if there was a choice."""
        models, target = self._models(), self.target_return / periods
        try:
            if len(models) == 1:
                return models[0].fit(samples, codomain, target), None
            return fit_best(models, samples, codomain, target, self.horizon)
        except OutOfReach as error:
            raise Infeasible(
                f"No function of this kernel reaches {percent(self.target_return)} a year in this "
                f"window; {percent(rounded_down(error.most * periods))} is the most. "
                "Lower target_return."
            ) from None

    def _floor(self, window: Window) -> Any:
        if self.threshold == "cash":
            return window.cash_returns.to_numpy()
        if self.threshold == "benchmark" and window.benchmark is not None:
            return window.benchmark.to_numpy()
        return float(self.threshold) / periods_per_year(window.periods_per_year)


def _listed(value: Any) -> tuple[Any, ...]:
    return value if isinstance(value, tuple) else (value,)
