"""Training samples: what was known on each date, and what followed."""

from __future__ import annotations

from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import TypeVar

import numpy as np
import pandas as pd

from ...data.errors import InputError, some_of, suggest
from .kernels import varies

Value = TypeVar("Value")
Names = Hashable | Sequence[Hashable]
Choice = Names | Mapping[Hashable, Names]  # None, a name, a list, or a dict of these by asset.


@dataclass(frozen=True, eq=False)
class Samples:
    """T samples in order of time. All rates are for one period.

    Attributes:
        names, assets: What the d inputs and the n assets are called.
        reads: For each asset, the columns of ``inputs`` that its weight depends on.
        inputs: (T, d)
        labels: (T, n) the returns that followed.
        cash, threshold: (T,) r̄ and α over the same periods.
        own: How many of the inputs, the last, are the assets' features.
    """

    names: pd.Index
    assets: pd.Index
    reads: list[tuple[int, ...]]
    inputs: np.ndarray
    labels: np.ndarray
    cash: np.ndarray
    threshold: np.ndarray
    own: int = 0

    def __len__(self) -> int:
        return len(self.inputs)

    def __getitem__(self, rows: slice | np.ndarray) -> Samples:
        dated = ("inputs", "labels", "cash", "threshold")
        return replace(self, **{name: getattr(self, name)[rows] for name in dated})

    def constant_inputs(self) -> pd.Index:
        """The inputs of the first asset for which none varies, if there is one.

        An asset's features may stand still, as long as some asset's input does not.
        """
        moving = varies(self.inputs)
        reads = [sum(self.reads, ())] if self.own else self.reads
        return self.names[next((list(mine) for mine in reads if not moving[list(mine)].any()), [])]


def chosen(
    what: str, choice: Choice, names: pd.Index, assets: pd.Index, *, may_be_empty: bool = False
) -> list[tuple[int, ...]]:
    """For each asset, the positions in ``names`` of those chosen for it. None chooses all."""
    reads = [_positions(what, mine, names) for mine in for_each(what, choice, assets)]
    if not (may_be_empty or all(reads)):
        raise InputError(f"{what} must name at least one of {some_of(names)}.")
    return reads


def for_each(what: str, choice: Value | Mapping[Hashable, Value], assets: pd.Index) -> list[Value]:
    """Each asset's entry, given one for all or a dict by asset with "*" for the rest."""
    if not isinstance(choice, Mapping):
        return [choice] * len(assets)
    if "*" not in choice and (missing := [asset for asset in assets if asset not in choice]):
        raise InputError(f'{what} has no entry for {some_of(missing)}. Add one, or "*" for all.')
    return [choice[asset if asset in choice else "*"] for asset in assets]


def check_assets(what: str, choice: object, assets: pd.Index) -> None:
    """Refuse a dict by asset that names an unknown one, or leaves one out."""
    for asset in choice if isinstance(choice, Mapping) else ():
        if asset != "*" and asset not in assets:
            raise InputError(f"{what}: there is no asset {asset!r}. {suggest(asset, assets)}")
    for_each(what, choice, assets)


def _positions(what: str, choice: object, names: pd.Index) -> tuple[int, ...]:
    if choice is None:
        return tuple(range(len(names)))
    wanted: Sequence[Hashable] = choice if isinstance(choice, list | tuple | range) else [choice]
    for name in wanted:
        if not isinstance(name, Hashable) or name not in names:
            raise InputError(f"{what}: there is no {name!r}. {suggest(name, names)}")
    return tuple(i for i, name in enumerate(names) if name in wanted)
