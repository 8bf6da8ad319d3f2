"""The error that stands for a user's mistake, and the parts of its messages."""

from collections.abc import Iterable
from difflib import get_close_matches
from itertools import islice


class InputError(ValueError):
    """The data or a setting cannot be used. The message says where, and what to change."""


class DataWarning(UserWarning):
    """The data can be used, but something in them may be wrong."""


def some_of(names: Iterable[object], most: int = 5) -> str:
    """List names for a message: ``A, B, C and 7 more``."""
    rest = iter(names)
    shown = ", ".join(str(name) for name in islice(rest, most))
    hidden = sum(1 for _ in rest)
    return f"{shown} and {hidden} more" if hidden else shown


def suggest(name: object, known: Iterable[object]) -> str:
    """A sentence that offers the known name nearest to a mistyped one."""
    choices = {str(choice).casefold(): choice for choice in known}
    nearest = get_close_matches(str(name).casefold(), choices, n=1)
    if nearest:
        return f"Did you mean {choices[nearest[0]]!r}?"
    return f"Choose from {some_of(choices.values(), 12)}."


def option(name: str) -> str:
    """An option as both Python and the command line spell it: ``date_order (--date-order)``."""
    return f"{name} (--{name.replace('_', '-')})"


def quoted(text: object, most: int = 40) -> str:
    """A user's text for a message: in quotes, on one line, and cut short."""
    text = str(text)
    return repr(text if len(text) <= most else text[:most] + "…")
