"""Today's orders, sized by the same rules as a backtest's."""

from typing import Any

import numpy as np
import pandas as pd

from ..data.errors import InputError
from ..data.market import Market
from ..data.parameters import check_number
from .broker import Broker
from .mandate import Mandate
from .per_asset import amounts
from .settings import Settings
from .simulation import allocate, checked


def orders(
    market: Market,
    strategy: Any,
    shares: Any,
    cash: float,
    *,
    window: int | None = None,
    mandate: Mandate | None = None,
    cost_bps: Any = 0.0,
    fee: float = 0.0,
    lot: Any = 0.0,
    band: float = 0.0,
) -> pd.DataFrame:
    """The orders that move ``shares`` (by asset) and ``cash`` to the strategy's latest targets.

    They are priced at the market's last row, and affordable there after costs and fees.

    Returns:
        A row an order, sales first: shares, price, value, cost, shares_after, target and
        weight_after. Its ``attrs`` hold the ``date``, the ``cash`` left, the decision's ``status``
        and ``warning``, and the holdings that are ``unpriced`` today and so not traded.
    """
    check_number("cash", cash)
    assets = checked(market).assets
    held = amounts("shares", shares, assets)
    prices = market.prices.ffill().to_numpy()[-1]
    for asset in assets[np.isnan(prices) & (held != 0)]:
        raise InputError(f"{asset} is held but has no price at all. Add its prices.")
    prices = np.nan_to_num(prices, nan=1.0)
    value = cash + held @ prices
    if value <= fee:
        raise InputError(f"The holdings and cash are worth {value:g}, too little to trade.")

    terms = Settings(cost_bps=cost_bps, capital=value, fee=fee, lot=lot, band=band)
    broker = Broker.of(terms, assets)
    weights = pd.Series(held * prices / value, assets)
    decision = allocate(market, strategy, window, mandate=mandate, holdings=weights)
    targets = decision.weights.reindex(assets, fill_value=0.0).to_numpy()
    priced = market.prices.iloc[-1].notna().to_numpy()
    trade = broker.orders(targets, held, cash, prices, priced)
    costs = broker.charges(trade * prices)

    columns = {
        "shares": trade,
        "price": prices,
        "value": trade * prices,
        "cost": costs,
        "shares_after": held + trade,
        "target": targets,
        "weight_after": (held + trade) * prices / (value - costs.sum()),
    }
    table = pd.DataFrame(columns, assets.rename("asset")).loc[trade != 0].sort_values("value")
    table.attrs = {
        "date": market.dates[-1],
        "cash": round(float(cash - trade @ prices - costs.sum()), 8) + 0.0,
        "status": decision.status,
        "warning": decision.warning,
        "unpriced": assets[~priced & (held != 0)].tolist(),
    }
    return table
