"""Pickling a task together with the user's code, since a worker may not have the user's files.

The worker then runs the code that was imported, even if its file is edited during the study.
"""

import functools
import io
import marshal
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from types import CodeType
from typing import Any

import cloudpickle

from ...data.errors import InputError
from .origins import is_users_module
from .plan import Task


class _Pickler(cloudpickle.Pickler):
    def reducer_override(self, obj: Any) -> Any:
        if isinstance(obj, CodeType):  # cloudpickle drops the file name, which tracebacks need.
            return marshal.loads, (marshal.dumps(obj),)
        if hasattr(type(obj), "cache_info") and is_users_module(sys.modules.get(obj.__module__)):
            # A function under lru_cache is pickled by name, which the worker could not import.
            return _cached, (obj.__wrapped__, obj.cache_parameters())
        return super().reducer_override(obj)


def _cached(function: Callable[..., object], parameters: dict[str, Any]) -> Callable[..., object]:
    return functools.lru_cache(**parameters)(function)


def portable(task: Task) -> bytes:
    """Pickle a task for a worker. Call this inside ``users_modules_by_value``."""
    file = io.BytesIO()
    try:
        _Pickler(file).dump(task)
    except Exception as error:
        raise InputError(
            f"{task.name} cannot be sent to a worker ({error}). "
            "Make that object inside the strategy, or run with one job."
        ) from error
    return file.getvalue()


@contextmanager
def users_modules_by_value() -> Iterator[None]:
    """Make cloudpickle copy the code of the user's modules, instead of referring to it by name."""
    taken = cloudpickle.list_registry_pickle_by_value()
    modules = [
        module
        for name, module in list(sys.modules.items())
        if (names := getattr(module, "__dict__", {})).get("__name__") == name
        and str(names.get("__file__")).endswith(".py")
        and name not in taken
        and is_users_module(module)
    ]
    for module in modules:
        cloudpickle.register_pickle_by_value(module)
    try:
        yield
    finally:
        for module in modules:
            cloudpickle.unregister_pickle_by_value(module)
