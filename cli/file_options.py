"""Reading options written after a file's name: ``index.csv:date_order=dmy,field=Close``."""

import os
import re
from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING, Any, TypeVar

from ..data.downloads.names import service_of
from ..data.errors import InputError
from .guard import as_input

if TYPE_CHECKING:
    import pandas as pd

# What a reader gives: a table, or several by name.
Read = TypeVar("Read", bound="pd.Series | pd.DataFrame | dict[str, pd.Series | pd.DataFrame]")

HINTS = (
    *("sheet", "block", "encoding", "separator", "header_row", "decimal"),
    *("date_order", "date_column", "asset_column", "field", "missing", "total_return", "wide"),
)


def read_file(reader: Callable[..., Read], text: str, base: Path, **hints: object) -> Read:
    """A file other than the prices. Its messages name its own options, not the flags."""
    path, own = file_and_hints(text, base)
    try:
        table = reader(path, **(hints | own))
    except InputError as error:
        raise InputError(_with_own_options(str(error), path)) from None
    for each in table.values() if isinstance(table, dict) else [table]:
        for kind in each.attrs.keys() & {"notes", "warnings"}:
            each.attrs[kind] = tuple(_with_own_options(note, path) for note in each.attrs[kind])
    return table


def file_and_hints(text: str, base: Path = Path()) -> tuple[Path, dict[str, Any]]:
    """``index.csv:date_order=dmy,percent=true`` as a path and the hints for reading it."""
    found = re.fullmatch(r"(.+?):([a-z_-]+=.*)", text)
    name, listed = found.groups() if found else (text, "")
    hints: dict[str, Any] = {}
    for pair in re.split(r",(?=[a-z_-]+=)", listed) if listed else ():
        key, _, value = pair.partition("=")
        key = key.replace("-", "_")
        if key in ("missing", "types"):
            hints[key] = value.split(",")
        elif key in ("header_row", "delay") and value.isdecimal():
            hints[key] = int(value)
        else:
            hints[key] = {"true": True, "false": False}.get(value, value)
    is_download = service_of(name) and not os.path.exists(base / name)  # noqa: PTH110
    return Path(name) if is_download else input_path(name, base), hints


def service_named(text: object, base: Path = Path()) -> str | None:
    """``"fred"`` for ``fred:DTB3``, with or without options, and None for a file or a column."""
    return service_of(text) and service_of(file_and_hints(str(text), base)[0])


def input_path(name: str, base: Path) -> Path:
    """A path to read. One written on Windows is found on other systems too."""
    path = base / os.path.expanduser(name)  # noqa: PTH111
    if "\\" in name and os.path.exists(other := base / name.replace("\\", "/")):  # noqa: PTH110
        path = other
    return as_input(path)


def with_option(name: str, setting: str) -> str:
    return f"{name}{',' if '=' in name else ':'}{setting}"


def _with_own_options(message: str, path: Path) -> str:
    return re.sub(
        r"(\w+) \(--[a-z-]+\)", lambda flag: f"{flag[1]} ({path.name}:{flag[1]}=…)", message
    )
