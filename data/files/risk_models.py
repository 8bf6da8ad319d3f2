"""The files of a vendor's factor model: the factors' covariance, and the specific risk."""

from collections.abc import Hashable, Iterable
from pathlib import Path

import pandas as pd

from ..errors import InputError, option, some_of
from .features import read_features
from .reading import Hint


def read_factor_covariance(path: str | Path, **hints: Hint) -> pd.DataFrame:
    """A column for each factor, and a row for each factor or for each date and factor."""
    columns = read_features(path, (), **hints)
    table = pd.DataFrame(
        {
            name: each.stack(future_stack=True) if isinstance(each, pd.DataFrame) else each
            for name, each in columns.items()
        }
    )
    table.attrs = next(iter(columns.values())).attrs
    return table


def read_specific_risk(
    path: str | Path, assets: Iterable[Hashable] = (), **hints: Hint
) -> pd.Series | pd.DataFrame:
    """A number for each asset, or a table of dates × assets in which a blank stays blank."""
    columns = read_features(path, assets, **hints)
    if len(columns) > 1:
        raise InputError(
            f"{Path(path).name} has {some_of(columns)}. Set {option('field')} to the one that "
            "holds the specific risk."
        )
    (risk,) = columns.values()
    return risk.dropna() if isinstance(risk, pd.Series) else risk
