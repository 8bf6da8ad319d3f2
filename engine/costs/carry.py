"""The cost of carry: interest and yearly fees, which accrue on the balances of the day before."""

from typing import Any

import numpy as np

from ..dated_values import DatedValues
from ..settings import Settings
from ..timeline.universe import Universe

CARRY_ACCOUNTS = ("borrowing", "financing", "management")


class Carry:
    """Interest on cash, and the fees for short positions, borrowed cash and management.

    Attributes:
        borrow_bps: The yearly fee on short positions, by asset and date.
    """

    def __init__(self, universe: Universe, settings: Settings) -> None:
        market = universe.market
        self._universe = universe
        self._interest, self._years = market.cash_returns.to_numpy(), market.row_years
        self.borrow_bps = DatedValues("borrow_bps", settings.borrow_bps, market, at_least=0)
        self._charges_shorts = bool(self.borrow_bps.versions.any())
        self._same_for_all = isinstance(settings.borrow_bps, float)
        self._financing = settings.financing_bps / 10_000
        self._management = settings.management_fee_bps / 10_000

    def accrues_after(self, row: int) -> bool:
        """Whether anything is earned or charged on the later rows."""
        has_fees = self._charges_shorts or self._financing or self._management
        return bool(has_fees or self._interest[row + 1 :].any())

    def terms(self, row: int) -> dict[str, Any]:
        """The fields of the optimiser's ``Costs``. The management fee depends on no weight."""
        borrow = self.borrow_bps.on(row) / 10_000
        return {
            "borrow": borrow.item(0) if self._same_for_all else borrow,
            "financing": self._financing,
        }

    def accrue(
        self, rows: slice, shares: np.ndarray, holdings: np.ndarray, cash: float, value: float
    ) -> dict[str, Any]:
        """The cash, the interest and each fee on some rows without trades, by account.

        Args:
            holdings: What the shares are worth on each of these rows.
            cash, value: The balances on the row before the first.
        """
        years, entries = self._years[rows], []
        borrowing = self._borrowing(rows, shares) * years
        known = self._interest[rows], years, borrowing, holdings
        for rate, span, short_fee, held in zip(*(each.tolist() for each in known), strict=True):
            interest = cash * rate
            financing = max(-cash, 0.0) * self._financing * span
            management = value * self._management * span
            cash += interest - short_fee - financing - management
            value = cash + held
            entries.append((cash, interest, short_fee, financing, management))
        return dict(
            zip(("cash", "interest", *CARRY_ACCOUNTS), zip(*entries, strict=True), strict=True)
        )

    def _borrowing(self, rows: slice, shares: np.ndarray) -> np.ndarray | float:
        """The yearly fee on the short positions, at the prices and rates of each day before."""
        if not self._charges_shorts:
            return 0.0
        before, fees = slice(rows.start - 1, rows.stop - 1), self.borrow_bps
        rates = fees.on(before) if fees.changes else fees.versions[0]
        return np.vecdot(self._universe.marks[before], rates * np.maximum(-shares, 0)) / 10_000
