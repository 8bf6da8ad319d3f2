"""Which folder may import which."""

import ast
from graphlib import TopologicalSorter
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
        "engine.constraints",
        "engine.risk",
        "engine.errors",
        "engine.jit",
    ],
    "reports": ["reports", "engine", "data"],
}
# The steps of a run. Each imports only from those before it.
ENGINE = [
    *("jit_cache", "jit"),
    *("errors", "threads", "tolerances", "per_asset", "dated_values", "dates", "flows", "tax"),
    *("risk", "constraints", "settings", "timeline", "costs", "decisions", "accounting"),
    *("results", "execution", "preparation", "simulation", "real_lots", "live", "studies"),
]
# A paper's own algorithms, which like the shared solvers see nothing but arrays.
ARRAYS_ONLY = [
    "strategies/solvers",
    "strategies/markowitz/parametric.py",
    "strategies/kernel/interior_point.py",
    "strategies/sparse/routes.py",
    "strategies/information_ratio/genetic.py",
    "strategies/tracking/routes.py",
]


def sources(place):
    path = ROOT / place
    return [path] if path.is_file() else [*path.rglob("*.py"), *path.rglob("*.pyi")]


def module_of(path):
    return ".".join(["rollfolio", *path.relative_to(ROOT).with_suffix("").parts])


def imported_by(path):
    """Every name that the file imports, even within a function or only for its type."""
    package = module_of(path).rpartition(".")[0]
    for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            module = resolve_name("." * node.level + (node.module or ""), package)
            yield from (f"{module}.{alias.name}" for alias in node.names)


def imports(place):
    return [name for path in sources(place) for name in imported_by(path)]


@pytest.mark.parametrize("folder", MAY_IMPORT)
def test_imports_point_one_way(folder):
    ours = [name for name in imports(folder) if name.startswith("rollfolio")]
    allowed = tuple(f"rollfolio.{name}." for name in MAY_IMPORT[folder])
    assert ours
    assert [name for name in ours if not name.startswith(allowed)] == []


def test_each_step_of_the_engine_imports_only_earlier_ones():
    for path in (ROOT / "engine").rglob("*.py"):
        if (step := module_of(path).split(".")[2]) != "__init__":
            used = {n.split(".")[2] for n in imported_by(path) if n.startswith("rollfolio.engine.")}
            assert used <= set(ENGINE[: ENGINE.index(step) + 1]), path


@pytest.mark.parametrize("place", ARRAYS_ONLY)
def test_algorithms_know_only_arrays(place):
    assert imports(place)
    assert [name for name in imports(place) if name.startswith("pandas")] == []


def test_no_imports_go_round_in_a_circle():
    paths = [path for folder in [*MAY_IMPORT, "cli"] for path in (ROOT / folder).rglob("*.py")]
    modules = {module_of(path): path for path in paths}
    needs = {
        module: modules.keys()
        & {found for name in imported_by(path) for found in (name, name.rpartition(".")[0])}
        for module, path in modules.items()
    }
    assert "rollfolio.engine.timeline.universe" in needs["rollfolio.engine.simulation"]
    TopologicalSorter(needs).prepare()  # A CycleError names the circle.
