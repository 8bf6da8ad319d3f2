"""A TOML file as editors save it: its tables, and the line on which each key stands."""

import re
import textwrap
import tomllib
from collections.abc import Mapping
from contextlib import suppress
from itertools import islice
from pathlib import Path

from ..data.errors import InputError, quoted
from ..data.files.grids.text import decoded
from .values import MOST_DEPTH, TOO_DEEP, known_as

Place = tuple[str, ...]  # The keys that lead to a value.

MOST_BYTES = 2**20
MOST_CHARACTERS = 400  # Of a message, which may quote a whole table.
MOST_TRIES = 20  # Of lines that might hold a key. Each costs a reading of the file.
# tomllib's time and memory grow with the square of a dotted key's length.
LONG_KEY = re.compile(r"""(?:\.[ \t]*+(?:[\w-]++|"[^"\n]*+"|'[^'\n]*+')[ \t]*+){40}""")
# What \b, \f, \n, \r or \t leaves in a path, such as "data\new.csv".
ESCAPED = re.compile(r"[\b\f\n\r\t][\w.]")
BACKSLASH = (
    r"Within double quotes a backslash is an escape. Write a path as 'C:\data\prices.csv', "
    'in single quotes, or as "C:/data/prices.csv".'
)


class TomlText:
    """Keys are found in any case.

    Attributes:
        tables: The whole document.
    """

    def __init__(self, path: Path) -> None:
        self._path = path
        with path.open("rb") as file:
            content = file.read(MOST_BYTES + 1)
        if len(content) > MOST_BYTES:
            raise InputError(
                f"{path} is over the limit of {MOST_BYTES // 2**20} MB for a study file. Data go "
                'after --prices, and numbers by asset in a file of their own: "@weights.csv".'
            )
        self._lines = decoded(content, str(path)).replace("\r\n", "\n").split("\n")
        self.tables = self._parsed("\n".join(self._lines))
        self._check(self.tables, (), 0)

    def at(self, place: Place) -> object:
        """The value at a place, or None."""
        return _lookup(self.tables, place)

    def error(self, place: Place, message: str) -> InputError:
        """The message, after the file, line and table of a place."""
        while place and self.at(place) is None:
            place = place[:-1]
        table = place if isinstance(self.at(place), dict) and len(place) > 1 else place[:-1]
        where = f", in [{'.'.join(table)}]" if table else ""
        message = textwrap.shorten(message, MOST_CHARACTERS, placeholder=" …")
        return InputError(f"{self._path}, line {self._line(place) + 1}{where}: {message}")

    def _parsed(self, text: str) -> dict[str, object]:
        try:
            if not LONG_KEY.search(text):
                return tomllib.loads(text)
        except RecursionError:
            pass
        except ValueError as error:
            raise InputError(
                f"{self._path} is not valid TOML: {error}. {self._hint(error)}"
            ) from None
        raise InputError(f"{self._path}: {TOO_DEEP}")

    def _hint(self, error: ValueError) -> str:
        if self._path.suffix.lower() != ".toml":
            return "Data go after --prices."
        number = re.search(r"at line (\d+)", str(error))
        line = self._lines[int(number[1]) - 1] if number else self._lines[-1]
        return BACKSLASH if "\\" in line and '"' in line else "Text needs quotes."

    def _check(self, value: object, place: Place, depth: int) -> None:
        if depth > MOST_DEPTH:
            raise self.error(place[:3], TOO_DEEP)
        if isinstance(value, dict):
            for key, item in value.items():
                self._check(item, (*place, key), depth + 1)
        elif isinstance(value, list):
            for item in value:
                self._check(item, place, depth + 1)
        elif isinstance(value, int) and value.bit_length() > 63:
            raise self.error(place, "a whole number is too large. TOML's have 64 bits.")
        elif isinstance(value, str) and ESCAPED.search(value):
            raise self.error(place, f"{quoted(value)} holds a control character. {BACKSLASH}")
        elif isinstance(value, str) and "\0" in value:
            raise self.error(place, f"{quoted(value)} has a null character. Remove it.")

    def _line(self, place: Place) -> int:
        """From 0. tomllib keeps no positions, so try the lines that mention the key.

        It is on the last of them that starts an entry, and before which it is not yet defined.
        """
        if not place:
            return 0
        found = self._line(place[:-1])
        word = re.sub("[-_]", "", place[-1].casefold())
        lines = enumerate(self._lines[found:], found)
        likely = (row for row, line in lines if word in re.sub("[-_]", "", line.casefold()))
        for row in islice(likely, MOST_TRIES):
            with suppress(tomllib.TOMLDecodeError):  # Within a value of several lines.
                if _lookup(tomllib.loads("\n".join(self._lines[:row])), place) is not None:
                    break
                found = row
        return found


def _lookup(value: object, place: Place) -> object:
    for key in place:
        value = value.get(known_as(key, value)) if isinstance(value, Mapping) else None
    return value
