"""An independent check of the ledger: vectorbt replays a run's trades and values them itself."""

from datetime import timedelta
from typing import Any

import numpy as np

from ..data.errors import InputError
from .broker import Broker
from .run import Run

TOLERANCE = 1e-9  # Two ledgers that sum in different orders agree to about 1e-13.


def replay(run: Run) -> Any:
    """A vectorbt Portfolio that makes the run's trades, and charges their costs by its own rule."""
    try:
        import vectorbt
    except ImportError:
        raise InputError("The audit needs vectorbt. Install it: pip install vectorbt") from None

    dates = run.accounts.index
    if run.market.cash_returns.loc[dates[1:]].any() or run.accounts["borrowing"].to_numpy().any():
        raise InputError(
            "vectorbt pays no interest and charges no borrowing fee, so it cannot replay this run. "
            "Audit it with cash_rate and borrow_bps at 0."
        )
    if run.status == "bankrupt" or run.positions.lt(0).any(axis=None):
        raise InputError("vectorbt's rules for shorts differ from ours. Audit a long-only run.")

    closes = run.market.prices.ffill().loc[dates].bfill().fillna(1.0)
    trades = run.trades
    at = (
        dates.get_indexer(trades.loc[:, "filled"]),
        closes.columns.get_indexer(trades.loc[:, "asset"]),
    )
    sizes, prices = np.full(closes.shape, np.nan), closes.to_numpy(copy=True)
    sizes[at] = trades["shares"]
    prices[at] = trades["price"].clip(lower=1e-300)  # It refuses a sale at 0.
    charged = np.zeros(closes.shape)
    charged[at] = trades["reason"] == "rebalance"
    broker = Broker.of(run.settings, closes.columns)
    return vectorbt.Portfolio.from_orders(
        closes,
        size=sizes,
        price=prices,
        fees=charged * broker.rates,
        fixed_fees=charged * broker.fee,
        min_size=1e-300,
        init_cash=run.settings.capital,
        size_type="amount",
        group_by=True,
        cash_sharing=True,
        call_seq="auto",
        freq=timedelta(days=365 / run.market.periods_per_year),
    )


def disagreement(run: Run) -> float:
    """The largest relative difference between vectorbt's daily value and ours."""
    return float(np.abs(replay(run).value().to_numpy() / run.value.to_numpy() - 1).max())
