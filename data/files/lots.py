"""Tax lots, from a broker's list with a row for each purchase that is still held."""

from collections.abc import Hashable, Iterable
from pathlib import Path

import numpy as np
import pandas as pd

from ..errors import quoted
from .cells.dates import parse_dates
from .cells.numbers import is_missing
from .grids.containers import only_file
from .lists.entries import entries, some
from .lists.finding import find_list, open_list
from .lists.listing import Listing
from .lists.securities import securities
from .reading import Hint, Hints
from .vocabulary import list_words, words

BOUGHT = words.ranked(
    """bought (date)?(acquired|purchased|opened)(date|on)? (acquisition|purchase|open|buy|lot)date
    kaufdatum anschaffungsdatum 取得日 購入日""",
    "(trade)?date datum 約定日",
)
BASIS = words.ranked(
    """(total)?(cost|tax)?basis(total|money)? totalcost book(cost|value) adjustedcost(basis)?
    anschaffungskosten einstandswert 取得(金額|価額)"""
)
UNIT_COST = words.ranked(
    """(cost|basis|costbasis)(per)?(share|unit) unitcost (purchase|buy|cost|open)price pricepaid
    kaufkurs einstandskurs 取得単価"""
)


def read_lots(path: str | Path, assets: Iterable[Hashable] = (), **hints: Hint) -> pd.DataFrame:
    """Tax lots, as ``orders(lots=…)`` takes them: asset, bought, shares, and basis in money.

    The file may give each lot's whole basis or its cost for each share. A short lot has negative
    shares. A lot without a date or a cost is refused, with its line.

    Args:
        assets: The market's assets. Names are respelled as they are there.
        hints: Those of ``read_table``. ``date_column`` names the date of purchase, and ``field``
            the whole basis.
    """
    known = list(assets)
    checked = Hints.of(hints, known, refuses_errors=True)
    grid, reading = open_list(only_file(path, checked), checked, list_words.SHARES)
    listing = entries(find_list(grid, reading, list_words.SHARES))
    count = _column(listing, list_words.COUNT, "the number of shares", "shares")
    listing = some(securities(listing, count, known, price=(*BASIS, *UNIT_COST)))
    shares = listing.amounts(count)
    lots = {
        "asset": reading.respelled(pd.Index(listing.names), known),
        "bought": _dates(listing),
        "shares": shares,
        "basis": np.copysign(_basis(listing, shares), shares),
    }
    return reading.account_for(pd.DataFrame(lots))


def _column(listing: Listing, kind: words.Words, what: str, name: str) -> int:
    if (column := listing.column(kind)) is None:
        raise listing.reading.error(f"no column gives {what}. Name that column {name}.")
    return column


def _dates(listing: Listing) -> np.ndarray:
    grid, rows, reading = listing.grid, listing.rows, listing.reading
    if reading.hints.date_column is None:
        column = _column(listing, BOUGHT, "the date of each purchase", "bought")
    else:
        column = reading.pick("date_column", listing.labels)
    for row, name, text in zip(rows, listing.names, listing.texts(column), strict=True):
        if is_missing(text) or not any(map(str.isdigit, text)):
            found = f" ({quoted(text)})" if text else ""
            problem = f"the lot of {name} has no date{found}. Give each lot the day it was bought."
            raise reading.error(problem, grid.place(row))
    days = parse_dates(grid.cells(rows, [column]), reading, lambda at: grid.place(rows[at]))
    return days.astype("datetime64[us]")


def _basis(listing: Listing, shares: np.ndarray) -> np.ndarray:
    """Each lot's whole cost. A column called just "cost" could be either kind, so it is refused."""
    reading = listing.reading
    whole = listing.column(BASIS)
    if reading.hints.field is not None:
        whole = reading.pick("field", listing.labels)
    if whole is None:
        advice = '"basis" if it is for the whole lot, or else "cost per share"'
        basis = shares * listing.numbers(_column(listing, UNIT_COST, "each lot's cost", advice))
    else:
        basis = listing.numbers(whole)
    for at in np.flatnonzero(np.isnan(basis) | ((basis < 0) & (shares > 0)))[:1]:
        problem = f"the lot of {listing.names[at]} has no cost of 0 or more. Give what it cost."
        raise reading.error(problem, listing.grid.place(listing.rows[at]))
    return basis
