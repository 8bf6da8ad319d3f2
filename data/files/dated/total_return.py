"""Total-return prices from raw closes and the columns of dividends and splits beside them.

    1 + return = splits · (close + dividend) / close before

A dividend is per share after any split of the same day. The last price stays as it was traded, so
that orders can be sized with it, and the earlier ones are scaled.
"""

import numpy as np
import pandas as pd

from ...errors import option, some_of
from ..vocabulary import words
from .fields import choose_columns
from .panel import Panel
from .series import RATIOS, is_yfinance_history, mid_prices, returns_of

EVENTS = (words.DIVIDEND, words.CAPITAL_GAIN, words.SPLIT, words.PRICE_STEP)
FACTORS = (words.TIMES_FACTOR, words.OVER_FACTOR)
CLEAR_SPLIT = np.log(1.2)  # A smaller one cannot be told from a day's move.


def total_return_of(panel: Panel) -> pd.DataFrame:
    reading = panel.reading
    if panel.find(words.CLOSE) or reading.hints.field is not None:
        closes = mid_prices(panel.table(choose_columns(panel, words.CLOSE)), panel)
        if reading.publisher.signed_prices and panel.find(words.RETURN):
            reading.notes.append("Made total-return prices from the returns.")
            return _compounded(closes, returns_of(panel))
        if used := [found[0].label for kind in (*EVENTS, *FACTORS) if (found := panel.find(kind))]:
            reading.notes.append(f"Made total-return prices with {some_of(used)}.")
            _doubt_adjusted(panel)
            return _ending_at(closes, closes * _shares_held(panel, closes))
    if adjusted := panel.find(words.ADJUSTED):
        reading.notes.append(f"Took the column {adjusted[0].label!r}, which is adjusted already.")
        return panel.table(adjusted)
    raise reading.error(
        f"{option('total_return')} needs a close, and dividends or splits beside it, but the "
        f"columns are {some_of(dict.fromkeys(panel.labels), 12)}. Name them Close, Dividend, Split."
    )


def _shares_held(panel: Panel, closes: pd.DataFrame) -> pd.DataFrame:
    """What one share grows to, if each dividend buys more at the next close."""

    def column(kind: words.Words) -> pd.DataFrame:
        found = panel.find(kind)
        table = (
            panel.table(found, RATIOS).reindex(columns=closes.columns) if found else closes * np.nan
        )
        for row, series in np.argwhere(table.to_numpy() < 0)[:1]:
            raise panel.reading.error(
                f"{found[0].label} of {closes.columns[series]} is negative on "
                f"{closes.index[row]:%Y-%m-%d}. Correct it."
            )
        return table.mask(table == 0)

    paid = column(words.DIVIDEND).fillna(0) + column(words.CAPITAL_GAIN).fillna(0)
    splits = column(words.SPLIT).fillna(1 / column(words.PRICE_STEP)).fillna(1)
    shares = _not_yet_applied(splits, closes, panel).cumprod()
    times, over = (column(kind).ffill().bfill().fillna(1) for kind in FACTORS)
    if panel.find(words.TIMES_FACTOR):  # It has the dividends in it.
        return times / over
    shares = 1 / over if panel.find(words.OVER_FACTOR) else shares
    yields = paid * shares / (closes * shares).where(closes > 0).bfill()
    return shares * (1 + yields.fillna(0)).cumprod()


def _not_yet_applied(splits: pd.DataFrame, closes: pd.DataFrame, panel: Panel) -> pd.DataFrame:
    """The splits, but for series whose closes do not fall at them: Yahoo's are adjusted already."""
    sizes, logs = splits.apply(np.log), closes.where(closes > 0).apply(np.log)
    moves = logs.bfill() - logs.ffill().shift()
    telling = (sizes.abs() > CLEAR_SPLIT) & moves.notna()
    share = (-moves / sizes).where(telling)  # 1 in raw closes, and 0 in adjusted ones
    for row, series in np.argwhere(share.to_numpy() < -0.5)[:1]:
        raise panel.reading.error(
            f"{closes.columns[series]} moves against its split on {closes.index[row]:%Y-%m-%d}. "
            "Give each split as new shares for one old: 2 where the price halves."
        )
    applied = share.median() < 0.5
    applied |= ~telling.any(axis=0) & ("stocksplits" in map(words.key, panel.labels))
    if (passed := applied & splits.ne(1).any()).any():
        panel.reading.notes.append(
            f"The closes of {some_of(closes.columns[passed])} have their splits in them already."
        )
    return splits.pow(1 - applied.astype(int))


def _doubt_adjusted(panel: Panel) -> None:
    if is_yfinance_history(panel):
        panel.reading.doubt(
            "These are yfinance's columns, whose Close has the dividends in it unless it was "
            f"saved with auto_adjust=False. If so, {option('total_return')} counts them twice."
        )


def _compounded(closes: pd.DataFrame, returns: pd.DataFrame) -> pd.DataFrame:
    levels = (1 + returns.fillna(0)).cumprod().where(returns.notna() | closes.notna())
    return _ending_at(closes, levels)


def _ending_at(closes: pd.DataFrame, levels: pd.DataFrame) -> pd.DataFrame:
    """The levels, scaled to meet each series' last close."""
    return levels * (closes / levels.where(levels > 0)).ffill().iloc[-1].fillna(1)
