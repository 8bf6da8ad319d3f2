"""The rows that a market has only because of assets that a run cannot hold.

A coin beside some stocks adds every weekend. A run that can hold only the stocks keeps their time.
"""

from collections.abc import Collection, Hashable

import numpy as np

from ...data.calendar import LONGEST_HOLIDAY, OPENING_ROWS, ages, daily_periods
from ...data.market import Market
from ...data.names import respelled
from ..constraints.mandate import Mandate
from ..per_asset import by_asset


def closed_rows(
    market: Market, only_assets: Collection[Hashable] | None, mandate: Mandate
) -> np.ndarray:
    """(T,) where all that the run can hold is shut, for no longer than a holiday so far."""
    holdable = _holdable(market, only_assets, mandate)
    if market.periods_per_year <= 200 or (holdable.all() and market.membership is None):
        return np.zeros(len(market.dates), bool)
    quoted = ~np.isnan(market.prices.to_numpy()[:, holdable])
    if market.membership is not None:
        quoted &= market.membership.to_numpy()[:, holdable]
    is_open = np.asarray(quoted.any(axis=1))
    if is_open.all() or not is_open.any():
        return np.zeros(len(is_open), bool)
    return ~is_open & (ages(market.dates[is_open], market.dates) <= LONGEST_HOLIDAY)


def open_row(closed: np.ndarray, count: int) -> int:
    """The row that has ``count`` open ones before it. It may lie beyond the last."""
    rows = np.flatnonzero(~closed)
    return int(rows[count]) if count < len(rows) else count + int(closed.sum())


def periods_without(market: Market, closed: np.ndarray) -> float:
    """The market's nominal rows in a year, were it not for the closed ones."""
    if market.periods_given or not closed.any():
        return market.periods_per_year
    return daily_periods(market.dates[~closed][:OPENING_ROWS])


def _holdable(market: Market, names: Collection[Hashable] | None, mandate: Mandate) -> np.ndarray:
    assets = market.assets
    holdable = by_asset("max_weight", mandate.max_weight, assets, np.inf) > 0
    holdable |= by_asset("min_weight", mandate.min_weight, assets, 0.0) < 0
    if names is not None:
        holdable &= assets.isin(respelled(names, assets))
    return holdable
