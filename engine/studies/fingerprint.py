"""A hash of everything that a value could make a run depend on.

The user's functions are followed through their code, defaults, closures and the globals that they
name. Installed code counts by its name and version. A pickle would not do: it names a function
without looking inside, and its bytes differ between processes for equal values.
"""

import copyreg
import dis
import functools
import hashlib
import importlib
import logging
import re
import sys
from collections.abc import Iterator
from types import CodeType, FunctionType, MappingProxyType, MethodType, ModuleType
from typing import Any

import numpy as np
import pandas as pd

from .origins import edition, is_users_code, is_users_module

# Names by which code reaches what no hash of it shows: files, the network, the environment, or
# other code by its name.
REACHES_OUT = re.compile(
    r"open|(read|load)(_\w+)?|loadtxt|genfromtxt|fromfile|memmap|ExcelFile|exists|glob|listdir"
    r"|iterdir|connect|urlopen|requests|httpx|subprocess|download|environ|getenv|argv|input"
    r"|eval|exec|globals|modules|__import__|import_module"
)
# What Python itself keeps in a class or module, and that has no bearing on what it does.
BOOKKEEPING = {
    *("__dict__", "__weakref__", "__doc__", "__module__", "__firstlineno__", "__slotnames__"),
    *("__annotations__", "__annotate_func__", "__annotations_cache__", "_abc_impl"),
    *("__dataclass_fields__", "__dataclass_params__", "__orig_bases__", "__parameters__"),
    *("__builtins__", "__cached__", "__file__", "__loader__", "__path__", "__spec__"),
    "__warningregistry__",
}


class Opaque(Exception):
    """Why a value has no fingerprint, so that a run which uses it must be made afresh."""


def fingerprint(value: Any) -> str:
    """Equal in any process for values that behave alike. Raises Opaque when in doubt."""
    walk = _Walk()
    try:
        walk.add(value)
    except RecursionError:
        raise Opaque("it refers to too much to follow") from None
    return walk.hash.hexdigest()[:32]


class _Walk:
    def __init__(self) -> None:
        self.hash = hashlib.sha256()
        self._met: dict[int, tuple[int, Any]] = {}  # Holding a value keeps its id from reuse.

    def add(self, value: Any) -> None:
        kind = type(value)
        if value is None or value is ... or kind in (bool, int, float, complex, str, bytes):
            self.hash.update(f"{value!a};".encode())
        elif kind is np.ndarray and not value.dtype.hasobject:
            self.add((str(value.dtype), value.shape))
            self.hash.update(value.ravel().view(np.uint8).data)
        elif kind is tuple:
            self.hash.update(b"(%d;" % len(value))
            for item in value:
                self.add(item)
        elif id(value) in self._met:
            self.hash.update(b"@%d;" % self._met[id(value)][0])
        else:
            self._met[id(value)] = len(self._met), value
            self.add((kind.__name__, *_parts(value)))


def _parts(value: Any) -> tuple[Any, ...]:
    """What a value is made of."""
    kind = type(value)
    if kind is list:
        return tuple(value)
    if kind in (dict, MappingProxyType):
        return tuple(value.items())
    if kind in (set, frozenset):
        return tuple(sorted(map(fingerprint, value)))
    match value:
        case FunctionType():
            return _function(value)
        case CodeType():
            names = value.co_names, value.co_varnames, value.co_freevars, value.co_argcount
            return value.co_code, value.co_consts, value.co_exceptiontable, *names
        case MethodType():
            return value.__func__, value.__self__
        case type() if is_users_module(sys.modules.get(value.__module__)):
            return value.__qualname__, kind, value.__bases__, *_members(value)
        case type():
            return _installed(value.__module__, value.__qualname__)
        case ModuleType():
            return _members(value) if is_users_module(value) else _installed(value.__name__)
        case property():
            return value.fget, value.fset
        case functools.cached_property():
            return (value.func,)
        case logging.Logger():
            return (value.name,)
        case pd.DataFrame():
            return value.index, value.columns, str(value.dtypes.tolist()), value.to_numpy()
        case pd.Series():
            return value.index, value.name, str(value.dtype), value.to_numpy()
        case pd.Index():
            return tuple(value.names), str(value.dtype), value.to_numpy()
        case np.ndarray() if kind is np.ndarray:
            return value.shape, *value.ravel().tolist()
    return _object(value)


def _function(function: FunctionType) -> tuple[Any, ...]:
    code, cells = function.__code__, function.__closure__ or ()
    try:
        closure = tuple(cell.cell_contents for cell in cells)
    except ValueError:
        raise Opaque(f"{function.__name__} uses a variable that has no value yet") from None
    bound = function.__defaults__, function.__kwdefaults__, closure
    if not is_users_code(code, function.__globals__):
        # A library's decorator may hold a function of the user's.
        name = _installed(function.__globals__.get("__name__", ""), code.co_qualname)
        return (*name, *bound) if "<locals>" in code.co_qualname else name
    return function.__name__, code, *bound, vars(function), *_used(code, function)


def _used(code: CodeType, function: FunctionType) -> Iterator[Any]:
    """The globals that code names and the modules that it imports, with those of the code in it."""
    steps = [step for step in dis.get_instructions(code) if step.opname != "EXTENDED_ARG"]
    for place, step in enumerate(steps):
        name, is_global = step.argval, step.opname in ("LOAD_GLOBAL", "LOAD_NAME")
        if step.opcode in dis.hasname and REACHES_OUT.fullmatch(name):
            own = function.__globals__.get(name) if is_global else None
            if not (isinstance(own, FunctionType) and is_users_code(own.__code__, own.__globals__)):
                raise Opaque(f"{function.__name__} uses {name}, whose result may have changed")
        if is_global and name in function.__globals__:
            yield name, function.__globals__[name]
        elif step.opname == "IMPORT_NAME":
            level, members = (step.argval for step in steps[place - 2 : place])
            yield _imported(name, function.__globals__, members, level)
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from _used(constant, function)


def _imported(name: str, namespace: dict[str, Any], members: Any, level: int) -> Any:
    try:
        return importlib.__import__(name, namespace, None, members or (), level)
    except Exception:
        raise Opaque(f"importing {name} fails") from None


def _object(value: Any) -> tuple[Any, ...]:
    """An instance as pickle would take it apart, or a wrapper as the function in it."""
    kind = type(value)
    if kind.__module__.startswith("numba.") and hasattr(value, "py_func"):
        return value.py_func, getattr(value, "targetoptions", None)
    if isinstance(value, staticmethod | classmethod) or hasattr(kind, "cache_info"):
        return (value.__wrapped__,)
    try:
        reduce: Any = copyreg.dispatch_table.get(kind)
        parts = reduce(value) if reduce else value.__reduce_ex__(4)
    except Exception:
        raise Opaque(f"it holds a {kind.__name__}, whose content cannot be read") from None
    if isinstance(parts, str):  # Known by name, as a built-in function is.
        module = getattr(value, "__module__", None) or kind.__module__
        if is_users_module(sys.modules.get(module)):
            raise Opaque(f"it uses {parts}, whose code cannot be read")
        return _installed(module, parts)
    return kind, *parts[:3], *(tuple(items or ()) for items in parts[3:5])


def _members(holder: type | ModuleType) -> tuple[Any, ...]:
    names = sorted(vars(holder).keys() - BOOKKEEPING)
    return tuple((name, vars(holder)[name]) for name in names)


def _installed(module: str, name: str = "") -> tuple[str, ...]:
    if REACHES_OUT.fullmatch(name.rpartition(".")[2]):  # Imported or passed under another name.
        raise Opaque(f"it uses {name}, whose result may have changed")
    return module, name, edition(module)
