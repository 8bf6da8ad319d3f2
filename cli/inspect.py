"""``rollfolio inspect``: what a file holds, and how it was read."""

from pathlib import Path

from .. import data


def inspect(file: Path) -> None:
    """Show what is read from a file, and how."""
    print(data.read_table(file))
