"""Checks on the parameters that users pass, with one form of message for all of them."""

import math
from collections.abc import Collection, Sequence
from numbers import Integral, Real
from typing import TypeGuard

from .errors import InputError, suggest


def check_number(
    name: str,
    value: object,
    *,
    at_least: float = -math.inf,
    above: float = -math.inf,
    at_most: float = math.inf,
    below: float = math.inf,
) -> None:
    """Refuse anything but a finite number in the given range."""
    if isinstance(value, Real) and not isinstance(value, bool):
        try:
            number = float(value)
        except OverflowError:  # A whole number that is too large for a float.
            number = math.inf
        if at_least <= number <= at_most and above < number < below:
            return
    ends = {"at least": at_least, "above": above, "at most": at_most, "below": below}
    wanted = " and".join(f" {word} {end:g}" for word, end in ends.items() if math.isfinite(end))
    raise InputError(f"{name} must be a number{wanted}, not {value!r}.")


def check_count(name: str, value: object, *, at_least: int = 1) -> None:
    """Refuse anything but a whole number of at least the given size."""
    if isinstance(value, bool) or not isinstance(value, Integral) or int(value) < at_least:
        raise InputError(f"{name} must be a whole number of at least {at_least}, not {value!r}.")


def check_switch(name: str, value: object) -> None:
    """Refuse anything but True or False."""
    if not isinstance(value, bool):
        raise InputError(f"{name} must be true or false, not {value!r}.")


def check_choice(name: str, value: object, choices: Collection[str]) -> None:
    """Refuse anything but one of the given words."""
    if not isinstance(value, str) or value not in choices:
        raise InputError(f"{name} cannot be {value!r}. {suggest(value, choices)}")


def is_pair(value: object) -> TypeGuard[Sequence]:
    return isinstance(value, list | tuple) and len(value) == 2
