"""The command line. Importing it loads neither numpy nor pandas, so that ``--help`` is quick."""

from .app import main

__all__ = ["main"]
