"""How large a file may be. 10,000 assets by 30 years are 76 million prices, or 1.4 GiB of text."""

from ..errors import InputError

MOST_BYTES = 8 * 2**30  # on disk, and again unpacked
MOST_CELLS = 500_000_000
MOST_FILES = 100_000  # in a folder or an archive

# Prices compress to a tenth of their size at best. A small file that unpacks to far more than that
# is refused before it can fill the memory.
MOST_COMPRESSION = 200
HARMLESS_BYTES = 64 * 2**20


def check_size(name: str, size: int) -> None:
    if size > MOST_BYTES:
        raise InputError(
            f"{name}: {size / 2**30:.1f} GiB is over the limit of {MOST_BYTES / 2**30:g} GiB. "
            "Keep only the assets, dates and columns that you need."
        )


def check_unpacked(name: str, packed: int, unpacked: int) -> None:
    check_size(f"{name}, unpacked", unpacked)
    if unpacked > max(HARMLESS_BYTES, MOST_COMPRESSION * packed):
        raise InputError(
            f"{name}: it unpacks to over {MOST_COMPRESSION} times its size, which is the limit. "
            "If you trust it, unpack it or save it as CSV."
        )


def check_cells(name: str, rows: int, columns: int) -> None:
    if rows * columns > MOST_CELLS:
        raise InputError(
            f"{name}: {rows:,} rows by {columns:,} columns are over the limit of {MOST_CELLS:,} "
            "cells. Keep only the assets, dates and columns that you need."
        )


def check_files(name: str, count: int) -> None:
    if count > MOST_FILES:
        raise InputError(f"{name}: it holds more than {MOST_FILES:,} files, which is the limit.")
