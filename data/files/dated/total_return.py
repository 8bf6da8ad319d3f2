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
from .previous_close import adjustments, are_adjusted, follow_a_gap
from .series import RATIOS, is_yfinance_history, mid_prices, returns_of

EVENTS = (words.DIVIDEND, words.CAPITAL_GAIN, words.SPLIT, words.PRICE_STEP)
FACTORS = (words.TIMES_FACTOR, words.OVER_FACTOR)
CLEAR_SPLIT = np.log(1.2)  # A smaller one cannot be told from a day's move.
CLEAR_PAYOUT, LARGE_PAYOUT = 0.03, 0.1  # as fractions of the price


def total_return_of(panel: Panel) -> pd.DataFrame:
    reading = panel.reading
    if panel.find(words.CLOSE) or reading.hints.field is not None:
        closes = mid_prices(panel.table(choose_columns(panel, words.CLOSE)), panel)
        if reading.publisher.signed_prices and panel.find(words.RETURN):
            reading.notes.append("Made total-return prices from the returns.")
            return _compounded(closes, returns_of(panel))
        if used := [found[0].label for kind in (*EVENTS, *FACTORS) if (found := panel.find(kind))]:
            reading.notes.append(f"Made total-return prices with {some_of(used)}.")
            _warn_if_adjusted(panel)
            return _ending_at(closes, closes * _shares_held(panel, closes))
        if not panel.find(words.ADJUSTED):
            prices = _from_previous_closes(panel, closes)
            if prices is not None:
                return prices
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

    dividends, gains = (column(kind).fillna(0) for kind in (words.DIVIDEND, words.CAPITAL_GAIN))
    splits = column(words.SPLIT).fillna(1 / column(words.PRICE_STEP)).fillna(1)
    shares = _splits_to_apply(splits, closes, panel).cumprod()
    times, over = (column(kind).ffill().bfill().fillna(1) for kind in FACTORS)
    if panel.find(words.TIMES_FACTOR):  # It has the dividends in it.
        return times / over
    shares = 1 / over if panel.find(words.OVER_FACTOR) else shares
    values = (closes * shares).where(closes > 0)
    prices, moves = values.bfill() / shares, _log_moves(values)
    yields = _payouts(dividends, gains, prices, moves, panel) / prices
    _warn_of_large_payouts(yields, moves, panel)
    return shares * (1 + yields.fillna(0)).cumprod()


def _log_moves(closes: pd.DataFrame) -> pd.DataFrame:
    """The log return across each date: from the last close before it to the next close."""
    logs = closes.where(closes > 0).apply(np.log)
    return pd.DataFrame(logs.bfill() - logs.ffill().shift())


def _splits_to_apply(splits: pd.DataFrame, closes: pd.DataFrame, panel: Panel) -> pd.DataFrame:
    """The splits, with 1 for each at which the closes do not fall, as Yahoo's do not.

    A split too small to tell from a day's move is treated like the series' next clear one, or else
    like its last.
    """
    sizes, moves = splits.apply(np.log), _log_moves(closes)
    fall = (-moves / sizes).where(sizes.abs() > CLEAR_SPLIT)  # 1 in raw closes, 0 in adjusted ones
    for row, series in np.argwhere(fall.to_numpy() < -0.5)[:1]:
        raise panel.reading.error(
            f"{closes.columns[series]} moves against its split on {closes.index[row]:%Y-%m-%d}. "
            "Give each split as new shares for one old: 2 where the price halves."
        )
    is_applied = fall.bfill().ffill().fillna(0 if _is_from_yahoo(panel) else 1) < 0.5
    if (skipped := is_applied & splits.ne(1)).any(axis=None):
        panel.reading.notes.append(
            f"The closes have these splits in them already: {_places(skipped)}."
        )
    return splits.mask(is_applied, 1)


def _payouts(
    dividends: pd.DataFrame,
    gains: pd.DataFrame,
    prices: pd.DataFrame,
    moves: pd.DataFrame,
    panel: Panel,
) -> pd.DataFrame:
    """What a share pays on each date. Yahoo counts a fund's capital gain in its dividend as well.

    Where the dividend is large enough to include the gain, the fall in the price tells whether it
    does. If the gain is too small for that, it is taken as included only in Yahoo's files.
    """
    may_include = (gains > 0) & (dividends >= gains)
    is_clear = gains / prices > CLEAR_PAYOUT
    falls_less = moves + (1 + (dividends + gains / 2) / prices).apply(np.log) > 0
    includes = may_include & falls_less.where(is_clear, _is_from_yahoo(panel))
    if includes.any(axis=None):
        panel.reading.notes.append(f"The dividend includes the capital gain: {_places(includes)}.")
    if (unclear := may_include & ~is_clear & ~includes).any(axis=None):
        panel.reading.doubt(
            f"Added the capital gain to the dividend: {_places(unclear)}. If the dividend includes "
            "it already, remove the column of capital gains."
        )
    return dividends + gains.mask(includes, 0)


def _warn_of_large_payouts(yields: pd.DataFrame, moves: pd.DataFrame, panel: Panel) -> None:
    """A price falls by its dividend. If it does not, the dividend may be in pence or cents."""
    sizes = (1 + yields).apply(np.log)
    if (odd := (yields > LARGE_PAYOUT) & (moves > -sizes / 2)).any(axis=None):
        panel.reading.doubt(
            f"A dividend of {yields.to_numpy()[odd.to_numpy()][0]:.0%} of the price comes with no "
            f"such fall in the price: {_places(odd)}. Check that it is in the price's unit, and "
            "that the closes are raw."
        )


def _from_previous_closes(panel: Panel, closes: pd.DataFrame) -> pd.DataFrame | None:
    """Prices whose return is each close over its stated previous close, if the file has those."""
    reading, found = panel.reading, panel.find(words.PREVIOUS_CLOSE)
    ratios = adjustments(closes, panel.table(found)) if found else None
    if ratios is None:
        return None
    label, adjusted = found[0].label, are_adjusted(ratios)
    reading.notes.append(f"Made total-return prices with {label}.")
    if not adjusted.any(axis=None):
        reading.doubt(f"{label} shows no dividend or split. If there were any, they are missing.")
    elif (unclear := adjusted & follow_a_gap(closes)).any(axis=None):
        reading.doubt(
            f"Took {label} to show a dividend or a split after a weekday without a close: "
            f"{_places(unclear)}. If that day was no holiday, add its row."
        )
    return _ending_at(closes, closes * ratios.cumprod())


def _is_from_yahoo(panel: Panel) -> bool:
    return "stocksplits" in map(words.key, panel.labels)


def _places(flags: pd.DataFrame) -> str:
    """The flagged cells for a message: ``AAA on 2024-03-12``."""
    cells = np.argwhere(flags.to_numpy())
    return some_of(f"{flags.columns[at]} on {flags.index[row]:%Y-%m-%d}" for row, at in cells)


def _warn_if_adjusted(panel: Panel) -> None:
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
