"""Money traded, by date and asset."""

import re
from contextlib import suppress
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd

from ..calendar import last_known
from ..errors import InputError, option, some_of
from ..frames import Table, as_pandas
from ..names import folded, respelled
from .dated.fields import choose_columns
from .dated.folders import read_dated
from .dated.panel import Column, Panel
from .dated.series import mid_prices
from .grids.containers import only_file
from .lists.entries import entries, some
from .lists.finding import find_list, has_dates, open_list
from .lists.listing import Listing
from .reading import Hint, Hints, Reading
from .vocabulary import words

LISTED = (*words.MONEY_TRADED, *words.VOLUME, *words.MEAN_VOLUME)
MONEY_OPTION = "money (FILE:money=true)"
ABBREVIATIONS = {r"(\d) ?k$": r"\1e3", r"(\d) ?m$": r"\1e6", r"(\d) ?b$": r"\1e9"}


def read_volumes(
    path: str | Path, prices: Table | None = None, *, money: bool = False, **hints: Hint
) -> pd.DataFrame | pd.Series:
    """The money traded in each row: dates × assets, or a constant each from a list without dates.

    Where an asset has several fields, that is its column of turnover, or else its volume times
    its unadjusted close. So the path may be that of the prices. Any other table is taken as money,
    with a warning if its numbers could be counts of shares.

    Args:
        prices: If the file counts shares and has no closes, the prices to multiply them by.
        money: The volumes are money already, as those of cryptocurrencies often are.
        hints: Those of ``read_table``.
    """
    if money and prices is not None:
        raise InputError("Volumes are either money or shares. Leave out money, or the prices.")
    checked = Hints.of(hints)
    prices = None if prices is None else as_pandas(prices)
    try:
        table, reading = read_dated(
            path, checked, partial(_money_traded, prices=prices, declared=money)
        )
    except InputError:
        if not (listing := _undated_list(path, checked)):
            raise
        return _constants(listing, prices, money)
    for row, column in np.argwhere(table.to_numpy() < 0)[:1]:
        raise reading.error(
            f"the volume of {table.columns[column]} is negative on {table.index[row]:%Y-%m-%d}. "
            "Correct it."
        )
    return reading.account_for(table)


def _undated_list(path: str | Path, hints: Hints) -> Listing | None:
    with suppress(InputError):
        listing = find_list(*open_list(only_file(path, hints), hints, LISTED), LISTED)
        named = words.best(listing.labels, words.ASSET) or hints.asset_column is not None
        return listing if named and not has_dates(listing) else None


def _constants(listing: Listing, prices: pd.DataFrame | None, money: bool) -> pd.Series:
    listing = some(entries(listing))
    reading, column = listing.reading, listing.value_column(LISTED)
    label = listing.labels[column]
    if prices is not None:
        raise reading.error("a list without dates must give money, not shares. Multiply it out.")
    if not (money or words.says(label, words.MONEY_TRADED)):
        reading.doubt(
            f"Took {label} as money traded. If it is, set {MONEY_OPTION}. If it counts shares, "
            "multiply it by the prices."
        )
    amounts = pd.Series(listing.amounts(column) * words.multiple(label), name="volume")
    return reading.account_for(listing.by_asset(amounts))


def _money_traded(panel: Panel, prices: pd.DataFrame | None, declared: bool) -> pd.DataFrame:
    reading = panel.reading
    money, shares = panel.find(words.MONEY_TRADED), panel.find(words.VOLUME)
    if not money and panel.has_fields:
        money = [own[0] for each in panel.by_series() if (own := list(filter(_in_money, each)))]
        shares = [column for column in shares if not _in_money(column)]
    closes = panel.find((*words.CLOSE, *words.ADJUSTED))
    if reading.hints.field is not None or not (money or shares):
        if closes and reading.hints.field is None:
            fields = some_of(dict.fromkeys(panel.labels), 12)
            raise reading.error(f"none of {fields} is a volume. Set {option('field')}.")
        taken = choose_columns(panel, ())
        is_money = panel.has_fields and (
            words.says(taken[0].label, words.MONEY_TRADED) or _in_money(taken[0])
        )
        money, shares = (taken, []) if is_money else ([], taken)
    stated = _amounts(panel, money) if money else None
    if declared and stated is None:
        return _amounts(panel, shares)
    if not shares or not closes:
        if stated is None:
            return _at_prices(_amounts(panel, shares), prices, panel)
    else:
        product = _amounts(panel, shares) * mid_prices(panel.table(closes), panel)
        # A turnover far below volume × close is a rate, or is in unstated thousands or millions.
        if stated is None or not (stated / product).median().median() > 0.5:
            reading.notes.append(f"Took {shares[0].label!r} times {closes[0].label!r}.")
            _warn_of_lots_and_adjusted_closes(shares[0].label, closes[0].label, reading)
            if coins := _may_be_money(product, shares[0].label, panel):
                reading.doubt(
                    f"The volumes of {some_of(coins)} may be money already. If so, set "
                    f"{MONEY_OPTION}."
                )
            return product
    reading.notes.append(f"Took {money[0].label!r} as the money traded.")
    return stated


def _in_money(volume: Column) -> bool:
    return words.VOLUME_IN_MONEY.fullmatch(folded(volume.label[:200])) is not None


def _may_be_money(traded: pd.DataFrame, label: str, panel: Panel) -> list[str]:
    """The assets whose volume may not count shares, since vendors give that of coins in money.

    A coin is known by a name such as BTC-USD, by trading on a Saturday and the next day, or by a
    market cap with no adjusted close beside it. Under a label that is no usual word for a number
    of shares, any asset's volume is in doubt.
    """
    names = traded.columns.tolist()
    if not (words.says(label, words.VOLUME) or re.search("share|qty|quantity|unit", folded(label))):
        return names
    if panel.find(words.MARKET_CAP) and not panel.find((*words.ADJUSTED, *words.DIVIDEND)):
        return names
    days, values = traded.index.to_numpy("datetime64[D]"), traded.to_numpy()
    closed = ~np.is_busday(days)
    saturdays = np.flatnonzero(closed[:-1] & closed[1:] & (np.diff(days).astype(int) == 1))
    on_weekends = ((values[saturdays] > 0) & (values[saturdays + 1] > 0)).sum(axis=0)
    return [name for at, name in enumerate(names) if on_weekends[at] or words.COIN.fullmatch(name)]


def _warn_of_lots_and_adjusted_closes(volume: str, close: str, reading: Reading) -> None:
    if words.says(volume, words.OFTEN_IN_LOTS) and not words.AFTER_A_NAME.search(folded(volume)):
        reading.doubt(
            f"{volume} often counts lots of 100 shares. Name it {volume}(手) if so, and "
            f"{volume}(股) if not."
        )
    if words.says(close, words.ADJUSTED) and not words.key(volume).startswith("adj"):
        reading.doubt(
            f"{close} is not the price at which {volume} was traded, so the money is too low "
            "before each dividend or split. Add the raw close."
        )


def _amounts(panel: Panel, columns: list[Column]) -> pd.DataFrame:
    """The columns' numbers, with thousands, millions and lots multiplied out."""
    label, publisher = columns[0].label, panel.reading.publisher
    monthly = len(panel.dates) > 1 and np.diff(panel.dates).min() > np.timedelta64(25, "D")
    known = {**publisher.multiples, **(publisher.monthly_multiples if monthly else {})}
    multiple = known.get(words.key(label), words.multiple(label)) if panel.has_fields else 1
    if multiple != 1:
        panel.reading.notes.append(f"{label!r} counts in {multiple:,.0f}s.")
    return panel.table(columns, ABBREVIATIONS) * multiple


def _at_prices(counts: pd.DataFrame, prices: pd.DataFrame | None, panel: Panel) -> pd.DataFrame:
    """Numbers with no close beside them are money, unless the user gives prices for them."""
    if prices is not None:
        panel.reading.notes.append("Multiplied the numbers of shares by the prices.")
        known = last_known(prices, pd.DatetimeIndex(counts.index))
        return counts * known.reindex(columns=respelled(counts.columns, prices.columns)).to_numpy()
    named = words.says(panel.reading.stem, words.MONEY_TRADED) and not panel.find(words.VOLUME)
    typed = len(counts) > 1 and (counts.nunique() <= 1).all()  # Constants were typed in.
    if named or typed or (counts % 1 > 0).any(axis=None):
        panel.reading.notes.append("Took the volumes as money traded, not as numbers of shares.")
    else:
        panel.reading.doubt(
            "Took the volumes as money traded, since no close is beside them, but they are whole "
            "numbers. If they count shares, give the prices too (FILE:shares=true). If not, set "
            f"{MONEY_OPTION}."
        )
    return counts
