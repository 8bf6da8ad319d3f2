"""Orders in whole lots, with as little cash left over as the targets allow."""

import numpy as np

from ..costs.model import MATERIAL, NOISE, Terms


def round_down(orders: np.ndarray, lots: np.ndarray) -> np.ndarray:
    """The whole lots at or below each order: fewer bought, or more sold."""
    sizes = np.where(lots > 0, lots, 1.0)
    counts = orders / sizes
    # The nudge keeps 0.9999999999999999 of a lot from becoming none.
    return np.where(lots > 0, np.floor(counts + 1e-9 + NOISE * np.abs(counts)) * sizes, orders)


def in_lots(
    ideal: np.ndarray,
    shares: np.ndarray,
    prices: np.ndarray,
    terms: Terms,
    purse: float,
    reserve: float,
    value: float,
) -> np.ndarray:
    """Round the ``ideal`` orders down, and let the cash that this frees round some of them up.

    The largest remainders go first, so each holding ends within a lot of its ideal. A remainder
    of under half a lot is rounded up only to use up cash, and only if it hardly shows.

    Args:
        purse: The cash that the orders may take together.
        reserve: How much of the purse the targets leave in cash.
        value: The portfolio's.
    """
    lots, kept = terms.lots, shares + ideal
    orders = np.where(kept == 0, ideal, round_down(ideal, lots))  # An exit sells odd lots too.
    oversold = (kept > 0) & (shares + orders < 0)
    orders[oversold] += lots[oversold]
    bills = terms.bills(orders * prices)
    extra = terms.bills((orders + lots) * prices) - bills
    remainders = np.divide(ideal - orders, lots, out=np.zeros(len(lots)), where=lots > 0).round(8)
    overshoot = (1 - remainders) * lots * prices
    open_to = (remainders > 0) & ((kept > 0) | (shares + orders + lots <= 0))
    open_to &= (remainders >= 0.5) | (overshoot <= MATERIAL * value)
    candidates = np.flatnonzero(open_to)
    spare = float(purse - bills.sum()) + NOISE * value
    queue = candidates[np.lexsort((terms.ranks[candidates], -remainders[candidates]))]
    needs = extra[queue] + reserve * (remainders[queue] < 0.5)
    raised = []
    for column, price, needed in zip(
        *(a.tolist() for a in (queue, extra[queue], needs)), strict=True
    ):
        if needed <= spare:
            raised.append(column)
            spare -= price
    orders[raised] += lots[raised]
    return orders
