"""Hashing a run's inputs, to tell whether a stored run can be reused.

Only plain data and rollfolio's own objects can be hashed, since ``origins.versions`` identifies
their code. Other code cannot: its result may depend on a global, a seed, a file or a patched
library, and no inspection finds them all.
"""

import datetime
import hashlib
from collections.abc import Iterable
from functools import partial
from types import FunctionType, MappingProxyType

import numpy as np
import pandas as pd

from ..decisions.strategy import describe

PLAIN = (type(None), bool, int, float, str, bytes, datetime.date, datetime.datetime)


class Opaque(Exception):
    """A value cannot be hashed. The message names the part that may behave otherwise next time."""


def fingerprint(value: object) -> str:
    """A hash that is the same in every process for equal values of one type. May raise Opaque."""
    digest = hashlib.sha256()

    def add(part: object) -> None:
        kind = type(part)
        if kind in PLAIN or kind is pd.Timestamp or part is pd.NA or part is pd.NaT:
            digest.update(f"{part!a};".encode())
        elif isinstance(part, np.ndarray | np.generic) and not part.dtype.hasobject:
            digest.update(f"{part.dtype}{part.shape};".encode())
            digest.update(np.ravel(part).view(np.uint8).data)
        else:
            digest.update(f"{kind.__module__}.{kind.__qualname__}(".encode())
            for inner in _parts(part):
                add(inner)
            digest.update(b")")

    add(value)
    return digest.hexdigest()[:32]


def _parts(value: object) -> Iterable[object]:
    """The parts to hash. A user's subclass of list or dict is refused, since it may add code."""
    kind = type(value)
    match value:
        case tuple() | list() if kind in (tuple, list) or _is_ours(kind):
            return value
        case dict() | MappingProxyType() if kind in (dict, MappingProxyType):
            return value.items()
        case set() | frozenset() if kind in (set, frozenset):
            return sorted(map(fingerprint, value))
        case np.ndarray():
            return value.shape, *value.ravel().tolist()
        case pd.DataFrame():
            return value.index, value.columns, str(value.dtypes.tolist()), value.to_numpy()
        case pd.Series():
            return value.index, value.name, str(value.dtype), value.to_numpy()
        case pd.Index():
            return tuple(value.names), str(value.dtype), value.to_numpy()
        case partial():
            return value.func, value.args, value.keywords
        case FunctionType() | type():
            if (
                _is_ours(value)
                and "<" not in value.__qualname__
                and not hasattr(value, "__wrapped__")
            ):
                return value.__module__, value.__qualname__
        case _ if _is_ours(kind) and hasattr(value, "__dict__"):
            return vars(value).items()
    raise Opaque(describe(value).partition("(")[0])  # pyright: ignore[reportArgumentType]


def _is_ours(named: type | FunctionType) -> bool:
    return str(named.__module__).startswith("rollfolio.")
