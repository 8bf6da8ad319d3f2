"""A market as the arrays that a run reads, a row a date."""

from collections.abc import Hashable
from functools import cached_property

import numpy as np
import pandas as pd

from ...data.calendar import is_weekday
from ...data.market import Market
from .returns import ReturnBuffer

# The longest that an exchange shuts for a holiday, in weekdays: China's New Year takes seven.
CLOSURE = 10
# Prices may begin in a closure: a weekend, and the three days of Tokyo's New Year.
OPENING = 5
# A name that comes back after more than a year is another company's, or has been reorganised.
RELISTING = np.timedelta64(366, "D")

ByRow = dict[int, np.ndarray]


class Universe:
    """Prices with their gaps, and who is eligible when. Nothing on a row depends on a later one.

    Gaps are measured in *working rows*: the daily rows from Monday to Friday, and all coarser
    ones. So an asset misses nothing because another one trades at weekends.

    Attributes:
        priced: (T, n) whether an asset can be traded on a row: it has a price there, above 0.
        prices: (T, n) the last known price, and NaN before the first.
        whole: Whether every asset is priced on every row.
    """

    def __init__(self, market: Market, stale_after: int | None = None) -> None:
        self.market = market
        self.dates, self.assets = market.dates, market.assets
        self.prices = np.ascontiguousarray(market.prices.to_numpy())
        self.priced = self.prices > 0
        self.whole = bool(self.priced.all())
        self.everyone = np.ones(len(self.assets), bool)
        self.everyone.flags.writeable = False
        self._daily = market.periods_per_year > 200
        self._closure = CLOSURE if self._daily else 1
        self._stale_after = self._closure if stale_after is None else stale_after
        self._members = None if market.membership is None else market.membership.to_numpy()
        self._gappy = np.empty(0, int) if self.whole else np.flatnonzero(~self.priced.all(axis=0))
        if not self.whole:
            self.prices = self.prices.copy()
            self.prices[:, self._gappy] = market.prices.iloc[:, self._gappy].ffill().to_numpy()
            if self._daily:  # No window shows these rows before the asset's first price is known.
                self.prices[: OPENING + 1] = pd.DataFrame(self.prices[: OPENING + 1]).bfill()

    @cached_property
    def marks(self) -> np.ndarray:
        """(T, n) ``prices`` to value shares with. Nobody holds an asset before it has one."""
        return self.prices if self.whole else np.nan_to_num(self.prices)

    @cached_property
    def returns(self) -> ReturnBuffer:
        """The returns that windows show. Runs that share a universe share them too."""
        return ReturnBuffer(self.prices, self.whole)

    @cached_property
    def places(self) -> dict[Hashable, int]:
        """Each asset's column. For a few names a dict is a hundred times quicker than an Index."""
        return {asset: column for column, asset in enumerate(self.assets.tolist())}

    def eligible(self, row: int, window: int) -> np.ndarray:
        """(n,) the ``seasoned`` assets that lack few of the window's prices."""
        eligible = self.seasoned(row, window)
        if not self.whole:
            eligible[self._gappy] &= self._dense(row, window)
        return eligible

    def seasoned(self, row: int, window: int) -> np.ndarray:
        """(n,) the members that were listed when the window began, and are open or only closed."""
        members = self.everyone if self._members is None else self._members[row]
        if self.whole:
            return members
        last, seasoned = self._last[row], members.copy()
        silence = self._working[row + 1] - self._working[last + 1]
        recent = (last >= 0) & (silence <= min(self._closure, self._stale_after))
        alive = recent & (self.prices[row, self._gappy] > 0)
        seasoned[self._gappy] &= alive & self._listed(row, window)
        return seasoned

    def halts(self) -> tuple[ByRow, ByRow]:
        """By row, the assets that stop, and those that are quoted again within a year.

        One stops after more than ``stale_after`` working rows with no price, or for good at 0.
        """
        if self.whole:
            return {}, {}
        silent, lost = self._silent, self.prices[:, self._gappy] == 0
        stops = (silent[1:] & ~silent[:-1]) | (lost[1:] & ~lost[:-1])
        returns = silent[:-1] & ~silent[1:] & ~self._forgotten[1:]
        return self._by_row(stops), self._by_row(returns)

    def stopped(self, row: int) -> np.ndarray:
        """(n,) the assets that are halted or worthless, so that no order waits for them."""
        stopped = np.zeros(len(self.assets), bool)
        if not self.whole:
            stopped[self._gappy] = self._silent[row] | (self.prices[row, self._gappy] == 0)
        return stopped

    def is_working(self, row: int) -> bool:
        """Whether every asset might be expected to have a price: it is no weekend."""
        return self._working.item(row + 1) > self._working.item(row)

    def has_return(self, rows: slice) -> np.ndarray:
        """(rows, n) where an asset is priced, and not for the first time since it was listed."""
        if self.whole:
            return self.priced[rows]
        known = self.priced[rows].copy()
        known[:, self._gappy] &= ~self._forgotten[rows]
        return known

    def table(self, rows: ByRow) -> pd.DataFrame:
        """(n,) arrays by row, as dates × assets."""
        values = np.array(list(rows.values())).reshape(len(rows), len(self.assets))
        return pd.DataFrame(values, self.dates[np.fromiter(rows, int)], self.assets, copy=False)

    def _listed(self, row: int, window: int) -> np.ndarray:
        """Over the assets with gaps: whether the listing of today is as old as the window."""
        since = self._since[row]
        opened_shut = self._daily & (since <= min(OPENING, window // 2))
        return (since <= row - window) | opened_shut

    def _dense(self, row: int, window: int) -> np.ndarray:
        """Whether the window lacks no more prices than a tenth of its rows and one closure."""
        first = row - window
        expected = self._working[row + 1] - self._working[first]
        missing = expected - (self._seen[row + 1] - self._seen[first])
        return 10 * (missing - self._closure) <= expected

    def _by_row(self, flags: np.ndarray) -> ByRow:
        """The flagged assets of each row from the second on."""
        return {
            row + 1: self._gappy[flags[row]] for row in np.flatnonzero(flags.any(axis=1)).tolist()
        }

    @cached_property
    def _working(self) -> np.ndarray:
        """(T + 1,) how many working rows come before each row."""
        working = is_weekday(self.dates) | (not self._daily)
        return np.r_[0, working.cumsum()].astype(np.int32)

    # The rest have a column for each asset with gaps.

    @cached_property
    def _seen(self) -> np.ndarray:
        """(T + 1, ·) how many prices come before each row."""
        counts = np.zeros((len(self.dates) + 1, len(self._gappy)), np.int32)
        np.cumsum(self.priced[:, self._gappy], axis=0, out=counts[1:])
        return counts

    @cached_property
    def _last(self) -> np.ndarray:
        """(T, ·) the row of the latest price, and −1 before the first."""
        return _latest(self.priced[:, self._gappy])

    @cached_property
    def _silent(self) -> np.ndarray:
        """(T, ·) where the last price is above 0, but over ``stale_after`` working rows old."""
        silence = self._working[1:, None] - self._working[self._last + 1]
        return (self._last >= 0) & (silence > self._stale_after) & (self.prices[:, self._gappy] > 0)

    @cached_property
    def _forgotten(self) -> np.ndarray:
        """(T, ·) where the earlier rows have no price in the last year, or end in a price of 0."""
        dates = self.dates.to_numpy()
        year_ago = dates.searchsorted(dates - RELISTING)
        # Yearly rows can be further apart than that with no gap between them.
        too_old = np.minimum(year_ago, np.arange(len(dates)) - 1).clip(0)
        forgotten = np.ones(self._last.shape, bool)
        forgotten[1:] = (self._last[:-1] < too_old[1:, None]) | (self.prices[:-1, self._gappy] == 0)
        return forgotten

    @cached_property
    def _since(self) -> np.ndarray:
        """(T, ·) the row on which the latest listing began."""
        return _latest(self._forgotten & self.priced[:, self._gappy])


def _latest(flags: np.ndarray) -> np.ndarray:
    """For each cell, the last row so far on which its column is flagged, or −1."""
    rows = np.arange(len(flags), dtype=np.int32)[:, None]
    return np.maximum.accumulate(np.where(flags, rows, np.int32(-1)), axis=0)
