"""Training samples: what was known on each date, and what followed."""

from __future__ import annotations

from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from ...data.errors import InputError, some_of, suggest
from .kernels import varies


@dataclass(frozen=True, eq=False)
class Samples:
    """T samples in order of time. All rates are for one period.

    Attributes:
        names, assets: What the d inputs and the n assets are called.
        reads: For each asset, the columns of ``inputs`` that its weight depends on.
        inputs: (T, d)
        labels: (T, n) the returns that followed.
        cash, threshold: (T,) r̄ and α over the same periods.
    """

    names: pd.Index
    assets: pd.Index
    reads: list[tuple[int, ...]]
    inputs: np.ndarray
    labels: np.ndarray
    cash: np.ndarray
    threshold: np.ndarray

    def __len__(self) -> int:
        return len(self.inputs)

    def __getitem__(self, rows: slice | np.ndarray) -> Samples:
        dated = ("inputs", "labels", "cash", "threshold")
        return replace(self, **{name: getattr(self, name)[rows] for name in dated})

    def constant_inputs(self) -> pd.Index:
        """The inputs of the first asset for which none varies, if there is one."""
        moving = varies(self.inputs)
        stuck = (list(columns) for columns in self.reads if not moving[list(columns)].any())
        return self.names[next(stuck, [])]


def chosen(what: str, choice: Any, names: pd.Index, assets: pd.Index) -> list[tuple[int, ...]]:
    """For each asset, the positions in ``names`` of those chosen for it.

    ``choice`` is None for all, a name, a list, or a dict of these by asset, with "*" for the rest.
    """
    if not isinstance(choice, Mapping):
        return [_positions(what, choice, names)] * len(assets)
    if "*" not in choice and (missing := [asset for asset in assets if asset not in choice]):
        raise InputError(f'{what} has no entry for {some_of(missing)}. Add one, or "*" for all.')
    return [_positions(what, choice.get(asset, choice.get("*")), names) for asset in assets]


def check_assets(what: str, choice: Any, assets: pd.Index) -> None:
    """Refuse a choice by asset that names an unknown one."""
    for asset in choice if isinstance(choice, Mapping) else ():
        if asset != "*" and asset not in assets:
            raise InputError(f"{what}: there is no asset {asset!r}. {suggest(asset, assets)}")


def _positions(what: str, choice: Any, names: pd.Index) -> tuple[int, ...]:
    if choice is None:
        return tuple(range(len(names)))
    wanted: Sequence[Hashable] = choice if isinstance(choice, list | tuple | range) else [choice]
    if not wanted:
        raise InputError(f"{what} must name at least one of {some_of(names)}.")
    for name in wanted:
        if not isinstance(name, Hashable) or name not in names:
            raise InputError(f"{what}: there is no {name!r}. {suggest(name, names)}")
    return tuple(i for i, name in enumerate(names) if name in wanted)
