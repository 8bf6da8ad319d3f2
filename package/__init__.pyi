# The parts lie beside this folder in the repository, and inside it once installed.
# pyright: reportMissingImports=false
# ruff: noqa: F403

from . import data as data
from . import engine as engine
from . import reports as reports
from . import strategies as strategies
from .cli import main as main
from .data import *
from .engine import *
from .reports import *
from .strategies import *
from .strategies.solvers import *

__version__: str
