"""An independent check of the ledger: vectorbt replays a run's trades and values them itself."""

from datetime import timedelta
from typing import Any, Protocol

import numpy as np
import pandas as pd

from ..data.errors import InputError
from ..data.market import Market
from .settings import Settings
from .terms import Terms

TOLERANCE = 1e-9  # Two ledgers that sum in different orders agree to about 1e-13.
TINY = 1e-300  # It refuses a price of 0.


class Audited(Protocol):
    """What is replayed of a Run."""

    @property
    def market(self) -> Market: ...
    @property
    def settings(self) -> Settings: ...
    @property
    def accounts(self) -> pd.DataFrame: ...
    @property
    def positions(self) -> pd.DataFrame: ...
    @property
    def trades(self) -> pd.DataFrame: ...


def replay(run: Audited) -> Any:
    """A vectorbt Portfolio that makes the run's trades, and charges their costs by its own rule."""
    try:
        import vectorbt
    except ImportError:
        raise InputError("The audit needs vectorbt. Install it: pip install vectorbt") from None

    _require_replayable(run)
    dates, trades = run.accounts.index, run.trades
    closes = run.market.prices.ffill().loc[dates].bfill().fillna(1.0).clip(lower=TINY)
    at = (
        dates.get_indexer(trades.loc[:, "filled"]),
        closes.columns.get_indexer(trades.loc[:, "asset"]),
    )
    sizes, prices = np.full(closes.shape, np.nan), closes.to_numpy(copy=True)
    sizes[at] = trades["shares"]
    prices[at] = trades["price"].clip(lower=TINY)
    terms, (charged, fixed) = Terms.of(run.settings, closes.columns), np.zeros((2, *closes.shape))
    charged[at] = trades["reason"] != "delisting"
    if terms.min_fee or run.settings.impact:  # It has no rule for these, so it is told the sums.
        fixed[at] = trades["fee"] + trades["impact"] - terms.fee * charged[at]
    return vectorbt.Portfolio.from_orders(
        closes,
        size=sizes,
        price=prices,
        fees=charged * terms.costs.rates,
        fixed_fees=charged * terms.fee + fixed,
        min_size=TINY,
        init_cash=run.settings.capital,
        size_type="amount",
        group_by=True,
        cash_sharing=True,
        call_seq="auto",
        freq=timedelta(days=365 / run.market.periods_per_year),
    )


def disagreement(run: Audited) -> float:
    """The largest relative difference between vectorbt's daily value and ours."""
    return float(
        np.abs(replay(run).value().to_numpy() / run.accounts["value"].to_numpy() - 1).max()
    )


def _require_replayable(run: Audited) -> None:
    accounts = run.accounts
    accrued = accounts.filter(["borrowing", "financing", "management", "flows"]).to_numpy()
    if run.market.cash_returns.loc[accounts.index[1:]].any() or accrued.any():
        raise InputError(
            "vectorbt pays no interest, charges no yearly fee and takes no flows, so it cannot "
            "replay this run. Audit it with cash_rate, those fees and flows at 0."
        )
    if (accounts[["value", "cash"]].min() < [TINY, 0]).any() or run.positions.lt(0).any(axis=None):
        raise InputError(
            "vectorbt's rules for shorts and loans differ from ours. Audit a long-only run."
        )
    if run.trades.duplicated(["filled", "asset"]).any():
        raise InputError(
            "vectorbt takes one order a day in an asset, and a halted holding that came back "
            "needed two. Audit the run with a larger stale_after."
        )
