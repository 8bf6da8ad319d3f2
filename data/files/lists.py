"""Files with a row an asset: classes, weights or holdings, and spells of membership."""

import re
from collections.abc import Hashable, Iterable
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from ..errors import some_of
from ..names import folded, respelled
from . import words
from .containers import begin
from .dates import parse_dates
from .grid import distinct
from .listing import Listing
from .numbers import is_missing, parse_numbers
from .reading import Hints
from .tables import read_dated, with_account

AMOUNT = (re.compile(f"{words.WEIGHT[0].pattern}|{words.SHARES[0].pattern}"),)
NO_SHARES = (*words.WEIGHT, *words.PRICE, re.compile(r"(market|current)?value|(時価)?評価額"))
STILL_OPEN = re.compile(r"present|current|now|open|active|ongoing|現在")


def read_classes(path: str | Path, **hints: Any) -> pd.Series:
    """Each asset's class, such as its sector. The hints are those of ``read_table``."""
    listing = Listing.of(path, hints, words.CLASS)
    column = listing.value_column(words.CLASS)
    spellings: dict[str, str] = {}
    classes = [
        spellings.setdefault(folded(name), name) if name and not name.startswith("#N/A") else None
        for name in listing.texts(column)
    ]
    return listing.by_asset(pd.Series(classes, dtype="str", name="class")).dropna()


def read_weights(
    path: str | Path, assets: Iterable[Hashable] = (), **hints: Any
) -> pd.Series | pd.DataFrame:
    """A number for each asset, such as its weight or the shares held, or a dated table of them.

    Names are respelled as in ``assets`` where only case or spaces differ. In a dated table a blank
    is 0. The hints are those of ``read_table``.
    """
    listing = Listing.of(path, hints, AMOUNT)
    if listing.is_dated():
        table = read_dated(*begin(path, Hints.of(hints)), words.WEIGHT).fillna(0.0)
        return table.set_axis(respelled(table.columns, assets), axis=1)
    weights = listing.by_asset(_amounts(listing, listing.value_column(AMOUNT)), repeats=False)
    return weights.set_axis(pd.Index(respelled(weights.index, assets), name="asset"))


def read_holdings(path: str | Path, assets: Iterable[Hashable] = (), **hints: Any) -> pd.Series:
    """The shares held of each asset, from a broker's list. Its lots and accounts are added up."""
    listing = Listing.of(path, hints, AMOUNT)
    reading = listing.reading
    if listing.is_dated():
        raise reading.error("it has dates. Give one row an asset: its name and its shares.")
    listing = listing.positions()
    column = listing.value_column(words.SHARES)
    label = listing.labels[column]
    shares = _amounts(listing, column)
    if reading.hints.field is None and ("percent" in reading.how or words.says(label, *NO_SHARES)):
        raise reading.error(f"{label} is no number of shares. Add a column named shares.")
    names = listing.texts(listing.asset)
    shares.index = pd.Index(respelled(names, assets), name="asset")
    if shares.index.has_duplicates:
        twice = some_of(shares.index[shares.index.duplicated()].unique())
        reading.notes.append(f"Added up the rows of {twice}.")
    totals = shares.groupby(level=0, sort=False).sum()
    return with_account(pd.Series(totals, name="shares"), reading)


def _amounts(listing: Listing, column: int) -> pd.Series:
    grid, rows, reading = listing.grid, listing.rows, listing.reading
    label = listing.labels[column]
    reading.heed_percent(label)
    values = parse_numbers(grid, rows, [column], [label], reading)[0][:, 0]
    for row in rows[np.isnan(values)][:1]:
        raise reading.error(f"there is no number under {label}. Write 0 for none.", grid.place(row))
    return pd.Series(values, name="weight")


def read_membership(path: str | Path, **hints: Any) -> pd.DataFrame:
    """Spells of membership: asset, start and end, where a blank date leaves that side open."""
    listing = Listing.of(path, hints, (*words.START, *words.END))
    grid, rows, reading = listing.grid, listing.rows, listing.reading
    columns = [
        *words.best(listing.labels, words.START)[:1],
        *words.best(listing.labels, words.END)[:1],
    ]
    columns = columns if len(columns) == 2 else listing.others()
    if len(columns) != 2 or listing.asset in columns:
        raise reading.error("it needs three columns, named asset, start and end.")
    cells = grid.cells(rows, columns)
    texts, which = distinct(cells)
    is_open = np.array([is_missing(text) or words.says(text, STILL_OPEN) for text in texts])
    given = np.flatnonzero(~is_open[which])
    days = np.full(len(cells), np.datetime64("NaT", "us"))
    if len(given):
        days[given] = parse_dates(
            cells.take(given), reading, lambda at: grid.place(rows[given[at] // 2])
        )
    start, end = days.reshape(-1, 2).T
    for row in rows[end < start][:1]:
        raise reading.error("the spell ends before it starts.", grid.place(row))
    spells = pd.DataFrame({"asset": listing.texts(listing.asset), "start": start, "end": end})
    return with_account(spells, reading)
