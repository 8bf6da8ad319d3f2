"""The benchmark as a portfolio: weights that are set on some dates and drift with prices between.

The weights are stored as a table of changes (see ``by_asset``), with a row for each date on which
they are set. The weights of any other date are worked out when they are asked for, so monthly
weights beside daily prices stay small.
"""

from functools import cached_property

import numpy as np
import pandas as pd

from .by_asset import scaled, within

Rows = np.ndarray | int  # Positions among the prices' dates.


class BenchmarkPortfolio:
    """A benchmark's weights after each close. No row depends on a later price.

    An asset is valued at its last known price. A weight in an asset that has no price yet, or that
    was already worthless when the weight was set, keeps its value, as cash would.

    Args:
        table: The weights on the dates on which they are set, which are among the prices' dates.
        drifts: Whether they move with prices until they are next set. If not, they stay constant.
        marks: (T, n) the prices filled forward, if the caller has them already.
    """

    def __init__(
        self,
        table: pd.DataFrame,
        prices: pd.DataFrame,
        drifts: bool,
        marks: np.ndarray | None = None,
    ) -> None:
        self.drifts, self._prices, self._given_marks = drifts, prices, marks
        self._set_on = prices.index.searchsorted(table.index)
        self._set_to = table.to_numpy() if len(table) else np.full((1, prices.shape[1]), np.nan)

    def on_row(self, row: int) -> np.ndarray | None:
        """(n,) the weights after one close, and None if they are not known by then."""
        # The same as ``on_rows``, in a fraction of its time: every decision asks for this.
        if (latest := self._set_on.searchsorted(row, side="right") - 1) < 0:
            return None
        weights, since = self._set_to[latest].copy(), self._set_on[latest]
        if self.drifts and since < row:
            weights = self.drifted(weights, since, row)
        return weights if weights.sum() > 0 else None

    def on_rows(self, rows: np.ndarray) -> np.ndarray:
        """(rows, n) the weights, which add up to 1, and NaN where they are not known."""
        latest = self._set_on.searchsorted(rows, side="right") - 1
        weights = self._set_to[latest]
        weights[latest < 0] = np.nan
        if self.drifts:
            moved = np.flatnonzero((latest >= 0) & ~np.isin(rows, self._set_on))
            for some in np.array_split(moved, 1 + weights.size // 2**18):  # To bound the memory.
                weights[some] = self.drifted(weights[some], self._set_on[latest[some]], rows[some])
        return weights

    def drifted(self, weights: np.ndarray, since: Rows, until: Rows) -> np.ndarray:
        """What each row of weights becomes from one close to another. NaN if nothing is left."""
        values = weights * self._growth(since, until)
        total = values.sum(axis=-1, keepdims=True)
        return np.divide(values, total, out=np.full(values.shape, np.nan), where=total > 0)

    def returns(self, rows: np.ndarray) -> np.ndarray:
        """The return up to each of these closes from the one before. NaN where it is not known."""
        return np.vecdot(self.on_rows(rows - 1), self._growth(rows - 1, rows) - 1)

    def table(self, rows: np.ndarray) -> pd.DataFrame:
        """``on_rows`` as dates × assets."""
        dates, assets = self._prices.index[rows], self._prices.columns
        return pd.DataFrame(self.on_rows(rows), dates, assets, copy=False)

    def _growth(self, since: Rows, until: Rows) -> np.ndarray:
        before, after = self._marks[since], self._marks[until]
        if (unlisted := np.isnan(before)).any():
            before = np.where(unlisted, self._first_prices, before)
        known = (before > 0) & ~np.isnan(after)
        return np.divide(after, before, out=np.ones(before.shape), where=known)

    @cached_property
    def _marks(self) -> np.ndarray:
        if self._given_marks is not None:
            return self._given_marks
        prices = self._prices.to_numpy()
        return self._prices.ffill().to_numpy() if np.isnan(prices).any() else prices

    @cached_property
    def _first_prices(self) -> np.ndarray:
        prices = self._prices.to_numpy()
        return prices[_first_priced(prices), np.arange(prices.shape[1])]


def moved_to_rows(table: pd.DataFrame, prices: pd.DataFrame) -> pd.DataFrame:
    """Dated weights, each on the first date of the prices on which it is known.

    Weights that are dated between two rows of prices, such as on a Saturday, describe the earlier
    close, so they drift from that close to the next. Weekly or coarser rows may be far from both,
    and the nearer one is taken. Weights dated before the prices begin describe their first row.
    """
    dates = prices.index
    rows = dates.searchsorted(table.index)
    latest = (rows < len(dates)) & (np.diff(rows, append=-1) != 0)
    table, rows = table.loc[latest].reindex(columns=prices.columns, fill_value=0.0), rows[latest]
    weights = np.array(scaled(table), order="C")
    before = np.maximum(rows - 1, 0)
    since, until = (table.index - dates[before]).days, (dates[rows] - table.index).days
    between = (rows > 0) & (until > 0) & ((since < until) | (since + until < 5))
    if between.any():
        portfolio = BenchmarkPortfolio(table.iloc[:0], prices, drifts=True)
        weights[between] = portfolio.drifted(weights[between], before[between], rows[between])
    return pd.DataFrame(weights, dates[rows], prices.columns, copy=False)


def for_subset(
    table: pd.DataFrame, prices: pd.DataFrame, drifts: bool, rows: slice
) -> pd.DataFrame:
    """The table for a range of dates, such that the weights on those dates stay what they were.

    The subset lacks the earlier prices that weights drift from. So they are set afresh on its first
    date, and on the first date with a price of each member that begins in a gap.
    """
    kept = within(table, rows, table.columns)
    first, stop, _ = prices.index.slice_indexer(rows.start, rows.stop).indices(len(prices))
    if not drifts or not 0 < first < stop or kept.empty:
        return kept
    values = prices.to_numpy()
    in_gap = np.isnan(values[first]) & ~np.isnan(values[:first]).all(axis=0)
    resumed = first + _first_priced(values[first:stop, in_gap])
    set_on = prices.index.searchsorted(kept.index).clip(first)
    afresh = np.union1d(set_on, resumed[resumed > set_on[0]])
    return BenchmarkPortfolio(table, prices, drifts).table(afresh)


def _first_priced(prices: np.ndarray) -> np.ndarray:
    """(n,) the row of each asset's first price, and 0 if it has none."""
    return (~np.isnan(prices)).argmax(axis=0)
