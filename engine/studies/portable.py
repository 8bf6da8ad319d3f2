"""A task as bytes with the user's code inside, since a worker may not have their files.

It is also the very code that was fingerprinted, even if a file is edited during the study.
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
        if isinstance(obj, CodeType):  # cloudpickle drops the file's name, which a bug must show.
            return marshal.loads, (marshal.dumps(obj),)
        if hasattr(type(obj), "cache_info") and is_users_module(sys.modules.get(obj.__module__)):
            return _cached, (obj.__wrapped__, obj.cache_parameters())  # It would go by name.
        return super().reducer_override(obj)


def _cached(function: Callable[..., object], parameters: dict[str, Any]) -> Callable[..., object]:
    return functools.lru_cache(**parameters)(function)


def portable(task: Task) -> bytes:
    """Call it within ``users_modules_by_value``."""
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
    """Have the user's modules copied instead of named."""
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
