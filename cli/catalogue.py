"""Strategies by name: the shipped ones, and those in the user's files and libraries."""

import dataclasses
import importlib
import inspect
import re
import sys
import textwrap
from collections.abc import Mapping
from pathlib import Path
from types import ModuleType
from typing import Annotated, Any

import typer

from .. import strategies as shipped
from ..data.errors import InputError, suggest
from . import docstrings, terminal
from .request import Request
from .values import parse_pairs

SHIPPED = {
    "equal-weight": "EqualWeight",
    "inverse-volatility": "InverseVolatility",
    "fixed-weights": "FixedWeights",
    "markowitz": "Markowitz",
    "satisficing": "Satisficing",
    "lower-l1": "LowerL1",
    "kernel": "KernelAllocation",
    "sparse": "SparseMeanVariance",
    "information-ratio": "InformationRatioGA",
    "robust-tracker": "RobustTracker",
}
# The parameters whose values name assets or indicators, and the strategies that have them.
OF_NAMES = {"indicators": "kernel", "graph": "sparse"}
# [label=]strategy[:parameters], where the strategy is a name, file.py:name or module:name.
SPECIFICATION = re.compile(
    r"(?:(?P<label>[^=:]+)=)?"
    r"(?P<use>[^=]+?\.py(?::\w+)?|[^=:]+(?::\w+)?)"
    r"(?::(?P<parameters>.*))?",
    re.DOTALL,
)


def strategies(
    name: Annotated[str | None, typer.Argument(help="Show only this one.")] = None,
) -> None:
    """List the shipped strategies and their parameters."""
    for word in SHIPPED if name is None else [name]:
        kind = _shipped(word)
        terminal.say(word, "bold")
        _paragraph(docstrings.first_line(kind), 2)
        explained = docstrings.attributes(kind)
        for field in dataclasses.fields(kind):
            terminal.say(f"    {field.name}{_default(field)}", "cyan")
            _paragraph(explained.get(field.name, ""), 8)
        terminal.say()
    terminal.say("Give parameters as --strategy lower-l1:target_return=0.08,threshold=mean")
    terminal.say("and a function of your own as --strategy mine.py:momentum")


def _default(field: dataclasses.Field[Any]) -> str:
    if field.default is dataclasses.MISSING:
        return " (required)" if field.default_factory is dataclasses.MISSING else ""
    value = list(field.default) if isinstance(field.default, tuple) else field.default
    return f" = {str(value).lower() if isinstance(value, bool | None) else value}"


def _paragraph(text: str, indent: int) -> None:
    for line in textwrap.wrap(text, max(20, min(100, terminal.console().width) - indent)):
        terminal.say(" " * indent + line)


def from_flags(texts: list[str], request: Request) -> dict[str, Any]:
    """The strategies of ``--strategy``. One that a study file has defined goes by its name."""
    named: dict[str, Any] = {}
    short = [_short_name(text) for text in texts]
    for text, name in zip(texts, short, strict=True):
        match = SPECIFICATION.fullmatch(text)
        if text in request.strategies:
            name, strategy = text, request.strategies[text]
        elif match is None:
            raise InputError(f"Cannot read --strategy {text!r}. Write name:parameter=value.")
        else:
            given = parse_pairs(match["parameters"] or "")
            axes = {key[5:]: given.pop(key) for key in list(given) if key.startswith("grid.")}
            name = match["label"] or (name if short.count(name) == 1 else text)
            strategy = build(find(match["use"], Path()), given, axes, request, Path())
        if name in named:
            raise InputError(f"Two strategies are called {name}. Name one: --strategy NAME={text}")
        named[name] = strategy
    return named


def _short_name(text: str) -> str:
    match = SPECIFICATION.fullmatch(text)
    return text if match is None else match["label"] or match["use"].rpartition(":")[2]


def find(use: str, base: Path) -> Any:
    """The class, function or object that a name, ``file.py:name`` or ``module:name`` stands for."""
    if use.endswith(".py"):
        raise InputError(f"Name the function in the file too, as in {use}:momentum.")
    source, _, name = use.rpartition(":")
    if not source:
        return _shipped(use)
    if source in SHIPPED:
        raise InputError(f"Give {name} a value, as in {source}:{name}=0.1.")
    module = _load(base / Path(source).expanduser()) if source.endswith(".py") else _import(source)
    if not hasattr(module, name):
        public = [key for key, item in vars(module).items() if callable(item) and key[0] != "_"]
        advice = suggest(name, public) if public else "Define it there."
        raise InputError(f"{source} has no {name!r}. {advice}")
    return getattr(module, name)


def build(
    found: Any, parameters: Mapping[str, Any], axes: Mapping[str, Any], request: Request, base: Path
) -> Any:
    """The strategy with its parameters, or a Grid of it."""
    from ..engine.studies.grid import Grid, parameters_of, with_parameters

    def meant(name: str, value: Any) -> Any:
        if name in OF_NAMES and found is _shipped(OF_NAMES[name]):
            value = _as_names(value)
        is_word = value == "none" and _takes_words(found, name)
        return value if is_word else request.resolved(name, value, base)

    values = {name: meant(name, value) for name, value in parameters.items()}
    for name in values.keys() & axes.keys():
        raise InputError(f"{name} has both a value and a grid. Keep one.")
    if not axes:
        return with_parameters(found, values)
    lists = {
        name: [meant(name, item) for item in axis] if isinstance(axis, list) else axis
        for name, axis in axes.items()
    }
    # A class may need a value for the very parameter that the grid varies.
    own = {name: axis[0] for name, axis in Grid(found, **lists).axes.items()}
    first = {name: own[name] for name in parameters_of(found) if name in own}
    return Grid(with_parameters(found, first | values), **lists)


def _as_names(value: Any) -> Any:
    """Names that were read from files are text, even those such as 7203."""
    if isinstance(value, dict):
        return {key: _as_names(item) for key, item in value.items()}
    if isinstance(value, list):
        return [_as_names(item) for item in value]
    return str(value) if type(value) is int else value


def _takes_words(found: Any, name: str) -> bool:
    """Whether a parameter is text that cannot be None, so that "none" is one of its words."""
    parameter = inspect.signature(found).parameters.get(name) if callable(found) else None
    if parameter is None:
        return False
    return isinstance(parameter.default, str) and "None" not in str(parameter.annotation)


def _shipped(name: str) -> type:
    if "," in name:
        raise InputError(f"Give each its own flag: --strategy {name.replace(',', ' --strategy ')}")
    if name not in SHIPPED:
        raise InputError(f"There is no strategy {name!r}. {suggest(name, SHIPPED)}")
    return getattr(shipped, SHIPPED[name])


def _import(name: str) -> ModuleType:
    try:
        return importlib.import_module(name)
    except (ModuleNotFoundError, TypeError) as error:
        missing = getattr(error, "name", name)
        raise InputError(
            f"There is no module {missing!r}. Install it, or name a file: mine.py:momentum."
        ) from None


def _load(path: Path) -> ModuleType:
    """Run a user's file, under a name that no library has. It can import the files beside it."""
    if not path.is_file():
        raise InputError(f"There is no file {path}. Check the path.")
    path = path.resolve()
    if str(path.parent) not in sys.path:
        sys.path.append(str(path.parent))
    module = ModuleType("strategy_file_" + re.sub(r"\W", "_", path.stem))
    while module.__name__ in sys.modules:
        module.__name__ += "_"
    module.__file__ = str(path)
    sys.modules[module.__name__] = module
    # Python trusts a cached file that is as long as its source and from the same second.
    caching, sys.dont_write_bytecode = sys.dont_write_bytecode, True
    try:
        exec(compile(path.read_bytes(), path, "exec"), vars(module))
    finally:
        sys.dont_write_bytecode = caching
    return module
