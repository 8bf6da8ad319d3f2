"""Money traded, by date and asset."""

from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd

from ..calendar import last_known
from ..errors import option, some_of
from ..names import respelled
from .dated.fields import choose_columns
from .dated.folders import read_dated
from .dated.panel import Column, Panel
from .dated.series import mid_prices
from .reading import Hint, Hints
from .vocabulary import words

ABBREVIATIONS = {r"(\d) ?k$": r"\1e3", r"(\d) ?m$": r"\1e6", r"(\d) ?b$": r"\1e9"}


def read_volumes(
    path: str | Path, prices: pd.DataFrame | None = None, **hints: Hint
) -> pd.DataFrame:
    """The money traded in each row, dates × assets.

    Where an asset has several fields, that is its column of turnover, or else its volume times
    its unadjusted close. So the path may be that of the prices. Any other table is taken as money.

    Args:
        prices: If the file counts shares and has no closes, the prices to multiply them by.
        hints: Those of ``read_table``.
    """
    table, reading = read_dated(path, Hints.of(hints), partial(_money_traded, prices=prices))
    for row, column in np.argwhere(table.to_numpy() < 0)[:1]:
        raise reading.error(
            f"the volume of {table.columns[column]} is negative on {table.index[row]:%Y-%m-%d}. "
            "Correct it."
        )
    return reading.account_for(table)


def _money_traded(panel: Panel, prices: pd.DataFrame | None) -> pd.DataFrame:
    reading = panel.reading
    money, shares = panel.find(words.MONEY_TRADED), panel.find(words.VOLUME)
    closes = panel.find((*words.CLOSE, *words.ADJUSTED))
    if reading.hints.field is not None or not (money or shares):
        if closes and reading.hints.field is None:
            fields = some_of(dict.fromkeys(panel.labels), 12)
            raise reading.error(f"none of {fields} is a volume. Set {option('field')}.")
        taken = choose_columns(panel, ())
        is_money = words.says(taken[0].label, words.MONEY_TRADED) and panel.has_fields
        money, shares = (taken, []) if is_money else ([], taken)
    stated = _amounts(panel, money) if money else None
    if not shares or not closes:
        if stated is None:
            return _at_prices(_amounts(panel, shares), prices, panel)
    else:
        product = _amounts(panel, shares) * mid_prices(panel.table(closes), panel)
        # A turnover far below that is a rate, or in thousands or millions that its name omits.
        if stated is None or not (stated / product).median().median() > 0.5:
            reading.notes.append(f"Took {shares[0].label!r} times {closes[0].label!r}.")
            return product
    reading.notes.append(f"Took {money[0].label!r} as the money traded.")
    return stated


def _amounts(panel: Panel, columns: list[Column]) -> pd.DataFrame:
    """In single shares or units of money."""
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
    if panel.find(words.VOLUME) and not (counts % 1 > 0).any(axis=None):
        panel.reading.doubt(
            "Took the volumes as money traded, since no close is beside them. If they count "
            "shares, give the prices too (FILE:shares=true)."
        )
    elif not (counts % 1 > 0).any(axis=None):
        panel.reading.notes.append("Took the volumes as money traded, not as numbers of shares.")
    return counts
