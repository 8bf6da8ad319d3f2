"""What the engine asks of a strategy.

A strategy is any callable from a Window to weights or an Allocation. It may also have:

- ``rows_needed(periods_per_year)``, the returns that it must see if ``window`` gives fewer;
- ``check(market, mandate)``, which raises InputError before the run if it cannot work with them.
"""

import copy
import inspect
import re
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np

from ..data.errors import InputError
from ..data.market import Market
from .errors import SolverFailure
from .mandate import Mandate
from .settings import Settings
from .window import Window

Strategy = Callable[[Window], Any]

# Estimators solve by interior point, which leaves weights of either sign near this size.
ESTIMATOR_DUST = 1e-6

# How Python shows a function or a plain object: its name, and an address that differs each time.
ADDRESSED = re.compile(r"<(?:function )?(?:\S*\.)?([^\s.]+)(?: object)? at 0x[0-9a-fA-F]+>")


@dataclass(frozen=True, repr=False)
class Estimated:
    """A skfolio-style estimator as a strategy: a fresh copy is fitted on each window."""

    estimator: Any

    @property
    def tracks(self) -> bool:
        """Whether ``fit`` requires a ``y``, which is then the benchmark's returns."""
        y = inspect.signature(self.estimator.fit).parameters.get("y")
        return y is not None and y.default is y.empty

    def check(self, market: Market, mandate: Mandate) -> None:
        if self.tracks and market.benchmark is None:
            raise InputError(f"{short_name(self)} needs a benchmark. Pass one to Market.")

    def __call__(self, window: Window) -> np.ndarray:
        model = copy.deepcopy(self.estimator)
        try:
            model.fit(window.returns, *[window.benchmark] * self.tracks)
        except Exception as error:
            # By name, since cvxpy takes a second to import and the estimator may not use it.
            if type(error).__name__ in ("SolverError", "OptimizationError"):
                raise SolverFailure(" ".join(str(error).split())) from error
            raise
        if model.weights_ is None:
            raise SolverFailure("The estimator found no weights. Relax its constraints.")
        return model.weights_ * ~(np.abs(model.weights_) < ESTIMATOR_DUST)

    def __repr__(self) -> str:
        return repr(self.estimator)


def as_strategy(candidate: Any) -> Strategy:
    if isinstance(candidate, type):
        raise InputError(f"{candidate.__name__} is a class. Pass {candidate.__name__}() instead.")
    if callable(candidate):
        return candidate
    if hasattr(candidate, "fit"):
        return Estimated(candidate)
    raise InputError(
        f"{candidate!r} is not a strategy. Pass a function of a Window, or an estimator with fit."
    )


def describe(strategy: Strategy) -> str:
    """A function's name, or an object with its parameters, on one line."""
    if isinstance(strategy, partial):
        named = (f"{name}={value!r}" for name, value in strategy.keywords.items())
        words = f"{describe(strategy.func)}({', '.join([*map(repr, strategy.args), *named])})"
    else:
        words = getattr(strategy, "__name__", None) or repr(strategy)
    return ADDRESSED.sub(r"\1", " ".join(words.split()))


def short_name(strategy: Strategy) -> str:
    return describe(strategy).partition("(")[0]


def prepare(strategy: Strategy, market: Market, settings: Settings) -> int:
    """Let the strategy refuse the job, and return the length of its windows."""
    settings.mandate.check(market)
    if isinstance(strategy, partial):
        strategy = strategy.func
    if check := getattr(strategy, "check", None):
        check(market, settings.mandate)
    needed = getattr(strategy, "rows_needed", None)
    return max(settings.history(market), needed(market.periods_per_year) if needed else 0)


def own_defaults(strategy: Strategy, settings: Settings) -> Settings:
    """The settings with no window, if none was asked for and the strategy has no use for one."""
    if settings.window is None and not getattr(strategy, "needs_history", True):
        return replace(settings, window=0)
    return settings
