"""A panel's prices or returns."""

import re

import pandas as pd

from ...errors import option, some_of
from ..vocabulary import words
from .fields import best_table
from .panel import Column, Panel
from .shape import check_shape

NO_PRICE = re.compile(r"\b(volume|shares|dividends?|market ?cap)\)?$|^total$|出来高|合計", re.I)


def prices_of(panel: Panel) -> pd.DataFrame:
    table, taken = _series(panel, words.PRICE)
    reading = panel.reading
    if _are_signed(panel, taken):
        table = mid_prices(table, panel)
        if panel.find(words.RETURN) and reading.hints.field is None:
            reading.doubt(
                f"{taken[0].label} leaves out splits, dividends and delistings. Set "
                f"{option('returns')} to read the returns beside it, which have them."
            )
    elif words.says(taken[0].label, words.CLOSE) and panel.find((*words.DIVIDEND, *words.SPLIT)):
        reading.notes.append(
            f"If {taken[0].label} is raw, set {option('total_return')} to count the dividends and "
            "splits beside it."
        )
    return table


def returns_of(panel: Panel) -> pd.DataFrame:
    """The returns, with those of delisting where a column keeps them apart."""
    table, taken = _series(panel, words.RETURN)
    codes = list(panel.reading.publisher.return_codes)
    table = table.mask(table.isin(codes)) if codes else table
    apart = panel.find(words.DELISTING.get(words.key(taken[0].label), ()))
    if not apart:
        return table
    last = panel.table(apart).reindex(columns=table.columns)
    last = last.mask(last.isin(codes))
    if count := int(last.count().sum()):
        panel.reading.notes.append(
            f"Compounded the delisting returns under {apart[0].label} with the others: {count:,}."
        )
    return table.where(last.isna(), last + table.fillna(0) * (1 + last))


def mid_prices(prices: pd.DataFrame, panel: Panel) -> pd.DataFrame:
    """Prices without the sign by which some publishers mark a day with no trade."""
    if not panel.reading.publisher.signed_prices:
        return prices
    if (prices < 0).any(axis=None):
        panel.reading.notes.append("Dropped the minus that marks the middle of bid and ask.")
    return prices.abs().mask(prices == 0)


def _are_signed(panel: Panel, taken: list[Column]) -> bool:
    return panel.reading.publisher.signed_prices and words.says(taken[0].label, words.CLOSE)


def _series(panel: Panel, wanted: words.Words) -> tuple[pd.DataFrame, list[Column]]:
    table, taken = best_table(panel, wanted)
    if not panel.has_fields and not panel.reading.hints.wide:
        check_shape(table, panel.reading)
        others = [name for name in table.columns.tolist() if NO_PRICE.search(name)]
        if 0 < len(others) < table.shape[1]:
            panel.reading.notes.append(
                f"Took {some_of(others)} for prices or returns, like the other columns. Remove any "
                "that is not."
            )
    return table, taken
