"""Telling the user's code from rollfolio's and from libraries', and finding their versions."""

import hashlib
import platform
import sys
import sysconfig
from collections.abc import Mapping
from functools import cache
from pathlib import Path
from types import CodeType, ModuleType

ROOT = Path(__file__).resolve().parents[2]
# The parts of rollfolio, and the libraries, that a run's numbers can depend on.
PACKAGES = ("data", "engine", "strategies")
LIBRARIES = (
    *("rollfolio", "numpy", "pandas", "scipy", "numba"),
    *("highspy", "cvxpy", "clarabel", "pyscipopt"),
)


def is_users_code(code: CodeType, namespace: Mapping[str, object]) -> bool:
    """Whether code with these globals is the user's, which can change without a new version."""
    is_ours = str(namespace.get("__name__")).startswith("rollfolio.")
    return not is_ours and _is_users_file(code.co_filename)


def is_users_module(module: ModuleType | None) -> bool:
    """Whether a module is the user's. One that is no longer imported, or has no file, is."""
    if module is None or module.__name__ == "__main__":
        return True
    top = module.__name__.partition(".")[0]
    place = vars(module).get("__file__") or next(iter(vars(module).get("__path__", ())), "")
    if top == "rollfolio" or (top in sys.stdlib_module_names and not place.endswith(".py")):
        return False
    if place:
        return _is_users_file(place)
    return top == module.__name__ or is_users_module(sys.modules.get(top))


def _is_users_file(file: str) -> bool:
    if file.startswith("<"):  # Typed at a prompt, or else a part of Python itself.
        return not file.startswith("<frozen")
    return _is_users_folder(Path(file).parent)


@cache
def _is_users_folder(folder: Path) -> bool:
    path, standard = folder.resolve(), Path(sysconfig.get_path("stdlib")).resolve()
    installed = {"site-packages", "dist-packages"}.intersection(path.parts)
    return not installed and not path.is_relative_to(standard)


@cache
def versions() -> dict[str, str]:
    """The versions of Python and the libraries, and a hash of rollfolio's source files.

    The hash tells apart two checkouts that have the same version number.
    """
    from importlib import metadata

    found = {"python": platform.python_version()}
    for name in LIBRARIES:
        try:
            found[name] = metadata.version(name)
        except metadata.PackageNotFoundError:
            found[name] = "not installed"
    source = hashlib.sha256()
    for package in PACKAGES:
        for file in sorted((ROOT / package).rglob("*.py"), key=Path.as_posix):
            source.update(file.read_bytes().replace(b"\r\n", b"\n"))
    return found | {"source": source.hexdigest()[:16]}
