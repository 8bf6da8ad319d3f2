"""An exact, fast rolling backtester for choosing between portfolio methods.

``import rollfolio as rf`` offers the public names of every part. Each is imported when first used.
"""

from importlib import import_module

import lazy_loader

__version__ = "0.2.0"

_PARTS = ("data", "engine", "strategies", "strategies.solvers", "reports")
_NAMES = {part: import_module(f".{part}", __name__).__all__ for part in _PARTS} | {"cli": ["main"]}

__getattr__, _, __all__ = lazy_loader.attach(__name__, submod_attrs=_NAMES)


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
