"""Help that comes from the code's own docstrings."""

import inspect
import re


def first_line(documented: object) -> str:
    return _plain((inspect.getdoc(documented) or "").partition("\n\n")[0])


def attributes(documented: object) -> dict[str, str]:
    """The ``Attributes:`` section by name. An entry may explain several: ``a, b: text``."""
    section = (inspect.getdoc(documented) or "").partition("\nAttributes:\n")[2]
    entries = re.findall(r"^    (\w+(?:, \w+)*): (.*(?:\n {5,}.*)*)", section, re.MULTILINE)
    return {name: _plain(text) for names, text in entries for name in names.split(", ")}


def _plain(text: str) -> str:
    return " ".join(text.replace("``", "").split())
