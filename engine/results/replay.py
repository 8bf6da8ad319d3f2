"""A run's trades as a vectorbt Portfolio, which values them by its own code."""

from datetime import timedelta
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from ...data.errors import InputError
from ...data.market import Market
from ..costs.model import CommissionSchedule
from ..settings import Settings

if TYPE_CHECKING:
    from vectorbt import Portfolio

TINY = 1e-300  # vectorbt refuses a price of 0.


def replay(
    market: Market,
    settings: Settings,
    accounts: pd.DataFrame,
    positions: pd.DataFrame,
    trades: pd.DataFrame,
) -> "Portfolio":
    """A vectorbt Portfolio that makes the run's trades, and charges their costs by its own rule."""
    try:
        import vectorbt
    except ImportError:
        raise InputError("The audit needs vectorbt. Install it: pip install vectorbt") from None

    _require_replayable(market, accounts, positions, trades)
    dates = accounts.index
    closes = market.prices.ffill().loc[dates].bfill().fillna(1.0).clip(lower=TINY)
    at = (
        dates.get_indexer(trades.loc[:, "filled"]),
        closes.columns.get_indexer(trades.loc[:, "asset"]),
    )
    sizes, prices = np.full(closes.shape, np.nan), closes.to_numpy(copy=True)
    sizes[at] = trades["shares"]
    prices[at] = trades["price"].clip(lower=TINY)
    rates, fixed = np.zeros(closes.shape), np.zeros(closes.shape)
    charged = trades["decided"].notna().to_numpy()  # A holding is closed and restored for free.
    rates[at] = _commission_rates(market, settings, trades) * charged
    fixed[at] = settings.fee * charged
    if settings.min_fee or settings.impact or settings.extra_cost:
        # vectorbt has no rule for these costs, so it is given their amounts.
        fixed[at] = trades["fee"] + trades["impact"] + trades["extra"]
    return vectorbt.Portfolio.from_orders(
        closes,
        size=sizes,
        price=prices,
        fees=rates,
        fixed_fees=fixed,
        min_size=TINY,
        init_cash=settings.capital,
        size_type="amount",
        group_by=True,
        cash_sharing=True,
        call_seq="auto",
        freq=timedelta(days=365 / market.periods_per_year),
    )


def _commission_rates(market: Market, settings: Settings, trades: pd.DataFrame) -> np.ndarray:
    """Each trade's rate by the settings, and not by what the ledger charged."""
    rows = market.dates.get_indexer(trades.loc[:, "filled"])
    columns = market.assets.get_indexer(trades.loc[:, "asset"])
    both, buy, sell = (
        bps.versions[bps.version[rows], columns]
        for bps in CommissionSchedule(market, settings).bps.values()
    )
    return (both + np.where(trades["shares"] > 0, buy, sell)) / 10_000


def _require_replayable(
    market: Market, accounts: pd.DataFrame, positions: pd.DataFrame, trades: pd.DataFrame
) -> None:
    accrued = accounts.filter(["borrowing", "financing", "management", "flows"]).to_numpy()
    if market.cash_returns.loc[accounts.index[1:]].any() or accrued.any():
        raise InputError(
            "vectorbt pays no interest, charges no yearly fee and takes no flows, so it cannot "
            "replay this run. Audit it with cash_rate, those fees and flows at 0."
        )
    if (accounts[["value", "cash"]].min() < [TINY, 0]).any() or positions.lt(0).any(axis=None):
        raise InputError(
            "vectorbt's rules for shorts and loans differ from ours. Audit a long-only run."
        )
    if trades.duplicated(["filled", "asset"]).any():
        raise InputError(
            "vectorbt takes one order a day in an asset, and a halted holding that came back "
            "needed two. Audit the run with a larger stale_after."
        )
