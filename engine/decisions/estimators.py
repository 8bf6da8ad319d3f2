"""Estimators in the style of scikit-learn and skfolio, as strategies."""

import copy
import inspect
import sys
from collections.abc import Iterator, Mapping
from contextlib import AbstractContextManager, nullcontext
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from ...data.errors import InputError
from ...data.indicators import moves
from ...data.market import Market
from ..constraints.mandate import Mandate
from ..errors import Infeasible, SolverFailure
from .allocation import Allocation
from .window import Window, history_of

# Estimators solve by interior point, which leaves weights of either sign near this size.
DUST = 1e-6
# The exceptions that mean a failed solve. They are matched by name, since cvxpy takes a second to
# import and the estimator may not use it.
FAILURES = ("SolverError", "OptimizationError", "NonPositiveVarianceError")
# skfolio's plain ValueError for a window in which no asset's mean beats the risk-free rate.
NO_BEST_RATIO = "Cannot optimize for Maximum Ratio"
FIRST_PURCHASE = "The first purchase is exempt from the estimator's max_turnover."

Estimator = Any  # Whatever has ``fit`` and then ``weights_``, or wraps something that does.


@dataclass(frozen=True, repr=False)
class Estimated:
    """An estimator as a strategy. A fresh copy is fitted on each window.

    It may be inside a Pipeline or a parameter search. If it accepts them, it gets the holdings as
    ``previous_weights``, the benchmark's returns as ``y`` and the indicators' as ``factors``.
    """

    estimator: Estimator

    @property
    def tracks(self) -> bool:
        """Whether it needs the benchmark's returns as ``y``."""
        last = _last_step(self.estimator)
        return _requires(last, "y") or getattr(last, "max_tracking_error", None) is not None

    @property
    def limits_turnover(self) -> bool:
        """Whether it has a turnover cap or transaction costs of its own, as skfolio's can."""
        last = _last_step(self.estimator)
        costs = getattr(last, "transaction_costs", None)
        costs = list(costs.values()) if isinstance(costs, Mapping) else costs
        return getattr(last, "max_turnover", None) is not None or bool(np.any(np.asarray(costs)))

    def check(self, market: Market, mandate: Mandate) -> None:
        name = type(_last_step(self.estimator)).__name__
        if self.tracks and market.benchmark is None:
            raise InputError(f"{name} needs a benchmark. Pass one to Market.")
        needs_factors = any(_requires(part, "factors") for part in _parts(self.estimator))
        if needs_factors and market.indicators is None:
            raise InputError(
                f"{name} needs factors. Pass their levels or returns to Market as indicators."
            )

    def __call__(self, window: Window) -> Allocation:
        model = self._copy_with_holdings(window)
        try:
            return self._fit(model, window)
        except SolverFailure:
            capped = getattr(_last_step(model), "max_turnover", None) is not None
            if window.limits.held.any() or not capped:
                raise
        model = self._copy_with_holdings(window)
        _last_step(model).max_turnover = None
        return self._fit(model, window, FIRST_PURCHASE)

    def __repr__(self) -> str:
        return repr(self.estimator)

    def _copy_with_holdings(self, window: Window) -> Estimator:
        """The holdings are given by name if an earlier step of a Pipeline may drop assets."""
        model, held = copy.deepcopy(self.estimator), window.limits.held.copy()
        if hasattr(last := _last_step(model), "previous_weights"):
            by_name = dict(zip(map(str, window.assets), held.tolist(), strict=True))
            last.previous_weights = held if last is model else by_name
        return model

    def _fit(self, model: Estimator, window: Window, message: str = "") -> Allocation:
        wrapped = _last_step(model) is not model
        returns = window.returns.rename(columns=str) if wrapped else window.returns.copy()
        target, factors = self._target(window), self._factors(window)
        try:
            with _scikit_learn(names=wrapped, routing=bool(factors)):
                model.fit(returns, *target, **factors)
        except Exception as error:
            if _is_failure(error):
                raise SolverFailure(" ".join(str(error).split())[:400]) from error
            raise
        last = _last_step(model)
        if not hasattr(last, "weights_"):
            raise InputError(
                f"{type(last).__name__} has no weights_ once fitted. Use one that has."
            )
        if last.weights_ is None:
            raise SolverFailure("The estimator found no weights. Relax its constraints.")
        weights = last.weights_ * ~(np.abs(last.weights_) < DUST)
        if wrapped:
            weights = _by_name(weights, _names_seen(model, returns.columns), window)
        fallback = getattr(last, "fallback_", None)
        warning = "" if fallback is None else f"The estimator failed, and fell back on {fallback}."
        return Allocation(weights, message=message, warning=warning)

    def _target(self, window: Window) -> list[pd.Series]:
        if "y" not in _fit_parameters(_last_step(self.estimator)) or window.benchmark is None:
            return []
        if not window.benchmark.hasnans:
            return [window.benchmark.copy()]
        if self.tracks:
            raise Infeasible("The benchmark does not cover this window. Extend it.")
        return []

    def _factors(self, window: Window) -> dict[str, pd.DataFrame]:
        if not any("factors" in _fit_parameters(part) for part in _parts(self.estimator)):
            return {}
        # The whole past tells better than the window whether an indicator is a return or a level.
        history = history_of(window)
        if (indicators := history.indicators(history.row + 1)) is None:
            return {}
        returns = pd.DataFrame({name: moves(each)[1] for name, each in indicators.items()})
        returns = returns.iloc[len(returns) - len(window.values) :]
        if not np.isfinite(returns.to_numpy()).all():
            raise Infeasible("The indicators, which are the factors, do not cover this window.")
        return {"factors": returns}


def _layers(estimator: Estimator) -> Iterator[Estimator]:
    """The estimator and those that it wraps, from the outside in.

    A Pipeline wraps its last step. A search wraps its estimator, or once fitted its best one.
    """
    yield estimator
    if hasattr(estimator, "steps") and hasattr(estimator, "named_steps"):
        yield from _layers(estimator.steps[-1][1])
    elif hasattr(estimator, "refit") and hasattr(estimator, "estimator"):
        yield from _layers(getattr(estimator, "best_estimator_", estimator.estimator))


def _last_step(estimator: Estimator) -> Estimator:
    return list(_layers(estimator))[-1]


def _parts(estimator: Estimator) -> list[Estimator]:
    """The estimator and those among its parameters, at any depth."""
    inner = estimator.get_params().values() if hasattr(estimator, "get_params") else ()
    return [estimator, *(part for part in inner if hasattr(part, "fit"))]


def _fit_parameters(estimator: Estimator) -> dict[str, inspect.Parameter]:
    return dict(inspect.signature(estimator.fit).parameters)


def _requires(estimator: Estimator, name: str) -> bool:
    parameter = _fit_parameters(estimator).get(name)
    return parameter is not None and parameter.default is parameter.empty


def _scikit_learn(names: bool, routing: bool) -> AbstractContextManager[object]:
    """Configure scikit-learn to keep column names between steps, and to route ``factors``."""
    library = sys.modules.get("sklearn")
    if library is None:
        return nullcontext()
    return library.config_context(
        transform_output="pandas" if names else None, enable_metadata_routing=routing or None
    )


def _is_failure(error: Exception) -> bool:
    """A search whose every fit failed raises a ValueError that quotes their errors."""
    if isinstance(error, ValueError) and NO_BEST_RATIO in str(error):
        return True
    if isinstance(error, ValueError) and "fits failed" in str(error):
        return any(name in str(error) for name in FAILURES)
    return any(kind.__name__ in FAILURES for kind in type(error).__mro__)


def _names_seen(model: Estimator, given: pd.Index) -> pd.Index:
    """The assets that reached the last step."""
    layers = list(_layers(model))
    if hasattr(layers[-1], "feature_names_in_"):
        return pd.Index(layers[-1].feature_names_in_)
    for pipeline in (layer for layer in layers if hasattr(layer, "named_steps")):
        for _, step in pipeline.steps[:-1]:
            if hasattr(step, "get_feature_names_out"):
                given = pd.Index(step.get_feature_names_out(given))
    return given


def _by_name(weights: np.ndarray | pd.Series, names: pd.Index, window: Window) -> pd.Series:
    names = weights.index if isinstance(weights, pd.Series) else names
    columns = window.assets.map(str).get_indexer(names)
    if (columns < 0).any() or np.shape(weights) != names.shape:
        raise InputError(
            "The estimator's weights cannot be matched with the assets. Each step before it must "
            "keep the names of the columns that it passes on."
        )
    return pd.Series(np.asarray(weights), window.assets[columns])
