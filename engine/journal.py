"""What a run notes down beside its books, and the tables that both become."""

from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd

from .allocation import Allocation, Chart
from .ledger import Batch, Ledger
from .run import Run
from .settings import Settings
from .tape import Tape

DECISION_COLUMNS = {
    "status": "str",
    "message": "str",
    "warning": "str",
    "objective": float,
    "bound": float,
    "gap": float,
    "seconds": float,
}


class Journal:
    """Decisions and events by row."""

    def __init__(self, tape: Tape) -> None:
        self._tape = tape
        self.targets: dict[int, np.ndarray] = {}
        self._decisions: dict[int, tuple[Any, ...]] = {}
        self._details: list[dict[str, Any]] = []
        self._charts: dict[str, Chart | Callable[[], Chart]] = {}
        self._events: list[tuple[int, str, Any, str]] = []

    def decision(self, row: int, a: Allocation, seconds: float) -> None:
        self._decisions[row] = (
            a.status,
            a.message,
            a.warning,
            a.objective,
            a.bound,
            a.gap,
            seconds,
        )
        plain = {}
        for name, detail in a.details.items():
            if isinstance(detail, Chart) or callable(detail):
                self._charts[name] = detail
            else:
                plain[name] = detail
        self._details.append(plain)

    def event(self, row: int, kind: str, columns: np.ndarray | None, message: str) -> None:
        """Note the same thing for each of some assets, or once for the whole portfolio."""
        if columns is None:
            self._events.append((row, kind, None, message))
        elif len(columns):
            self._events += [(row, kind, asset, message) for asset in self._tape.assets[columns]]

    def close(self, ledger: Ledger, strategy: str, settings: Settings) -> Run:
        dates = self._tape.dates
        rows = slice(min(self._decisions), ledger.row + 1)
        accounts = {
            "value": np.maximum(ledger.value[rows], 0),
            "cash": ledger.cash[rows],
            "costs": ledger.costs[rows],
            "borrowing": ledger.borrowing[rows],
        }
        decided = dates[list(self._decisions)]
        columns = zip(
            DECISION_COLUMNS.items(), zip(*self._decisions.values(), strict=True), strict=True
        )
        decisions = {name: pd.Series(cells, dtype=kind) for (name, kind), cells in columns}
        events = pd.DataFrame(self._events, columns=["date", "kind", "asset", "message"])
        events["date"] = dates[events["date"].to_numpy(dtype=int)]
        turnover = np.array(list(ledger.turnover.values()))
        return Run(
            market=self._tape.market,
            settings=settings,
            strategy=strategy,
            status="bankrupt" if ledger.bankrupt else "complete",
            accounts=pd.DataFrame(accounts, dates[rows]),
            targets=self._by_asset(self.targets),
            positions=self._by_asset(ledger.positions),
            trades=self._trades(ledger.batches),
            turnover=pd.Series(turnover, dates[list(ledger.turnover)], name="turnover"),
            decisions=pd.DataFrame(decisions).set_axis(decided),
            details=pd.DataFrame(self._details, decided),
            events=events,
            _charts=self._charts,
        )

    def _by_asset(self, rows: dict[int, np.ndarray]) -> pd.DataFrame:
        dates, assets = self._tape.dates[list(rows)], self._tape.assets
        values = np.reshape(list(rows.values()), (len(rows), len(assets)))
        return pd.DataFrame(values, dates, assets, copy=False)

    def _trades(self, batches: list[Batch]) -> pd.DataFrame:
        nothing = Batch(0, 0, np.empty(0, int), np.empty(0), np.empty(0), np.empty(0))
        filled, decided, *per_order = zip(nothing, *batches, strict=True)
        sizes = [len(columns) for columns in per_order[0]]
        columns, shares, prices, costs = map(np.concatenate, per_order)
        dates = np.append(self._tape.dates.to_numpy(), np.datetime64("NaT", "us"))  # For row −1.
        delisted = np.repeat(np.less(decided, 0).astype(np.int8), sizes)
        table = {
            "decided": np.repeat(dates[list(decided)], sizes),
            "filled": np.repeat(dates[list(filled)], sizes),
            "asset": self._tape.assets.take(columns),
            "shares": shares,
            "price": prices,
            "value": shares * prices,
            "cost": costs,
            "reason": pd.Categorical.from_codes(delisted, pd.Index(["rebalance", "delisting"])),
        }
        return pd.DataFrame(table, copy=False)
