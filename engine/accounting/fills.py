"""A run's trades: one array of shares for each batch while it runs, and tables afterwards."""

from collections.abc import Iterator
from dataclasses import dataclass
from enum import IntEnum
from itertools import compress, groupby
from typing import NamedTuple

import numpy as np
import pandas as pd

from ..costs.model import NOISE, Charges, Terms
from ..timeline.universe import Universe

CELLS = 2**16  # Batches are worked through in blocks of this size, which stay in the cache.

Reason = IntEnum("Reason", ["rebalance", "delisting", "resumption", "flow", "fees"], start=0)


@dataclass(slots=True)
class Batch:
    """The trades made at one time.

    Attributes:
        decided: The row of the decision, or of whatever else led to them. −1 for a transfer.
        shares: (n,) the holdings after them.
        value: The portfolio's before them.
        terms: What they cost, and None if nothing.
        prices: (n,) what they were made at, if not at the row's own.
        exact: Whether every change of shares is an order. Else the smallest are rounding error.
    """

    row: int
    decided: int
    reason: Reason
    shares: np.ndarray
    value: float
    terms: Terms | None
    prices: np.ndarray | None = None
    exact: bool = False


class Block(NamedTuple):
    """Batches on the same terms, with (batches, n) arrays of their orders."""

    batches: list[Batch]
    orders: np.ndarray
    prices: np.ndarray


def trades_table(universe: Universe, batches: list[Batch]) -> pd.DataFrame:
    """A row an order."""
    counted = (np.count_nonzero(block.orders, axis=1) for block in _blocks(universe, batches))
    sizes = np.concatenate([np.empty(0, int), *counted])
    # Counted first and then filled in, so that a long run never holds its trades twice.
    shares, prices, *paid = (np.zeros(sizes.sum()) for _ in range(2 + len(Charges._fields)))
    places, charges, at = np.empty(sizes.sum(), np.int32), Charges(*paid), slice(0, 0)
    for block in _blocks(universe, batches):
        made, terms = block.orders != 0, block.batches[0].terms
        at = slice(at.stop, at.stop + np.count_nonzero(made))
        shares[at], prices[at], places[at] = (
            block.orders[made],
            block.prices[made],
            made.nonzero()[1],
        )
        if terms and not terms.free:
            for column, each in zip(paid, terms.charges(block.orders * block.prices), strict=True):
                column[at] = each[made]
    dates = np.append(universe.dates.to_numpy(), np.datetime64("NaT", "us"))  # For row −1.
    reasons = np.array([batch.reason for batch in batches], np.int8).repeat(sizes)
    table = {
        "decided": dates[[batch.decided for batch in batches]].repeat(sizes),
        "filled": dates[[batch.row for batch in batches]].repeat(sizes),
        "asset": universe.assets.take(places),
        "shares": shares,
        "price": prices,
        "value": shares * prices,
        "cost": charges.total,
        "reason": pd.Categorical.from_codes(reasons, pd.Index([each.name for each in Reason])),
        **charges._asdict(),
    }
    return pd.DataFrame(table, copy=False)


def positions_table(universe: Universe, batches: list[Batch], first: int) -> pd.DataFrame:
    """The shares held on the first row, and on each that changed them."""
    positions = {first: np.zeros(len(universe.assets))}
    for block in _blocks(universe, batches):
        traded = compress(block.batches, np.count_nonzero(block.orders, axis=1))
        positions.update((batch.row, batch.shares) for batch in traded)
    return universe.table(positions)


def turnover_series(universe: Universe, batches: list[Batch]) -> pd.Series:
    """By date of a rebalance's fill, half of its purchases plus sales over the value before."""
    turnover: dict[int, float] = {}
    for block in _blocks(universe, batches):
        traded = np.vecdot(np.abs(block.orders), block.prices).tolist()
        for batch, money in zip(block.batches, traded, strict=True):
            if batch.reason is Reason.rebalance:
                turnover[batch.row] = turnover.get(batch.row, 0.0) + money / 2 / batch.value
    return pd.Series(list(turnover.values()), universe.dates[list(turnover)], float, "turnover")


def _blocks(universe: Universe, batches: list[Batch]) -> Iterator[Block]:
    held, size = np.zeros(len(universe.assets)), max(1, CELLS // len(universe.assets))
    for _, group in groupby(enumerate(batches), lambda each: (each[0] // size, id(each[1].terms))):
        some = [batch for _, batch in group]
        shares = np.array([held, *(batch.shares for batch in some)])
        orders, held = np.diff(shares, axis=0), some[-1].shares
        prices = np.array([universe.marks[b.row] if b.prices is None else b.prices for b in some])
        noise = np.array([[-1.0 if batch.exact else NOISE * batch.value] for batch in some])
        orders[(np.abs(orders) * prices <= noise) & (shares[1:] != 0)] = 0
        yield Block(some, orders, prices)
