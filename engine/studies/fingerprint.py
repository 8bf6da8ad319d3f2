"""A hash of plain data and of rollfolio's own objects, whose code the versions vouch for.

Anyone else's code has none. What it does can depend on a global named in a string, a seed, a
file or a patched library, and no inspection finds them all.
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
    """Names the part of a value that could behave differently next time."""


def fingerprint(value: object) -> str:
    """Equal in any process for equal values of the same types. Raises Opaque when in doubt."""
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
    """What a value is made of. A subclass of a plain type may have code of its own."""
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
