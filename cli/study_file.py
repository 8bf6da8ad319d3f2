"""Reading study.toml. A mistake in it is told with its line and table."""

import dataclasses
import datetime
import tomllib
from collections.abc import Callable, Collection, Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from ..data.errors import InputError, suggest
from ..engine.settings import Settings
from ..engine.studies.grid import (
    LIMITS,
    SETTINGS,
    VARIABLE,
    checked_axes,
    parameters_of,
    with_settings,
)
from ..engine.studies.resampling import Resampling
from ..engine.studies.workers import Workers
from . import catalogue
from .request import AMPLE, Request, data_kinds

FORMAT = 1
TOP = ("format", "out", "jobs", "scheduler")
KEYS = {
    "data": tuple(data_kinds()),
    "settings": tuple(name for name in SETTINGS if name != "mandate"),
    "mandate": LIMITS,
    "grid": VARIABLE,
    "resampling": tuple(field.name for field in dataclasses.fields(Resampling)),
}


def read_study(path: Path, override: Callable[[Request], None] = lambda _: None) -> Request:
    """Paths in the file start from its folder.

    ``override`` may change the request's data, before any file of numbers by asset is matched
    to them.
    """
    return _StudyFile(path).request(override)


class _StudyFile:
    def __init__(self, path: Path) -> None:
        if not path.is_file():
            raise InputError(f"There is no study file {path}. Check the path.")
        self._path, self._base, self._request = path, path.parent, Request()
        try:
            self._text = path.read_text(encoding="utf-8-sig")
            self._document = tomllib.loads(self._text)
        except UnicodeDecodeError:
            raise InputError(f"{path} is not UTF-8 text. A study file is TOML.") from None
        except tomllib.TOMLDecodeError as error:
            hint = "Data go after --prices." if path.suffix != ".toml" else "Text needs quotes."
            raise InputError(f"{path} is not valid TOML: {error}. {hint}") from None

    def request(self, override: Callable[[Request], None]) -> Request:
        document = self._document
        with self._at("format"):
            if (number := document.get("format", FORMAT)) != FORMAT:
                raise InputError(f"this rollfolio reads format {FORMAT}, not {number!r}.")
        self._table((), [*TOP, *KEYS, "strategies"])
        request = self._request
        request.top.update({key: self._top(key) for key in TOP[1:] if key in document})
        request.data.update(self._each("data", _data_option), base=self._base)
        override(request)
        request.settings.update(self._each("settings", self._setting))
        request.mandate.update(self._each("mandate", self._setting))
        request.grid.update(self._each("grid", self._axis))
        request.resampling.update(self._resampling())
        request.strategies.update(
            {name: self._strategy(name) for name in self._table(("strategies",))}
        )
        return request

    def _top(self, key: str) -> Any:
        value = self._document[key]
        with self._at(key):
            if key != "out":
                return getattr(Workers(**{key: value}), key)
            if not isinstance(value, str):
                raise InputError(f"out must be a folder's name in quotes, not {value!r}.")
            return self._base / Path(value).expanduser()

    def _each(self, table: str, read: Any) -> dict[str, Any]:
        values = {}
        for key, value in self._table((table,), KEYS[table]).items():
            with self._at(table, key):
                values[key] = read(key, value)
        return values

    def _setting(self, key: str, value: Any) -> Any:
        value = self._request.resolved(key, value, self._base)
        with_settings(Settings(capital=AMPLE), {key: value})  # Alone, so that its line is known.
        return value

    def _axis(self, key: str, values: Any) -> list[Any]:
        return [self._setting(key, value) for value in checked_axes({key: values}, VARIABLE)[key]]

    def _resampling(self) -> dict[str, Any]:
        values = self._table(("resampling",), KEYS["resampling"])
        with self._at("resampling"):
            Request(resampling=values).checked_resampling()
        return values

    def _strategy(self, name: str) -> Any:
        place = "strategies", name
        use = self._table(place).get("use", name)
        with self._at(*place, "use"):
            if not isinstance(use, str):
                raise InputError(f'use must be a name such as "markowitz", not {use!r}.')
            if use == name and name not in catalogue.SHIPPED and ":" not in name:
                raise InputError(
                    f'say which strategy this is, as in use = "markowitz". '
                    f"{suggest(name, catalogue.SHIPPED)}"
                )
            found = catalogue.find(use, self._base)
        known = parameters_of(found)
        entry = self._table(place, [*known, "use", "grid"])
        axes = self._table((*place, "grid"), [*known, *VARIABLE])
        parameters = {key: value for key, value in entry.items() if key not in ("use", "grid")}
        with self._at(*place):
            return catalogue.build(found, parameters, axes, self._request, self._base)

    def _table(
        self, place: tuple[str, ...], known: Collection[str] | None = None
    ) -> dict[str, Any]:
        """The table at a place, empty if there is none, with no key but the known ones."""
        table = _lookup(self._document, place)
        if not isinstance(table, dict | None):
            with self._at(*place):
                raise InputError(f"{place[-1]} must be a table, under [{'.'.join(place)}].")
        for key in table or ():
            if known is not None and key not in known:
                with self._at(*place, key):
                    raise InputError(f"there is no key {key!r}. {_advice(key, known)}")
        return table or {}

    @contextmanager
    def _at(self, *place: str) -> Iterator[None]:
        """Add the file, line and table to any InputError."""
        try:
            yield
        except InputError as error:
            while place and _lookup(self._document, place) is None:
                place = place[:-1]
            is_table = isinstance(_lookup(self._document, place), dict)
            table = place if is_table and len(place) > 1 else place[:-1]
            where = f", in [{'.'.join(table)}]" if table else ""
            raise InputError(f"{self._path}, line {self._line(place)}{where}: {error}") from None

    def _line(self, place: tuple[str, ...]) -> int:
        """tomllib keeps no positions, so read more and more lines until the key appears."""
        lines, whole = self._text.split("\n"), 0
        for count in range(1, len(lines) + 1):
            try:
                start = tomllib.loads("\n".join(lines[:count]))
            except tomllib.TOMLDecodeError:  # Within a value of several lines.
                continue
            if _lookup(start, place) is not None:
                break
            whole = count
        return whole + 1


def _lookup(document: Any, place: tuple[str, ...]) -> Any:
    for key in place:
        document = document.get(key) if isinstance(document, Mapping) else None
    return document


def _advice(key: str, known: Collection[str]) -> str:
    if key in TOP:
        return "It belongs at the top, above the first table."
    home = next((table for table, keys in KEYS.items() if key in keys), None)
    return f"It belongs under [{home}]." if home else suggest(key, known)


def _data_option(key: str, value: Any) -> Any:
    def text(item: Any) -> str:
        if isinstance(item, bool) or not isinstance(item, str | int | datetime.date):
            raise InputError(f"{key} must be text in quotes, not {item!r}.")
        return str(item)

    kind, is_number = data_kinds()[key], type(value) in (int, float)
    if kind == "list":
        return [text(item) for item in (value if isinstance(value, list) else [value])]
    if kind == "switch" and not isinstance(value, bool):
        raise InputError(f"{key} must be true or false, not {value!r}.")
    if kind == "number" and not is_number:
        raise InputError(f"{key} must be a number, not {value!r}.")
    return text(value) if kind == "text" or (kind == "either" and not is_number) else value
