import importlib
import subprocess
import sys

import pytest

import rollfolio as rf
from release.surface import PACKAGES


def python(*arguments):
    return subprocess.check_output([sys.executable, *arguments], text=True)


def test_every_public_name_is_offered_once():
    parts = [importlib.import_module(f"rollfolio.{part}") for part in PACKAGES]
    assert sorted(name for part in parts for name in part.__all__) == sorted(rf.__all__)
    assert all(getattr(rf, n) is getattr(part, n) for part in parts for n in part.__all__)
    assert {"Market", "__version__"} <= set(dir(rf))
    with pytest.raises(AttributeError):
        _ = rf.Markovitz


def test_importing_it_loads_no_numerical_library():
    loaded = python("-c", "import sys, rollfolio; print(*sys.modules)").split()
    assert "rollfolio.engine" in loaded
    assert not {"numpy", "pandas", "typer"} & set(loaded)


def test_it_runs_as_a_module():
    assert python("-m", "rollfolio", "--version") == f"rollfolio {rf.__version__}\n"
