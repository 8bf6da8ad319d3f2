"""The shares held, from a broker's list of positions."""

import re
from collections.abc import Hashable, Iterable
from itertools import pairwise
from pathlib import Path

import numpy as np
import pandas as pd

from ..errors import quoted
from .cells.spellings import is_date
from .grids.containers import only_file
from .lists.entries import entries
from .lists.finding import find_list, has_dates, open_list
from .lists.listing import Listing
from .lists.sections import tables_of_positions
from .lists.securities import added_up, is_statement, securities
from .reading import Hint, Hints
from .vocabulary import list_words, words

NOT_SHARES = (words.WEIGHT, words.PRICE, list_words.MARKET_VALUE)
# Japan's brokers put a code and a company in one cell: "7203 トヨタ" or "トヨタ(7203)".
CODE_AND_COMPANY = re.compile(r"(\d[\dA-Z]\d[\dA-Z]) .+|.+[(（](\d[\dA-Z]\d[\dA-Z])[)）]")


def read_holdings(path: str | Path, assets: Iterable[Hashable] = (), **hints: Hint) -> pd.Series:
    """The shares held of each asset, from a broker's list. Its lots and accounts are added up.

    Cash, derivatives, totals and titles are left out, and ``attrs["notes"]`` names each such row.

    Args:
        assets: The market's assets. Names are respelled as they are there.
        hints: Those of ``read_table``.
    """
    known = list(assets)
    checked = Hints.of(hints, known, refuses_errors=True)
    grid, reading = open_list(only_file(path, checked), checked, list_words.SHARES)
    tables = tables_of_positions(grid, reading)
    if not tables:
        tables = [find_list(grid, reading, (*list_words.SHARES, *words.WEIGHT))]
        if has_dates(tables[0]) and tables[0].column(list_words.SHARES) is None:
            raise reading.error("it has dates. Give one row an asset: its name and its shares.")
    parts = [part for table in tables if len(part := _shares(table, known))]
    if not parts:
        raise reading.error("it lists no assets.")
    shares = pd.concat(parts)
    shares.index = reading.respelled(shares.index, known)
    return reading.account_for(added_up(shares, reading).rename("shares").rename_axis("asset"))


def _shares(table: Listing, assets: list[Hashable]) -> pd.Series:
    """The signed number of shares in each row of one table, by the asset's name."""
    reading, column = table.reading, table.value_column(list_words.SHARES)
    described = table.texts(table.column(list_words.DESCRIPTION))  # Funds may have no ticker.
    table = table.named([name or other for name, other in zip(table.names, described, strict=True)])
    table = securities(entries(table), column, assets)
    if not len(table.rows):
        return pd.Series()
    shares, label = table.amounts(column), table.labels[column]
    if reading.hints.field is None and ("percent" in reading.how or words.says(label, *NOT_SHARES)):
        raise reading.error(f"{label} is no number of shares. Add a column named shares.")
    shares = np.where(_are_short(table), -np.abs(shares), shares)
    sums = _sums_of_lots(table, shares)
    table = table.without(["sums of the lots beside them" * each for each in sums.tolist()])
    _warn_of_snapshots(table)
    names = [name if name in assets else _code(name) for name in table.names]
    return pd.Series(shares[~sums], names)


def _sums_of_lots(table: Listing, shares: np.ndarray) -> np.ndarray:
    """(rows,) flags for subtotals: rows without a date that add up their asset's dated lots."""
    dated = np.array([any(map(is_date, table.grid.row(row))) for row in table.rows])
    _, asset = np.unique(table.names, return_inverse=True)
    sums = ~dated & np.isin(asset, asset[dated])
    lots = np.bincount(asset, shares * dated)[asset]
    by_chance = np.isin(asset[dated], asset[sums]).sum() < 2
    return sums & (not by_chance and np.allclose(lots[sums], shares[sums]))


def _warn_of_snapshots(table: Listing) -> None:
    """Warn if each date lists the same assets, as snapshots of a portfolio do and lots do not."""
    column = table.column(words.DATE)
    if column is None or words.best(table.labels, list_words.OF_TRADES):
        return
    held: dict[str, set[str]] = {}
    for day, name in zip(table.texts(column), table.names, strict=True):
        held.setdefault(day, set()).add(name)
    lists = list(held.values())
    if len(lists) > 1 and all(2 * len(a & b) >= max(3, len(a | b)) for a, b in pairwise(lists)):
        table.reading.doubt(
            f"Added up the rows of all {len(lists):,} dates, as lots. If each date lists the whole "
            "portfolio, keep only the last."
        )


def _are_short(table: Listing) -> np.ndarray:
    """(rows,) whether a column such as Side or Action marks the row as short or as sold."""
    reading, side = table.reading, table.column(list_words.SIDE)
    if side is None and not is_statement(table):  # In a statement, Sell is a rating.
        side = table.column(list_words.ACTION)
    cells = table.texts(side)
    short = np.array([words.says(cell, list_words.SHORT) for cell in cells])
    known = short | [words.says(cell, list_words.LONG) for cell in cells]
    if side is None or not known.any():
        return short
    for at in np.flatnonzero(~known & np.array(cells, bool))[:1]:
        problem = f"{quoted(cells[at])} is neither long nor short. Give the shares signs instead."
        raise reading.error(problem, table.grid.place(table.rows[at]))
    if short.any():
        reading.notes.append(f"Took the signs from {table.labels[side]}.")
    return short


def _code(name: str) -> str:
    found = None if name.isascii() else CODE_AND_COMPANY.fullmatch(name)
    return (found[1] or found[2]) if found else name
