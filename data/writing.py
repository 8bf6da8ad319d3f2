"""Writing CSV files whole or not at all, with no text that a spreadsheet would run."""

import os
import re
from collections.abc import Hashable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TextIO
from uuid import uuid4

import pandas as pd

# A spreadsheet runs text that starts with one of these signs, unless an apostrophe comes first.
# Text that already looks escaped gets one more, so that taking one off always undoes it.
FORMULA = re.compile(r"'*(\s*[=+\-@＝＋－＠]|[\t\r])")


def write_csv(table: pd.DataFrame | pd.Series, path: str | Path, *, index: bool = True) -> None:
    """Save a table as UTF-8, with every digit of its numbers. Its text is ``escaped``."""
    frame = table.to_frame() if isinstance(table, pd.Series) else table.copy(deep=False)
    for place, dtype in enumerate(frame.dtypes):
        if dtype.kind in "OU":
            frame.isetitem(place, frame.iloc[:, place].astype(object).map(escaped).array)
    frame.index, frame.columns = _escaped_labels(frame.index), _escaped_labels(frame.columns)
    with replacing(Path(path)) as file:
        # With both characters in the line end, a cell that holds either one is quoted.
        frame.to_csv(file, index=index, lineterminator="\r\n")


@contextmanager
def replacing(path: Path) -> Iterator[TextIO]:
    """A text file that takes the place of ``path`` only once it is complete."""
    partial = path.with_name(f".{uuid4().hex}.partial")
    try:
        with partial.open("w", encoding="utf-8", newline="") as file:
            yield file
            file.flush()
            os.fsync(file.fileno())
        partial.replace(path)
    except OSError as error:
        if error.errno is None:
            raise
        raise OSError(error.errno, error.strerror, str(path)) from None  # Not the partial's name.
    finally:
        partial.unlink(missing_ok=True)


def escaped(cell: Hashable) -> Hashable:
    """The cell, after an apostrophe if it is text that a spreadsheet would take for a formula."""
    return f"'{cell}" if isinstance(cell, str) and FORMULA.match(cell) else cell


def unescaped(text: str) -> str:
    """The text as it was before ``escaped``."""
    return text[1:] if text.startswith("'") and FORMULA.match(text) else text


def _escaped_labels(labels: pd.Index) -> pd.Index:
    names = [escaped(name) for name in labels.names]
    if isinstance(labels, pd.MultiIndex):
        levels = [_escaped_labels(labels.get_level_values(i)) for i in range(labels.nlevels)]
        return pd.MultiIndex.from_arrays(levels, names=names)
    return (labels.map(escaped) if labels.dtype.kind in "OU" else labels).rename(names[0])
