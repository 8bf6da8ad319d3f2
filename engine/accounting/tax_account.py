"""What a run owes in tax, and what it has paid."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from ..tax import YEAR_COLUMNS, SellableLots, Tax, term_rates, yearly_tax
from ..timeline.universe import Universe
from .ledger import Ledger
from .sellable import sellable_lots, washed_by_flow
from .tax_lots import TaxLots


class TaxAccount:
    """Works out the tax from the book of lots, which it brings up to date when it is asked.

    What is due is always all years' tax less all payments. So if a year's gains change after its
    tax was paid, as when a purchase in January washes a loss, the next payment makes up for it.
    """

    def __init__(self, universe: Universe, tax: Tax, ledger: Ledger) -> None:
        self._tax, self._ledger = tax, ledger
        self._lots, self._fills_read = TaxLots(universe, tax, ledger.first), 0

    @property
    def lots(self) -> TaxLots:
        """The book of lots, as of the ledger's latest fill."""
        fills = self._ledger.fills
        self._lots.read(fills[self._fills_read :], self._ledger.row)
        self._fills_read = len(fills)
        return self._lots

    def sellable(self, queued: Sequence[np.ndarray], lag: int) -> SellableLots:
        return sellable_lots(self.lots, self._ledger.prices, queued, lag)

    def washed_by(self, money: np.ndarray, queued: Sequence[np.ndarray]) -> np.ndarray:
        """(n,) flags of the assets in which trading this money today may be a wash sale."""
        return washed_by_flow(self.sellable(queued, 0), money)

    def due_for_past_years(self) -> float:
        """The tax still to be paid for the years that have ended. A refund is negative."""
        lots = self.lots
        return self._unpaid(lots.gains, int(lots.year_of[lots.row]))

    def due_on_selling_out(self) -> float:
        """All the tax that would be left to pay if everything were sold today, free of costs."""
        lots = self.lots
        year, gains = int(lots.year_of[lots.row]), lots.gains.copy()
        gains[year] += lots.unrealised()
        return self._unpaid(gains, year + 1)

    def may_exceed(self, money: float) -> bool:
        """A quick test of whether ``due_on_selling_out`` could be more than this money."""
        lots, ledger = self.lots, self._ledger
        at_most = term_rates(self._tax).max() * float(np.abs(ledger.shares) @ ledger.prices)
        return self._unpaid(lots.gains, len(lots.years)) + at_most > money

    def results(self) -> dict[str, Any]:
        """The fields of a Run that concern tax."""
        lots, due = self.lots, self.due_on_selling_out()
        tables = {"realised": lots.realised_table, "lots": lots.lots_table, "taxes": self.by_year}
        return tables | {"liquidation_tax": due}

    def forget_fills(self) -> None:
        """Read the ledger's fills, which it is about to drop."""
        self._lots, self._fills_read = self.lots, 0

    def by_year(self) -> pd.DataFrame:
        """A row for each calendar year of the run. The last year's tax is not yet paid."""
        lots = self.lots
        tax, carried = yearly_tax(self._tax, lots.gains, lots.dividends)
        numbers = np.column_stack([lots.gains, lots.dividends, carried, tax])
        table = pd.DataFrame(numbers, lots.years, pd.Index(YEAR_COLUMNS))
        first, last = lots.year_of[[self._ledger.first, lots.row]]
        return table.iloc[first : last + 1].rename_axis("year")

    def _unpaid(self, gains: np.ndarray, years: int) -> float:
        tax, _ = yearly_tax(self._tax, gains[:years], self._lots.dividends[:years])
        paid = self._ledger.accounts["tax"][: self._ledger.row + 1]
        return float(tax.sum() - paid.sum())
