"""The report as one HTML file."""

from pathlib import Path

from .comparison import Results, summary
from .export import replacing


def write_html(results: Results, path: str | Path) -> None:
    """Write the report of a Run or a Study: one file that needs no network."""
    with replacing(Path(path)) as file:
        file.write(f'<!doctype html><meta charset="utf-8">{summary(results).to_html()}'.encode())
