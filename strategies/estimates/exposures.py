"""A factor model's exposures, from a market's features and classes."""

from collections.abc import Iterator, Sequence

import numpy as np
import pandas as pd

from ...data.by_asset import no_feature
from ...data.errors import InputError, option
from ...data.market import Market
from ...engine.errors import Infeasible

CLASS = "class"


class Exposures:
    """The exposures of a market's assets to k factors: first the features, and then the classes.

    Args:
        intercept: Whether to add a factor to which every asset has an exposure of 1. It is not
            added beside classes, whose dummies add up to it.

    Attributes:
        factors: (k,) the names of the features and classes.
        sources: (k,) the entry of ``names`` that each factor comes from.
    """

    def __init__(self, names: Sequence[str], market: Market, intercept: bool) -> None:
        features = [name for name in names if name in market.feature_tables]
        self.factors, self.sources = list(features), list(features)
        dummies = []
        for name in (name for name in names if name not in features):
            for classes in _classifications(name, market):
                codes, labels = classes.factorize()
                dummies.append(np.where(codes[:, None] < 0, np.nan, np.eye(len(labels))[codes]))
                self.factors += map(str, labels)
                self.sources += [name] * len(labels)
        if intercept and not dummies:
            dummies.append(np.ones((len(market.assets), 1)))
            self.factors.append("market")
            self.sources.append("market")
        self._constant = np.hstack([np.empty((len(market.assets), 0)), *dummies])
        tables = [market.feature_tables[name] for name in features]
        self._tables = [np.ascontiguousarray(table, float) for table in tables]
        # (T, features) the row of each table that is in force on each date, or −1 before its first.
        self._versions = np.empty((len(market.dates), len(tables)), int)
        for number, table in enumerate(tables):
            self._versions[:, number] = table.index.searchsorted(market.dates, side="right") - 1

    def latest(self, row: int, columns: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """(n, k) some assets' exposures on a row, and flags of the blanks among them.

        A blank takes the mean of all the market's assets that have a value.
        """
        X = self._on(row, columns)
        if (blank := np.isnan(X)).any():
            known = np.ma.masked_invalid(self._on(row, slice(None)))
            for factor in np.flatnonzero(known.count(axis=0) == 0)[:1]:
                raise Infeasible(
                    f"FactorModel has no exposure to {self.sources[factor]} for any asset by this "
                    "date. Extend the feature or start later."
                )
            X = np.where(blank, known.mean(axis=0), X)
        return X, blank

    def history(
        self, row: int, count: int, columns: np.ndarray
    ) -> Iterator[tuple[slice, np.ndarray]]:
        """For the ``count`` returns up to a row, the exposures that were known before each.

        It yields stretches of those returns, the latest first, each with its (n, k) exposures. A
        blank takes the asset's next known value, which is known by the row too.
        """
        later, stop = self.latest(row, columns)[0], count
        for start in reversed(self._changes(slice(row - count, row))):
            X = self._on(row - count + start, columns)
            np.copyto(X, later, where=np.isnan(X))
            yield slice(start, stop), X
            later, stop = X, start

    def _changes(self, rows: slice) -> list[int]:
        """Where each stretch of unchanged exposures begins, counted from the first of some rows."""
        changed = np.zeros(rows.stop - rows.start, bool)
        changed[0] = True
        for table, versions in zip(self._tables, self._versions[rows].T, strict=True):
            # A monthly feature may have been given with a row for each day, so compare its values.
            # As integers, two blanks are equal.
            steps = np.flatnonzero((versions[1:] != versions[:-1]) & ~changed[1:])
            before, after = (table[versions[at]].view(np.int64) for at in (steps, steps + 1))
            changed[steps + 1] = (versions[steps] < 0) | (before != after).any(axis=1)
        return np.flatnonzero(changed).tolist()

    def _on(self, row: int, columns: np.ndarray | slice) -> np.ndarray:
        constant = self._constant[columns]
        X = np.full((len(constant), len(self.factors)), np.nan)
        X[:, len(self._tables) :] = constant
        for number, version in enumerate(self._versions[row].tolist()):
            if version >= 0:
                X[:, number] = self._tables[number][version, columns]
        return X


def _classifications(name: str, market: Market) -> list[pd.Series]:
    """The classifications that an entry of ``exposures`` stands for, if it is no feature."""
    table = market.classifications
    if table is not None and name in table.columns:
        table = table.loc[:, [name]]
    elif name != CLASS:
        raise InputError(f"FactorModel: {no_feature(name, market.feature_tables)}")
    if table is None or table.isna().all().any():
        raise InputError(f'FactorModel: "{name}" needs the assets\' {option("classes")}.')
    return [classes for _, classes in table.items()]
