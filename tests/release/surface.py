"""What a program can rely on: the public names with their arguments, the flags, and some figures.

In ``tests/``, ``python -m release.surface`` prints them as JSON. A release's record is that output,
less any figure known to be wrong, and is never made again.
"""

import dataclasses
import importlib
import inspect
import json

import typer

from release.runs import RUNS, market
from rollfolio.cli.app import app
from rollfolio.engine import backtest
from rollfolio.reports import summary

PACKAGES = ("data", "engine", "strategies", "strategies.solvers", "reports", "cli")


def arguments(function):
    """Each argument's name, kind and default."""
    try:
        parameters = inspect.signature(function).parameters.values()
    except ValueError:  # An exception takes what the built-in ones do.
        return []
    return [
        [p.name, p.kind.name, None if p.default is p.empty else repr(p.default)] for p in parameters
    ]


def public_names():
    """By dotted name, a callable's arguments, or None for an attribute."""
    names = {}
    for package in PACKAGES:
        module = importlib.import_module(f"rollfolio.{package}")
        for name in module.__all__:
            thing = getattr(module, name)
            names[f"{package}.{name}"] = arguments(thing)
            if not isinstance(thing, type) or issubclass(thing, Exception):
                continue
            fields = dataclasses.fields(thing) if dataclasses.is_dataclass(thing) else ()
            for member in sorted({*dir(thing), *(field.name for field in fields)}):
                if not member.startswith("_"):
                    found = getattr(thing, member, None)
                    is_method = inspect.isfunction(found) or inspect.ismethod(found)
                    names[f"{package}.{name}.{member}"] = arguments(found) if is_method else None
    return names


def flags():
    commands = typer.main.get_command(app).commands
    return {
        name: sorted(flag for p in command.params for flag in p.opts if flag.startswith("-"))
        for name, command in commands.items()
    }


def figures(name, on=market, **more):
    strategy, settings = RUNS[name]
    run = backtest(on(), strategy, **{"start": "2018-01-01", "cost_bps": 10, **settings, **more})
    measures = summary(run).iloc[0]
    numbers = {key: float(x) for key, x in measures.items() if not isinstance(x, str) and x == x}
    return {"value": run.value.iloc[-1], "decisions": len(run.decisions), "summary": numbers}


if __name__ == "__main__":
    record = {"names": public_names(), "flags": flags(), "runs": {n: figures(n) for n in RUNS}}
    parts = (
        f'"{part}": {{\n' + ",\n".join(f"{json.dumps(k)}: {json.dumps(v)}" for k, v in rows.items())
        for part, rows in record.items()
    )
    print("{\n" + "\n},\n".join(parts) + "\n}\n}")
