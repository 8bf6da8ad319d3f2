"""Settings that are one number for all assets, or a dict by asset with ``"*"`` for the rest."""

import warnings
from collections import Counter
from collections.abc import Hashable, Iterable, Mapping
from typing import Any

import numpy as np
import pandas as pd

from ..data.errors import DataWarning, InputError, suggest
from ..data.names import respelled, respelling_note
from ..data.parameters import check_number

PerAsset = float | Mapping[Any, float]
REST = "*"


def check_per_asset(name: str, setting: Any, also: float | None = None, **ends: float) -> PerAsset:
    """Return the setting as a float or a dict of floats, after checking each number.

    Args:
        also: One value that is allowed although it is out of range, such as infinity.
        ends: The allowed range, as the keywords of ``check_number``.
    """

    def checked(label: str, value: Any) -> float:
        if also is None or value != also:
            check_number(label, value, **ends)
        return float(value)

    if isinstance(setting, pd.DataFrame | np.ndarray) and setting.ndim:
        raise InputError(f"{name} takes a number, or a dict or Series by asset, not a table.")
    if isinstance(setting, pd.Series) and setting.index.has_duplicates:
        twice = setting.index[setting.index.duplicated()][0]
        raise InputError(f"{name} has two entries for {twice}. Keep one.")
    if isinstance(setting, Mapping | pd.Series):
        return {asset: checked(f"{name} of {asset}", value) for asset, value in setting.items()}
    return checked(name, setting)


def entries(setting: PerAsset) -> Iterable[float]:
    return setting.values() if isinstance(setting, Mapping) else (setting,)


def by_asset(name: str, setting: PerAsset, assets: pd.Index, default: float | None) -> np.ndarray:
    """(n,) the setting's value for each asset. If ``default`` is None, a dict must cover all."""
    if not isinstance(setting, Mapping):
        return np.full(len(assets), setting)
    if any(asset != REST and asset not in assets for asset in setting):
        setting = _respelled(name, setting, assets)
    values = [setting.get(asset, setting.get(REST, default)) for asset in assets]
    if None in values:
        missing = assets[values.index(None)]
        raise InputError(f'{name} has no entry for {missing}. Add one, or "*" for all the rest.')
    return np.array(values)


def _respelled(name: str, setting: Mapping[Any, float], assets: pd.Index) -> dict[Hashable, float]:
    """Key the entries by the market's asset names, and warn of any that was spelled otherwise."""
    names = [
        asset if asset in assets else own
        for asset, own in zip(setting, respelled(setting, assets), strict=True)
    ]
    for asset, count in Counter(names).items():
        if asset != REST and asset not in assets:
            raise InputError(f"{name}: there is no asset {asset!r}. {suggest(asset, assets)}")
        if count > 1:
            raise InputError(f"{name} has two entries for {asset}. Keep one.")
    for note in respelling_note(name, setting, names):
        warnings.warn(note, DataWarning, stacklevel=2)
    return dict(zip(names, setting.values(), strict=True))


def amounts(name: str, given: object, assets: pd.Index) -> np.ndarray:
    """(n,) the shares or weights held, from a dict or Series by asset. None means no holdings."""
    if given is None:
        return np.zeros(len(assets))
    if not isinstance(given, Mapping | pd.Series) or REST in given:
        raise InputError(f"{name} must name each asset that is held, in a dict or a Series.")
    return by_asset(name, check_per_asset(name, given), assets, 0.0)


def restricted(setting: PerAsset, assets: pd.Index) -> PerAsset:
    """The setting with only its entries for these assets, and its ``"*"``."""
    if not isinstance(setting, Mapping):
        return setting
    named = zip(respelled(setting, assets), setting.items(), strict=True)
    return {
        key: value for own, (key, value) in named if key == REST or key in assets or own in assets
    }
