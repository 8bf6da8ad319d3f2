"""Rounding trades to whole lots, with as little cash left over as the targets allow."""

import numpy as np

from ..tolerances import MATERIAL
from .book import Book, round_down


def round_to_lots(book: Book, ideal: np.ndarray, budget: float, reserve: float) -> np.ndarray:
    """Round the ``ideal`` numbers of shares down, then round some up with the cash that is freed.

    The largest remainders go first, so each holding ends within a lot of its ideal. A remainder of
    under half a lot is rounded up only to use up cash, and only if the overshoot is immaterial.

    Args:
        budget: The cash that the trades may use together.
        reserve: The part of the budget that the targets leave in cash.
    """
    lots, prices, held = book.rules.lots, book.prices, book.shares
    kept = held + ideal
    shares = np.where(kept == 0, ideal, round_down(ideal, lots))  # An exit sells odd lots too.
    oversold = (kept > 0) & (held + shares < 0)
    shares[oversold] += lots[oversold]

    needed = book.cash_needed(shares * prices)
    next_lot = book.cash_needed((shares + lots) * prices) - needed
    remainders = np.divide(ideal - shares, lots, out=np.zeros(len(lots)), where=lots > 0).round(8)
    overshoot = (1 - remainders) * lots * prices
    may_rise = (remainders > 0) & ((kept > 0) | (held + shares + lots <= 0))
    may_rise &= (remainders >= 0.5) | (overshoot <= MATERIAL * book.value)
    candidates = np.flatnonzero(may_rise)
    queue = candidates[np.lexsort((book.rules.ranks[candidates], -remainders[candidates]))]

    spare, raised = float(budget - needed.sum()) + book.noise, []
    must_remain = reserve * (remainders[queue] < 0.5)
    offers = zip(queue.tolist(), next_lot[queue].tolist(), must_remain.tolist(), strict=True)
    for column, price, remaining in offers:
        if price + remaining <= spare:
            raised.append(column)
            spare -= price
    shares[raised] += lots[raised]
    return shares
