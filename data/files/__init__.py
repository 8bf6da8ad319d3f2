"""Reading the files that users have."""

from pathlib import Path
from typing import Any

import pandas as pd


def read_table(path: str | Path, **hints: Any) -> pd.DataFrame:
    """A file as floats: ascending dates × series, without rows that hold no value."""
    table = pd.read_csv(path, index_col=0, parse_dates=True).astype(float)
    return table.dropna(how="all").sort_index().rename_axis("date")


def read_classes(path: str | Path, **hints: Any) -> pd.Series:
    """Each asset's class."""
    return pd.read_csv(path, index_col=0, dtype=str, keep_default_na=False).iloc[:, -1]


def read_weights(path: str | Path, **hints: Any) -> pd.Series | pd.DataFrame:
    """A number for each asset, such as a weight or shares held, or a dated table of them."""
    return read_classes(path).astype(float)


def read_membership(path: str | Path, **hints: Any) -> pd.DataFrame:
    """Spells of membership: asset, start, end."""
    return pd.read_csv(path, parse_dates=[1, 2]).set_axis(["asset", "start", "end"], axis=1)
