"""Compiled code is never older than its source, and a damaged cache is rebuilt."""

import importlib
import os
import subprocess
import sys
from pathlib import Path

import pytest

PARTS = """
from typing import NamedTuple
from rollfolio.engine.jit import inner

SCALE, SHIFT = 10.0, 0.0

class Pair(NamedTuple):
    first: float
    second: float

@inner
def step(x):
    return x + 1.0
"""
SOLVER = """
from rollfolio.engine.jit import compiled
from . import parts
from .parts import SCALE, step

@compiled
def solve(pair):
    return SCALE * step(pair.first) + parts.SHIFT
"""


@pytest.fixture
def package(tmp_path, monkeypatch):
    (tmp_path / "toy").mkdir()
    for name, text in {"__init__": "", "parts": PARTS, "solver": SOLVER}.items():
        (tmp_path / "toy" / f"{name}.py").write_text(text)
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setattr(sys, "dont_write_bytecode", True)
    return tmp_path / "toy"


def solve_afresh():
    """Import the package as a new process would. Returns the answer and the compiled function."""
    try:
        solver = importlib.import_module("toy.solver")
        return solver.solve(solver.parts.Pair(1.0, 5.0)), solver.solve
    finally:
        for name in ("toy", "toy.parts", "toy.solver"):
            sys.modules.pop(name, None)


def edit(path, old, new):
    path.write_text(path.read_text().replace(old, new))


@pytest.mark.parametrize(
    ("old", "new", "expected"),
    [
        ("x + 1.0", "x + 2.0", 30),
        ("x + 1.0", "x - 1.0", 0),
        ("10.0, 0.0", "7.0, 0.0", 14),
        ("10.0, 0.0", "10.0, 3.0", 23),
        ("first: float\n    second: float", "second: float\n    first: float", 60),
    ],
)
def test_a_change_in_another_file_is_compiled(package, old, new, expected):
    assert solve_afresh()[0] == 20
    edit(package / "parts.py", old, new)
    assert solve_afresh()[0] == expected


@pytest.mark.parametrize(
    "damage",
    [
        lambda code: b"",
        lambda code: code[: len(code) // 2],
        lambda code: code[:2000] + bytes([code[2000] ^ 1]) + code[2001:],
    ],
)
def test_a_damaged_file_is_rebuilt(package, damage):
    (file,) = Path(solve_afresh()[1].stats.cache_path).glob("*.nb?")
    file.write_bytes(damage(file.read_bytes()))
    answer, function = solve_afresh()
    assert answer == 20 and not function.stats.cache_hits
    answer, function = solve_afresh()
    assert answer == 20 and function.stats.cache_hits


def test_another_process_uses_the_cache_although_a_comment_changed(package):
    solve_afresh()
    edit(package / "solver.py", "@compiled", "# A remark.\n@compiled")
    program = (
        "from toy.solver import parts, solve\n"
        "print(solve(parts.Pair(1.0, 5.0)), len(solve.stats.cache_hits))"
    )
    environment = os.environ | {"PYTHONHASHSEED": "1"}
    printed = subprocess.check_output(
        [sys.executable, "-c", program], cwd=package.parent, env=environment, text=True
    )
    assert printed.split() == ["20.0", "1"]
