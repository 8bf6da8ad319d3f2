"""Reading the files that users have, without guessing.

Each public reader has a module here. A file passes through the folders in turn::

    grids/       a path to a grid of cells: archives, text, workbooks, Parquet
    dated/       the grid's table, if it has a column of dates
    lists/       or its list, if it has a row an asset
    cells/       what those cells say: dates and numbers
    vocabulary/  what vendors call things, which is data to all of the above

``reading`` carries the user's hints and our notes along, and ``limits`` bounds the sizes.
"""

from .classes import read_classes
from .features import read_features
from .flows import read_flows
from .holdings import read_holdings
from .membership import read_membership
from .tables import read_table
from .volumes import read_volumes
from .weights import read_weights

__all__ = [
    "read_classes",
    "read_features",
    "read_flows",
    "read_holdings",
    "read_membership",
    "read_table",
    "read_volumes",
    "read_weights",
]
