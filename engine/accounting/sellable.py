"""The lots as a decision must see them: after the queued orders, and on the day of its fill."""

from collections.abc import Sequence

import numpy as np

from ..tax import SellableLots
from .tax_lots import TaxLots

THIN_GAIN = 0.01  # Trading costs may turn a gain below this share of a lot's value into a loss.


def sellable_lots(
    book: TaxLots, prices: np.ndarray, queued: Sequence[np.ndarray] = (), lag: int = 0
) -> SellableLots:
    """The book's lots at these prices, once the orders for the (n,) ``queued`` shares are filled.

    With a lag, the price of a fill is not known, so any sale may turn out to be at a loss.
    """
    lots, count = book.open_lots(), len(prices)
    asset, side, size = lots.asset, np.sign(lots.shares), np.abs(lots.shares)
    held = np.bincount(asset, lots.shares, count)
    expected = np.maximum((held + sum(queued))[asset] * side, 0)
    bought, sold = (np.any([way * it > 0 for it in (0 * held, *queued)], axis=0) for way in (1, -1))
    # Queued sales take the first lots. Queued purchases have no gain yet, and are put last.
    after = _later_in_asset(asset, size) + np.maximum(expected - np.abs(held[asset]), 0)
    kept = (after < expected) & (prices[asset] > 0)
    before = np.where(np.diff(asset, prepend=-1) > 0, expected, np.roll(after, 1))
    before, value = np.minimum(before, expected), lots.shares * prices[asset]

    washes, losses = np.zeros(len(asset), bool), np.zeros((2, count), bool)
    if book.minds_wash_sales:
        recent = book.recent_purchases(lag)
        replaced = _later_in_asset(asset, recent.astype(int)) > 0
        replaced |= np.where(side > 0, bought[asset], sold[asset])
        washes = replaced & ((value - lots.basis < THIN_GAIN * np.abs(value)) | (lag > 0))
        losses = book.recent_losses(lag) | [bought & (held < 0), sold & (held > 0)]
        losses |= bought & sold
    return SellableLots(
        asset[kept],
        side[kept],
        before[kept] / expected[kept],
        after[kept] / expected[kept],
        (value - lots.basis)[kept] / np.abs(value[kept]),
        book.is_long_term(lots)[kept],
        washes[kept],
        *losses,
    )


def washed_by_flow(lots: SellableLots, money: np.ndarray) -> np.ndarray:
    """(n,) flags of the assets in which a trade of this money may be a wash sale."""
    flags = np.where(money > 0, lots.long_losses, lots.short_losses)
    flags[lots.asset[lots.washes & (lots.side * money[lots.asset] < 0)]] = True
    return flags


def _later_in_asset(asset: np.ndarray, amounts: np.ndarray) -> np.ndarray:
    """For each lot, the sum of the amounts of the same asset's later lots."""
    sums = amounts.cumsum()
    return sums[asset.searchsorted(asset, side="right") - 1] - sums
