"""Today's orders, sized by the same rules as a backtest's."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from ..data.errors import InputError, some_of
from ..data.market import Market
from ..data.parameters import check_number
from .constraints.mandate import Mandate
from .costs.model import MATERIAL
from .decisions.strategy import as_strategy
from .execution.sizing import OrderSizer, Plan, drifted
from .live import Today
from .per_asset import PerAsset, amounts
from .preparation import Setup, checked
from .rebalancing import Date
from .results import run_warnings
from .settings import Lookback, Settings


def orders(
    market: Market,
    strategy: object,
    shares: PerAsset | pd.Series | None,
    cash: float,
    *,
    window: Lookback = None,
    mandate: Mandate | None = None,
    cost_bps: PerAsset = 0.0,
    fee: float = 0.0,
    lot: PerAsset = 0.0,
    band: float = 0.0,
    start: Date | None = None,
    **more: object,
) -> pd.DataFrame:
    """The orders that move ``shares`` (by asset) and ``cash`` to the strategy's latest targets.

    They are priced at the market's last row, and affordable there after costs and fees. ``start``
    and any ``more`` settings are as for ``allocate``.

    Returns:
        A row an order, sales first: shares, price, value, cost, shares_after, target and
        weight_after. Its ``attrs`` hold the ``date``, the ``cash`` left, the decision's ``status``
        and ``warning``, and the assets that are ``unpriced`` today and so not traded.
    """
    check_number("cash", cash)
    if (end := more.pop("end", None)) is not None:
        market = checked(market).subset(end=end)
    assets = checked(market).assets
    held, prices = amounts("shares", shares, assets), market.prices.ffill().to_numpy()[-1]
    for asset in assets[np.isnan(prices) & (held != 0)]:
        raise InputError(f"{asset} is held but has no price at all. Add its prices.")
    prices = np.nan_to_num(prices)
    value = float(cash + held @ prices)
    if value <= fee:
        raise InputError(f"The holdings and cash are worth {value:g}, too little to trade.")

    given = {"window": window, "mandate": mandate, "start": start, "capital": value, **more}
    settings = Settings.of({**given, "cost_bps": cost_bps, "fee": fee, "lot": lot, "band": band})
    today = Today(Setup.of(market, as_strategy(strategy), settings))
    weights, priced = held * prices / value, today.universe.priced[-1]
    decision = today.decide(weights, value)
    targets = decision.weights.reindex(assets, fill_value=0.0).to_numpy()
    stays = decision.status == "held" or not drifted(weights, targets, settings.drift)
    terms = today.decider.tariff.for_targets(today.row, targets)
    broker = OrderSizer(terms, held, cash, prices, priced)
    plan = broker.plan(targets, np.full(len(assets), not stays), band, 1 - targets.sum())
    trade, costs = plan.orders, terms.charges(plan.orders * prices).total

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
    notes = [*filter(None, [decision.warning]), *_shortfalls(plan, assets, priced, value)]
    table.attrs = {
        "date": market.dates[-1],
        "cash": round(float(cash - trade @ prices - costs.sum()), 8) + 0.0,
        "status": decision.status,
        "warning": " ".join(notes),
        "unpriced": assets[~priced & ((held != 0) | (targets != 0))].tolist(),
    }
    run_warnings.announce([*notes, *run_warnings.slips(settings, market)])
    return table


def _shortfalls(plan: Plan, assets: pd.Index, priced: np.ndarray, value: float) -> Iterator[str]:
    for flags, lack in ((~priced, "a price"), (priced, "volume")):
        if (share := np.abs(plan.unfilled[flags]).sum() / value) > MATERIAL:
            names = some_of(assets[flags & (plan.unfilled != 0)])
            yield f"{share:.1%} of the portfolio must wait, for want of {lack}: {names}."
    if plan.missed > MATERIAL * value:
        yield f"Lots and fees keep {plan.missed / value:.1%} of the portfolio off its targets."
