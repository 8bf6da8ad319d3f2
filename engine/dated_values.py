"""Settings that may differ by asset and by date.

Such a setting is a number, a dict by asset, a table of dates × assets, or the name of a feature.
In a table a row counts from its date on, and a blank means the default. A column named ``"*"``
gives that default on each date, for blanks and for the assets that have no column.
"""

from __future__ import annotations

import hashlib
import math
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from ..data import validation
from ..data.by_asset import no_feature
from ..data.errors import InputError
from ..data.frames import as_pandas
from ..data.market import Market
from ..data.parameters import check_number
from .per_asset import REST, PerAsset, by_asset, check_per_asset, entries, restricted


@dataclass(frozen=True, eq=False, repr=False)
class DatedTable:
    """A setting's table of dates × assets. Unlike a DataFrame, it compares as one value."""

    frame: pd.DataFrame

    @cached_property
    def _digest(self) -> str:
        labels = repr((self.frame.index.astype(str).tolist(), self.frame.columns.tolist()))
        return hashlib.sha256(labels.encode() + self.frame.to_numpy().tobytes()).hexdigest()

    def __post_init__(self) -> None:
        hash(self)  # So that a copy or a fingerprint never depends on whether it was compared.

    def __eq__(self, other: object) -> bool:
        return isinstance(other, DatedTable) and self._digest == other._digest

    def __hash__(self) -> int:
        return hash(self._digest)

    def __repr__(self) -> str:
        return f"table {self._digest[:4]} of {len(self.frame)} dates"


ByAssetAndDate = PerAsset | pd.DataFrame | pd.Series | DatedTable | str


def check_dated(
    name: str, setting: Any, also: float | None = None, **ends: float
) -> ByAssetAndDate:
    """Return the setting in its plain form, with every number within ``check_number``'s ends.

    A feature's numbers can be checked only once the market is known, which ``DatedValues`` does.
    ``also`` is one value that is allowed although it is out of range, such as infinity.
    """
    if isinstance(setting, str | DatedTable):
        return setting
    setting = as_pandas(setting)
    if isinstance(setting, pd.Series) and isinstance(setting.index, pd.DatetimeIndex):
        setting = setting.to_frame(REST)
    if not isinstance(setting, pd.DataFrame):
        return check_per_asset(name, setting, also, **ends)
    table = validation.numbers(setting, name)
    _check_range(name, table if also is None else table.mask(table == also), ends)
    return DatedTable(table)


def given_numbers(setting: ByAssetAndDate) -> list[float]:
    """The distinct numbers written in a setting. A feature's name has none."""
    if isinstance(setting, DatedTable):
        values = setting.frame.to_numpy()
        return np.unique(values[~np.isnan(values)]).tolist()
    return list(set(entries(setting))) if isinstance(setting, Mapping | float | int) else []


def is_zero(setting: ByAssetAndDate) -> bool:
    """Whether a setting is plainly 0. A table never is, lest its later rows matter now."""
    return not isinstance(setting, str | DatedTable) and not any(given_numbers(setting))


def for_assets(setting: ByAssetAndDate, assets: pd.Index) -> ByAssetAndDate:
    """The setting without its entries for other assets than these."""
    if isinstance(setting, DatedTable):
        kept = restricted(dict.fromkeys(setting.frame.columns, 0.0), assets)
        assert isinstance(kept, Mapping)
        return DatedTable(setting.frame.reindex(columns=list(kept) or [REST]))
    return restricted(setting, assets) if isinstance(setting, Mapping) else setting


class DatedValues:
    """A setting's values on the rows of one market.

    Args:
        default: What a blank means.
        complete: Whether a dict must cover every asset.
        ends: The range that a feature's numbers must lie in.

    Attributes:
        versions: (k, n) the values, with a row for each time that they change.
        version: (T,) which of those rows is in force on each of the market's.
    """

    def __init__(
        self,
        name: str,
        setting: ByAssetAndDate,
        market: Market,
        default: float = 0.0,
        complete: bool = False,
        **ends: float,
    ) -> None:
        assets, dates = market.assets, market.prices.index
        if isinstance(setting, str | DatedTable):
            table = _table_of(name, setting, market, ends)
            given = np.vstack([np.full(len(assets), math.nan), table.to_numpy()])
            self.versions = np.where(np.isnan(given), default, given)
            self.version = table.index.searchsorted(dates, side="right")
        else:
            assert isinstance(setting, Mapping | float | int)
            self.versions = by_asset(name, setting, assets, None if complete else default)[None]
            self.version = np.zeros(len(dates), int)
        self.versions.flags.writeable = False

    @property
    def changes(self) -> bool:
        return len(self.versions) > 1

    def on(self, rows: int | slice | np.ndarray) -> np.ndarray:
        """The values in force: (n,) on one row, or (rows, n) on several."""
        return self.versions[self.version[rows]]


def _table_of(
    name: str, setting: str | DatedTable, market: Market, ends: Mapping[str, float]
) -> pd.DataFrame:
    """The setting's dates × the market's assets, blank where it gives no value."""
    if isinstance(setting, str):
        if setting not in market.feature_tables:
            unknown = no_feature(setting, market.feature_tables)
            raise InputError(f"{name} must be a number, or a feature's name. {unknown}")
        table = market.feature_tables[setting]
        _check_range(f"{name} (the feature {setting})", table, ends)
        return table
    frame = setting.frame
    positions = {asset: position for position, asset in enumerate(frame.columns)}
    columns = by_asset(name, positions, market.assets, len(positions)).astype(int)
    with_blank = np.column_stack([frame.to_numpy(), np.full(len(frame), math.nan)])
    values, rest = with_blank[:, columns], with_blank[:, [positions.get(REST, len(positions))]]
    return pd.DataFrame(np.where(np.isnan(values), rest, values), frame.index, market.assets)


def _check_range(name: str, table: pd.DataFrame, ends: Mapping[str, float]) -> None:
    """Check the table's least and greatest numbers, and name the asset and date of a bad one."""
    values = table.to_numpy()
    if np.isnan(values).all():
        return
    for position in (np.nanargmin(values), np.nanargmax(values)):
        row, column = divmod(int(position), values.shape[1])
        where = f"{name} of {table.columns[column]} on {table.index[row]:%Y-%m-%d}"
        check_number(where, values.item(row, column), **ends)
