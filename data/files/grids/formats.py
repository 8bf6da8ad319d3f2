"""From one file to its grid. The content tells the format, not the file's name."""

from collections.abc import Callable

from .. import limits
from ..reading import Hints, Reading
from .containers import ZIP, File, refusing_damage
from .grid import Grid
from .parquet import read_parquet
from .text import read_text
from .workbooks import read_workbook

PARQUET = b"PAR1"
# An xls file is a compound document or, from Excel 2 to 4 and some exporters, only its records.
OLD_EXCEL = (
    b"\xd0\xcf\x11\xe0",
    b"\t\x00\x04\x00",
    b"\t\x02\x06\x00",
    b"\t\x04\x06\x00",
    b"\t\x08",
)


def read_grid(file: File, hints: Hints, suits: Callable[[Grid], bool]) -> tuple[Grid, Reading]:
    """The file's cells, and a reading of them. ``suits`` picks one of a workbook's sheets."""
    data, reading = file.open(hints)
    if data.startswith((ZIP, *OLD_EXCEL)):
        reading.how["format"] = "workbook"
        grid = read_workbook(data, reading, suits)
    elif data.startswith(PARQUET):
        reading.how["format"] = "Parquet"
        constants = file.partition.constants(hints.asset_column, hints.date_column)
        with refusing_damage(reading.name):
            grid = read_parquet(data, reading, constants)
    else:
        reading.how["format"] = "text"
        grid = read_text(data, reading)
    del data  # The grid has its own copy.
    if not len(grid.filled_rows):
        raise reading.error("it is empty.")
    limits.check_cells(reading.name, len(grid.filled_rows), int(grid.widths.max()))
    return grid, reading
