"""An exception in one line, which says where in the user's own code it arose."""

import traceback
from pathlib import Path

from ...data.errors import InputError
from ..errors import Infeasible, SolverFailure
from .origins import is_users_file


def explain(error: BaseException) -> str:
    """Such as ``KeyError: 5 (mine.py, line 7: best[5]). Raised by momentum on 2020-01-31.``"""
    if isinstance(error, InputError | Infeasible | SolverFailure):
        return " ".join(str(error).split())
    frames = traceback.extract_tb(error.__traceback__)
    what, place = str(error), ""
    if isinstance(error, SyntaxError) and error.filename:
        what, place = error.msg, _place(error.filename, error.lineno, error.text)
    elif frames:
        frame = next((f for f in reversed(frames) if is_users_file(f.filename)), frames[-1])
        place = _place(frame.filename, frame.lineno, frame.line)
    headline = f"{type(error).__name__}: {what}" if what else type(error).__name__
    return " ".join(" ".join([f"{headline}{place}.", *getattr(error, "__notes__", ())]).split())


def is_users_fault(error: BaseException) -> bool:
    """Whether a strategy raised it, or the user's code did, or that code cannot be compiled."""
    frames = traceback.extract_tb(error.__traceback__)
    return (
        any(note.startswith("Raised by") for note in getattr(error, "__notes__", ()))
        or any(is_users_file(frame.filename) and frame.line for frame in frames)
        or isinstance(error, SyntaxError)
    )


def _place(file: str, number: int | None, line: str | None) -> str:
    return f" ({Path(file).name}, line {number}{f': {line.strip()}' if line else ''})"
