"""Each asset's class."""

import re
from collections.abc import Hashable, Iterable
from pathlib import Path

import pandas as pd

from ..errors import option
from ..names import folded
from .grids.containers import only_file
from .lists.entries import entries, some
from .lists.finding import find_list, open_list
from .lists.securities import is_statement, told_apart
from .reading import Hint, Hints
from .vocabulary import list_words

NO_CLASS = re.compile(r"[-–—―ー.]*|n/a.*|nan|null|#.*[!?]|#n/a.*")  # NA is North America.


def read_classes(path: str | Path, assets: Iterable[Hashable] = (), **hints: Hint) -> pd.Series:
    """Each asset's class, such as its sector.

    Args:
        assets: The market's assets. The column that matches them is the one that names them.
        hints: Those of ``read_table``.
    """
    checked = Hints.of(hints, assets)
    grid, reading = open_list(only_file(path, checked), checked, list_words.CLASS)
    listing = some(entries(find_list(grid, reading, list_words.CLASS)))
    column = listing.value_column(list_words.CLASS)
    if is_statement(listing):
        listing = listing.named(told_apart(listing))
    spellings: dict[str, str | None] = {folded(mark): None for mark in checked.missing}
    classes = [
        None if NO_CLASS.fullmatch(folded(name)) else spellings.setdefault(folded(name), name)
        for name in listing.texts(column)
    ]
    by_asset = listing.by_asset(pd.Series(classes, dtype=object, name="class")).dropna()
    if by_asset.empty:
        label = listing.labels[column]
        raise reading.error(f"{label} is empty. Set {option('field')} to another column.")
    return reading.account_for(by_asset.astype(str))
