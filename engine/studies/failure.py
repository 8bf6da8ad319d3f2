"""Describing an exception in one line, with the place in the user's code that raised it."""

import linecache
import traceback
from pathlib import Path

from ...data.errors import InputError
from ..errors import Infeasible, SolverFailure
from .origins import is_users_code

Place = tuple[str, int]  # A file, and the number of a line.


def explain(error: BaseException) -> str:
    """Such as ``KeyError: 5 (mine.py, line 7: best[5]). Raised by momentum on 2020-01-31.``"""
    if isinstance(error, InputError | Infeasible | SolverFailure):
        return " ".join(str(error).split())
    what = error.msg if isinstance(error, SyntaxError) else str(error)
    headline = f"{type(error).__name__}: {what}" if what else type(error).__name__
    if place := _place(error, users=True) or _place(error, users=False):
        file, number = place
        linecache.checkcache(file)
        source = linecache.getline(file, number).strip()
        headline += f" ({Path(file).name}, line {number}{source and ': '}{source})"
    return " ".join(" ".join([f"{headline}.", *getattr(error, "__notes__", ())]).split())


def is_users_fault(error: BaseException) -> bool:
    """Whether it arose in the user's code, or in a call to their strategy."""
    asked = any(note.startswith("Raised by") for note in getattr(error, "__notes__", ()))
    return asked or _place(error, users=True) is not None


def _place(error: BaseException, users: bool) -> Place | None:
    """The traceback's innermost line, or with ``users`` the innermost in the user's own code.

    Generated code, such as a dataclass's ``__init__``, has no source to show and is skipped.
    """
    if isinstance(error, SyntaxError) and error.filename and error.lineno:
        return error.filename, error.lineno
    for frame, number in reversed(list(traceback.walk_tb(error.__traceback__))):
        code = frame.f_code
        if code.co_filename != "<string>" and (not users or is_users_code(code, frame.f_globals)):
            return code.co_filename, number
    return None
