"""What the engine asks of a strategy.

A strategy is any callable from a Window to weights or an Allocation. It may also declare what it
needs of a run, through the optional attributes that ``Needs`` lists.
"""

import re
from collections.abc import Callable
from functools import partial
from typing import Any

from ...data.errors import InputError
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
