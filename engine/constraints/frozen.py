"""The assets that a mandate keeps from being traded."""

from collections.abc import Hashable, Iterable, Mapping
from typing import Any

import numpy as np
import pandas as pd

from ...data.errors import InputError, suggest
from ...data.frames import as_pandas
from ...data.market import Market
from ...data.names import respelled
from ..dated_values import ByAssetAndDate, DatedValues, check_dated, for_assets, given_numbers
from ..per_asset import restricted

Frozen = Iterable[Hashable] | ByAssetAndDate


def check_frozen(given: Any) -> Frozen:
    """Return the mandate's ``frozen`` in its plain form: a tuple of assets, or flags of 0 and 1."""
    given = () if given is None else as_pandas(given)
    if isinstance(given, pd.Series) and not isinstance(given.index, pd.DatetimeIndex):
        given = given.to_dict()
    if isinstance(given, Mapping):
        given = {
            asset: float(flag) if isinstance(flag, bool | np.bool_) else flag
            for asset, flag in given.items()
        }
    elif isinstance(given, set | frozenset):
        return tuple(sorted(given, key=str))
    elif isinstance(given, list | tuple | pd.Index | np.ndarray):
        if all(isinstance(asset, Hashable) and not isinstance(asset, bool) for asset in given):
            return tuple(pd.Index(list(given), tupleize_cols=False).unique().tolist())
        raise InputError("frozen must list the names of assets, as in ['AAPL', 'XOM'].")
    elif isinstance(given, int | float):
        raise InputError(f"frozen must be a list of assets, or flags by asset. Write [{given!r}].")
    flags = check_dated("frozen", given)
    _require_flags(given_numbers(flags))
    return flags


def frozen_flags(frozen: Frozen, market: Market) -> DatedValues | None:
    """1 where an asset is frozen and otherwise 0, on the market's rows. None if none is listed."""
    setting = _as_setting(frozen, market)
    if isinstance(setting, dict) and not setting:
        return None
    flags = DatedValues("frozen", setting, market)
    if isinstance(setting, str):
        _require_flags(np.unique(flags.versions).tolist())
    return flags


def frozen_among(frozen: Frozen, market: Market, assets: pd.Index) -> Frozen:
    """The same without the entries for other assets than these."""
    setting = _as_setting(frozen, market)
    if isinstance(setting, Mapping) and not isinstance(frozen, Mapping):
        return tuple(restricted(setting, assets))  # pyright: ignore[reportArgumentType]
    return for_assets(setting, assets)


def _as_setting(frozen: Any, market: Market) -> ByAssetAndDate:
    """As a value by asset and date. A single name may be an asset's or a feature's."""
    if isinstance(frozen, str):
        is_asset = respelled([frozen], market.assets)[0] in market.assets
        if is_asset and frozen in market.feature_tables:
            raise InputError(
                f"frozen: {frozen!r} is both an asset and a feature. For the asset, write a list."
            )
        if not (is_asset or frozen in market.feature_tables):
            known = [*market.assets, *market.feature_tables]
            raise InputError(
                f"frozen: there is no asset or feature {frozen!r}. {suggest(frozen, known)}"
            )
        return {frozen: 1.0} if is_asset else frozen
    return dict.fromkeys(frozen, 1.0) if isinstance(frozen, tuple) else frozen


def _require_flags(numbers: list[float]) -> None:
    for number in numbers:
        if number not in (0, 1):
            raise InputError(f"frozen takes flags, true or false and 1 or 0, but has {number:g}.")
