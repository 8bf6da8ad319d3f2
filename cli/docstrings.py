"""Help that comes from the code's own docstrings."""

import ast
import inspect
import re
from importlib.resources import files


def first_line(documented: object) -> str:
    return _plain((inspect.getdoc(documented) or "").partition("\n\n")[0])


def attributes(documented: object) -> dict[str, str]:
    """The ``Attributes:`` section by name. An entry may explain several: ``a, b: text``."""
    return _attributes(inspect.getdoc(documented) or "")


def fields_in_source(package: str, file: str, name: str) -> dict[str, tuple[str, str]]:
    """A dataclass's fields, each with its annotation and explanation.

    They are read from the source, since importing it would make ``--help`` wait for pandas.
    """
    module = ast.parse(files(package).joinpath(file).read_bytes())
    (kind,) = (node for node in module.body if isinstance(node, ast.ClassDef) and node.name == name)
    explained = _attributes(ast.get_docstring(kind) or "")
    declared = (node for node in kind.body if isinstance(node, ast.AnnAssign))
    types = {ast.unparse(node.target): ast.unparse(node.annotation) for node in declared}
    return {key: (types[key], explained.get(key, "")) for key in types if key != "_"}


def _attributes(docstring: str) -> dict[str, str]:
    section = docstring.partition("\nAttributes:\n")[2]
    entries = re.findall(r"^    (\w+(?:, \w+)*): (.*(?:\n {5,}.*)*)", section, re.MULTILINE)
    return {name: _plain(text) for names, text in entries for name in names.split(", ")}


def _plain(text: str) -> str:
    return " ".join(text.replace("``", "").split())
