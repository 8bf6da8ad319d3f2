"""What inflation and exchange rates did to a run."""

import numpy as np
import pandas as pd

from ...engine.results.run import Run
from .attribution import Gains

ROUNDING = 1e-14  # Pence have a constant rate to pounds, which division blurs by this much.


def real_account(run: Run) -> pd.DataFrame | None:
    """By date, the ``value`` and the net sum ``paid_in``, at the prices of the run's last date.

    Each flow is restated from its own date. None without a price index for the whole run.
    """
    if (index := run.market.inflation) is None:
        return None
    levels = index.loc[run.accounts.index]
    worth = levels.iloc[-1] / levels
    if worth.isna().any():
        return None
    paid_in = run.settings.capital * worth.iloc[0] + (run.flows * worth).cumsum()
    return pd.DataFrame({"value": run.value * worth, "paid_in": paid_in})


def currency_gains(run: Run, gains: Gains) -> pd.Series | None:
    """By foreign currency, the part of the total return that came from its exchange rate.

    A period's part is what the holdings were worth at its end, less their worth at the new local
    prices and the old rate. The periods are linked as in ``Gains``. None if nothing is converted.
    """
    market, dates = run.market, run.accounts.index
    local, currencies = market.local_prices, market.currencies
    if local is None or currencies is None or local.columns.empty:
        return None
    columns = market.assets.get_indexer(local.columns)
    # The rate of an asset's last price: a holding that has no price is not revalued.
    rates = (market.prices.iloc[:, columns] / local).ffill().loc[dates].to_numpy()
    marks = run.marks.to_numpy()[:, columns]
    with np.errstate(divide="ignore", invalid="ignore"):
        moves = marks[1:] / marks[:-1] * (1 - rates[:-1] / rates[1:])
    parts = gains.weights[:-1, columns] * np.where(np.abs(moves) > ROUNDING, moves, 0.0)
    linked = np.r_[run.growth.iloc[0], gains.growth[1:-1]]
    codes, names = currencies.iloc[columns].factorize()
    by_currency = pd.Series(np.bincount(codes, linked @ parts), names)
    return pd.Series({code: part for code, part in by_currency.items() if part}, dtype=float)
