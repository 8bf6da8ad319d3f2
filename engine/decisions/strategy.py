"""What the engine asks of a strategy.

A strategy is any callable from a Window to weights or an Allocation. It may also have:

- ``rows_needed(periods_per_year)``, the returns that it must see if ``window`` gives fewer;
- ``needs_history = False``, if it reads no returns, so that an asset is eligible once listed;
- ``check(market, mandate)``, which raises InputError before the run if it cannot work with them;
- ``decision_dates``, the schedule that ``rebalance="signal"`` follows;
- ``only_assets``, the names of all that it can ever hold, whose calendar the run then keeps;
- ``aim``, the column of the summary that it exists to improve.
"""

import re
from collections.abc import Callable
from functools import partial
from typing import Any

from ...data.errors import InputError
from ...data.market import Market
from ..constraints.mandate import Mandate
from .estimators import Estimated
from .window import Window

Strategy = Callable[[Window], Any]

# How Python shows a function or a plain object: its name, and an address that differs each time.
ADDRESSED = re.compile(r"<(?:function )?(?:\S*\.)?([^\s.]+)(?: object)? at 0x[0-9a-fA-F]+>")


def as_strategy(candidate: object) -> Strategy:
    if isinstance(candidate, type):
        raise InputError(f"{candidate.__name__} is a class. Pass {candidate.__name__}() instead.")
    if callable(candidate):
        return candidate
    if hasattr(candidate, "fit"):
        return Estimated(candidate)
    raise InputError(
        f"{candidate!r} is not a strategy. Pass a function of a Window, or an estimator with fit."
    )


def describe(strategy: object) -> str:
    """A function's name, or an object with its parameters, on one line."""
    if isinstance(strategy, partial):
        named = (f"{name}={value!r}" for name, value in strategy.keywords.items())
        words = f"{describe(strategy.func)}({', '.join([*map(repr, strategy.args), *named])})"
    else:
        words = getattr(strategy, "__name__", None) or repr(strategy)
    return ADDRESSED.sub(r"\1", " ".join(words.split()))


def short_name(strategy: Strategy) -> str:
    return describe(strategy).partition("(")[0]


def check_job(strategy: object, market: Market, mandate: Mandate) -> None:
    """Call the strategy's ``check``, if it has one."""
    if check := getattr(_unwrapped(strategy), "check", None):
        check(market, mandate)


def rows_needed_by(strategy: object, periods_per_year: float) -> int:
    needed = getattr(_unwrapped(strategy), "rows_needed", None)
    return needed(periods_per_year) if needed else 0


def _unwrapped(strategy: object) -> object:
    return strategy.func if isinstance(strategy, partial) else strategy
