"""Reading the files that users have, without guessing.

A file passes through these modules in turn::

    containers     a path to bytes: folders, zip, gzip
    sheets, text   bytes to a grid of cells
    blocks         where the dated table is in the grid
    header, fields what its columns are called, and which to take
    dates, numbers what its cells say
    listing        where a table with a row an asset is
    series         one file's dates × series
    tables, lists  the public readers
"""

from .lists import read_classes, read_membership, read_weights
from .tables import read_table

__all__ = ["read_classes", "read_membership", "read_table", "read_weights"]
