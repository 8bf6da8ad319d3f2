"""A panel's prices or returns."""

import re
from contextlib import suppress
from dataclasses import replace

import numpy as np
import pandas as pd

from ...errors import InputError, option, some_of
from ..vocabulary import words
from .fields import best_table
from .panel import Column, Panel
from .previous_close import adjustments, are_adjusted
from .shape import check_shape, with_and_without_dividends

NO_PRICE = re.compile(r"\b(volume|shares|dividends?|market ?cap)\)?$|^total$|出来高|合計", re.I)
RATIOS = {  # 3:2, 3/2 and 3-for-2
    r"^(\d{1,9}(?:\.\d+)?) ?(?::|/|-?for-?) ?([1-9]\d{0,8})$": lambda found: (
        f"{float(found[1]) / int(found[2])}"
    )
}
YFINANCE_HISTORY = {"open", "high", "low", "close", "volume", "dividends", "stocksplits"}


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
    elif panel.has_fields and words.says(taken[0].label, words.CLOSE):
        _warn_if_raw(panel, table, taken[0])
    return table


def _warn_if_raw(panel: Panel, table: pd.DataFrame, close: Column) -> None:
    """Warn if the columns beside a close show dividends or splits that it may lack."""
    reading, chosen = panel.reading, panel.reading.hints.field is not None
    events = {kind: panel.find(kind) for kind in (words.DIVIDEND, words.SPLIT)}
    if any(events.values()):
        amounts = _numbers_or_blanks(panel, events[words.DIVIDEND]).to_numpy()
        ratios = _numbers_or_blanks(panel, events[words.SPLIT]).to_numpy()
        happened = (amounts > 0).any() or ((ratios > 0) & (ratios != 1)).any()
        is_harmless = chosen or not happened or is_yfinance_history(panel)
        (reading.notes.append if is_harmless else reading.doubt)(
            f"If {close.label} is raw, set {option('total_return')} to count the dividends and "
            "splits beside it."
        )
    elif not chosen:
        _warn_of_previous_closes(panel, table, close)
    if chosen or panel.assets or table.shape[1] > 1:
        return
    unknown = [each for each in panel.columns[:12] if not words.says(each.label, words.FIELDS)]
    for other in unknown:
        beside = _numbers_or_blanks(panel, [other])
        both = np.hstack([table.to_numpy(), beside.to_numpy()])
        both = both[(both > 0).all(axis=1)]
        if len(both) > 2 and (
            evidence := with_and_without_dividends(both, np.array([close.label, other.label]))
        ):
            reading.doubt(
                f"{evidence[0]}. If the second has the distributions in it, set {option('field')}."
            )


def _warn_of_previous_closes(panel: Panel, closes: pd.DataFrame, close: Column) -> None:
    """Warn if the previous closes, or the returns, beside the closes show that those are raw."""
    if found := panel.find(words.PREVIOUS_CLOSE):
        previous, remedy = _numbers_or_blanks(panel, found), "total_return"
    elif found := panel.find(words.RETURN):
        previous, remedy = closes / (1 + _numbers_or_blanks(panel, found)), "returns"
    else:
        return
    ratios = adjustments(closes, previous)
    if ratios is None or (remedy == "returns" and len(closes) < 3):
        return
    for row, series in np.argwhere(are_adjusted(ratios).to_numpy())[:1]:
        panel.reading.doubt(
            f"{close.label} seems to be raw: on {closes.index[row]:%Y-%m-%d}, {found[0].label} of "
            f"{closes.columns[series]} does not fit the close in the row before, as on the day of "
            f"a dividend or a split. Set {option(remedy)} to count them."
        )


def is_yfinance_history(panel: Panel) -> bool:
    """Whether these are the columns of ``Ticker.history``, whose Close is adjusted by default."""
    return set(map(words.key, panel.labels)) >= YFINANCE_HISTORY and not panel.find(words.ADJUSTED)


def _numbers_or_blanks(panel: Panel, columns: list[Column]) -> pd.DataFrame:
    """Read columns that the user did not ask for, so without errors or notes. Blank if bad."""
    trial = replace(panel, reading=panel.reading.muted())
    with suppress(InputError):
        if columns:
            return trial.table(columns, RATIOS)
    return pd.DataFrame(np.nan, panel.dates, [""])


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
