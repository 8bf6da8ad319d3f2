"""Files to read, for the tests of the readers and of the commands."""

from pathlib import Path

import pandas as pd
import pytest


@pytest.fixture
def layouts():
    return Path(__file__).parent / "data" / "layouts"


@pytest.fixture
def clean(layouts):
    """The table that every layout holds, as pandas reads its plainest form."""
    table = pd.read_csv(layouts / "clean.csv", index_col=0, parse_dates=True)
    return table.set_axis(table.index.as_unit("us")).rename_axis("date")


@pytest.fixture
def save(tmp_path):
    """Writes text or bytes to a file, and returns its path."""

    def save(content, name="file.csv", encoding="utf-8"):
        path = tmp_path / name
        path.parent.mkdir(parents=True, exist_ok=True)
        path.unlink(missing_ok=True)  # Writing over a file waits for the disk.
        path.write_bytes(content if isinstance(content, bytes) else content.encode(encoding))
        return path

    return save
