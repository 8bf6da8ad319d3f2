"""The covariance of a vendor's factors, as one table or by date: its checks and its look-up."""

from __future__ import annotations

import hashlib
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from ...data.calendar import LONGEST_HOLIDAY, as_date, days_between
from ...data.errors import InputError, some_of

# Vendors print few digits, so correlations may be this far from symmetric and semidefinite.
ROUNDING = 1e-4
FORMS = (
    "covariance must be a table of factors × factors, such a table with rows by date and factor, "
    "or a dict of such tables by date."
)


@dataclass(frozen=True, repr=False)
class FactorCovariance:
    """Checked yearly covariances of k factors. Two are equal if their contents are.

    Attributes:
        factors: (k,) their names, as text.
        dates: (m,) ascending, the date from which each matrix counts. None for one on all dates.
        matrices: (m, k, k), with NaN for a factor that the model lacks on a date.
    """

    factors: tuple[str, ...]
    dates: pd.DatetimeIndex | None = field(compare=False)
    matrices: np.ndarray = field(compare=False)
    digest: str

    @classmethod
    def of(cls, given: object) -> FactorCovariance:
        if isinstance(given, FactorCovariance):
            return given
        table = _as_table(given)
        factors = pd.Index([str(name) for name in table.columns])
        for name in factors[factors.duplicated()][:1]:
            raise InputError(f"covariance has two columns for the factor {name}. Keep one.")
        dates, matrices = _stacked(table, factors)
        for number, matrix in enumerate(matrices):
            when = "" if dates is None else f" of {dates[number]:%Y-%m-%d}"
            _complete(matrix, factors, f"The factors' covariance{when}")
        days = b"" if dates is None else dates.to_numpy().tobytes()
        digest = hashlib.sha256(days + matrices.tobytes()).hexdigest()
        return cls(tuple(factors), dates, matrices, digest)

    def on(self, date: pd.Timestamp) -> np.ndarray | None:
        """(k, k) the latest matrix by a date, or None before the first."""
        count = 1 if self.dates is None else np.count_nonzero(self.dates <= date)
        return self.matrices[count - 1] if count else None

    def overdue_since(self, date: pd.Timestamp) -> pd.Timestamp | None:
        """The latest matrix's date, if it is older than twice the longest gap before it."""
        if self.dates is None or len(known := self.dates[self.dates <= date]) < 2:
            return None
        patience = max(2 * days_between(known).max(), LONGEST_HOLIDAY)
        latest = known.tolist()[-1]
        return latest if (date - latest).days > patience else None

    def __repr__(self) -> str:
        dated = "" if self.dates is None else f" on {len(self.dates)} dates"
        return f"table {self.digest[:4]} of {len(self.factors)} factors{dated}"


def _as_table(given: Any) -> pd.DataFrame:
    """A table with a column for each factor, and rows by factor or by date and factor."""
    if isinstance(given, Mapping) and given:
        parts: Sequence[Any] = list(given.values())
        if all(isinstance(part, pd.DataFrame) for part in parts):
            given = pd.concat(parts, keys=[as_date(day, "A covariance's date") for day in given])
        elif all(isinstance(part, Mapping | pd.Series) for part in parts):
            given = pd.DataFrame(dict(given))
    if not isinstance(given, pd.DataFrame) or given.empty or given.index.nlevels > 2:
        raise InputError(FORMS)
    try:
        return given.astype(float)
    except (TypeError, ValueError):
        raise InputError(f"covariance has cells that are not numbers. {FORMS}") from None


def _stacked(table: pd.DataFrame, factors: pd.Index) -> tuple[pd.DatetimeIndex | None, np.ndarray]:
    """The dates that have any value, and (m, k, k) their matrices."""
    names = table.index.get_level_values(-1).astype(str)
    if ((rows := factors.get_indexer(names)) < 0).any():
        raise InputError(
            f"covariance has a row for {some_of(names[rows < 0].unique())}, but its columns are "
            f"{some_of(factors)}. Name the factors alike on both sides."
        )
    dates, numbers = None, np.zeros(len(table), int)
    if table.index.nlevels == 2:
        codes, labels = table.index.get_level_values(0).factorize(use_na_sentinel=False)
        days = pd.DatetimeIndex([as_date(day, "A covariance's date") for day in labels])
        dates = days.unique().sort_values()
        numbers = dates.get_indexer(days)[codes]
    for at in np.flatnonzero(pd.Index(numbers * len(factors) + rows).duplicated())[:1]:
        when = "" if dates is None else f" on {dates[numbers[at]]:%Y-%m-%d}"
        raise InputError(f"covariance has two rows for the factor {names[at]}{when}. Keep one.")
    matrices = np.full((numbers.max() + 1, len(factors), len(factors)), np.nan)
    matrices[numbers, rows] = table.to_numpy()
    filled = ~np.isnan(matrices).all(axis=(1, 2))
    if not filled.any():
        raise InputError(f"covariance has no values. {FORMS}")
    return None if dates is None else dates[filled], matrices[filled]


def _complete(matrix: np.ndarray, factors: pd.Index, what: str) -> None:
    """Fill a blank triangle from the other, in place, and refuse what is no covariance.

    The tests are on the correlations, so that they do not depend on the factors' units.
    """
    np.copyto(matrix, matrix.T.copy(), where=np.isnan(matrix))
    present = np.flatnonzero(~np.isnan(matrix).all(axis=0))
    block, names = matrix[np.ix_(present, present)], factors[present]
    for i, j in np.argwhere(~np.isfinite(block))[:1]:
        raise InputError(f"{what} has no number for {names[i]} with {names[j]}. Fill it in.")
    for name in names[block.diagonal() < 0][:1]:
        raise InputError(f"{what} gives {name} a negative variance, so it is not semidefinite.")
    scale = np.sqrt(np.where(block.diagonal() > 0, block.diagonal(), np.finfo(float).eps))
    correlations = block / np.outer(scale, scale)
    for i, j in np.argwhere(np.abs(correlations - correlations.T) > ROUNDING)[:1]:
        raise InputError(
            f"{what} is not symmetric: {names[i]} with {names[j]} is both {block[i, j]:g} and "
            f"{block[j, i]:g}. Make them equal, or leave one triangle blank."
        )
    values, vectors = np.linalg.eigh(correlations)
    if values[0] < -ROUNDING:
        most = names[np.argsort(-np.abs(vectors[:, 0]))[:3]]
        raise InputError(
            f"{what} is not positive semidefinite: a mix of mostly {some_of(most)} has a negative "
            "variance. Check those entries, or shrink the correlations toward 0."
        )
    matrix[:] = (matrix + matrix.T) / 2
