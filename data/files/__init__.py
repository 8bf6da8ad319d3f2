"""Reading the files that users have, without guessing.

Each public reader has a module here. A file passes through the folders in turn::

    grids/       a path to a grid of cells: archives, text, workbooks, Parquet
    dated/       a grid to a table of dates and series, if it has a column of dates
    lists/       a grid to a list, if it has one row for each asset
    cells/       the text of cells to dates and numbers
    vocabulary/  the names that vendors give to columns, for all of the above

``reading`` carries the user's options and the reader's notes and warnings from step to step.
``asset_column`` finds the column that matches the market's assets, and ``limits`` caps the sizes.
"""

from .classes import read_classes
from .features import read_features
from .flows import read_flows
from .holdings import read_holdings
from .lots import read_lots
from .membership import read_membership
from .tables import read_table
from .volumes import read_volumes
from .weights import read_weights

__all__ = [
    "read_classes",
    "read_features",
    "read_flows",
    "read_holdings",
    "read_lots",
    "read_membership",
    "read_table",
    "read_volumes",
    "read_weights",
]
