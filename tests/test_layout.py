"""Which folder may import which."""

import ast
from importlib.util import resolve_name
from pathlib import Path

import pytest

ROOT = Path(__file__).parent.parent
MAY_IMPORT = {
    "data": ["data"],
    "engine": ["engine", "data"],
    "strategies": ["strategies", "engine", "data"],
    "strategies/solvers": [
        "strategies.solvers",
        "engine.limits",
        "engine.moves",
        "engine.polytope",
        "engine.errors",
    ],
    "reports": ["reports", "engine", "data"],
}


def imports(folder):
    for path in (ROOT / folder).rglob("*.py*"):
        if path.suffix in (".py", ".pyi"):
            package = ".".join(["rollfolio", *path.relative_to(ROOT).parent.parts])
            for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
                if isinstance(node, ast.Import):
                    yield from (alias.name for alias in node.names)
                elif isinstance(node, ast.ImportFrom):
                    module = resolve_name("." * node.level + (node.module or ""), package)
                    yield from (f"{module}.{alias.name}" for alias in node.names)


@pytest.mark.parametrize("folder", MAY_IMPORT)
def test_imports_point_one_way(folder):
    ours = [name for name in imports(folder) if name.startswith("rollfolio")]
    allowed = tuple(f"rollfolio.{name}." for name in MAY_IMPORT[folder])
    assert ours
    assert [name for name in ours if not name.startswith(allowed)] == []


def test_solvers_know_only_arrays():
    assert [name for name in imports("strategies/solvers") if name.startswith("pandas")] == []
