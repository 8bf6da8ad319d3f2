"""Whose code is this: rollfolio's, an installed library's or the user's? And which version?"""

import hashlib
import platform
import site
import sys
import sysconfig
from functools import cache
from pathlib import Path
from types import ModuleType

ROOT = Path(__file__).resolve().parents[2]
# The parts of rollfolio, and the libraries, that a run's numbers can depend on.
PACKAGES = ("data", "engine", "strategies")
LIBRARIES = (
    *("rollfolio", "numpy", "pandas", "scipy", "numba"),
    *("highspy", "cvxpy", "clarabel", "pyscipopt"),
)


@cache
def is_users_file(file: str) -> bool:
    """Whether code from this file may be edited without any version changing."""
    if file.startswith("<"):  # Typed at a prompt, or else a part of Python itself.
        return not file.startswith("<frozen")
    path = Path(file).resolve()
    installed = {"site-packages", "dist-packages"}.intersection(path.parts)
    return not installed and not any(path.is_relative_to(folder) for folder in _library_folders())


def is_users_module(module: ModuleType | None) -> bool:
    """A module that is not imported any more, or has no file, counts as the user's."""
    if module is None or module.__name__ == "__main__":
        return True
    top = module.__name__.partition(".")[0]
    places = [vars(module).get("__file__"), *vars(module).get("__path__", ())]
    if top == "rollfolio" or (top in sys.stdlib_module_names and not places[0]):
        return False
    if place := next(filter(None, places), None):
        return is_users_file(place)
    return top == module.__name__ or is_users_module(sys.modules.get(top))


@cache
def _library_folders() -> list[Path]:
    folders = [sysconfig.get_path("stdlib"), *site.getsitepackages()]
    ours = [ROOT / name for name in (*PACKAGES, "reports", "cli")]
    return [Path(folder).resolve() for folder in folders] + ours


@cache
def versions() -> dict[str, str]:
    """Of Python and the libraries, and a hash of our source, which changes between releases too."""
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


@cache
def edition(module: str) -> str:
    """What changes when the library that holds this module is installed again."""
    top = module.partition(".")[0]
    if top in LIBRARIES or top in sys.stdlib_module_names:
        return ""  # ``versions`` covers these.
    names = getattr(sys.modules.get(top), "__dict__", {})
    file = Path(names.get("__file__") or "")
    return f"{names.get('__version__')} {file.stat().st_mtime_ns if file.is_file() else ''}"
