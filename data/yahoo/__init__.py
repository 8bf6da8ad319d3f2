"""Adjusted closes from Yahoo Finance, in one currency."""

import re
import warnings
from collections.abc import Callable, Iterable
from pathlib import Path
from typing import Any

import pandas as pd

from ..calendar import as_date, as_last_date, last_known
from ..errors import DataWarning, InputError, option, quoted, some_of
from .cache import Cache, History
from .download import Downloader, Unavailable, Unknown

Progress = Callable[[int, int], object]  # Called with the symbols done, and their number.

SYMBOL = re.compile(r"\^?[A-Z0-9][A-Z0-9.=&_^-]{0,39}")
OLDEST_RATE = pd.Timedelta(days=31)  # Yahoo's rates have gaps of some weeks.
CREDIT = "Prices are Yahoo Finance's adjusted closes, which it offers for personal use."


def fetch_prices(
    tickers: str | Iterable[str],
    start: Any = None,
    end: Any = None,
    *,
    currency: str | None = None,
    refresh: bool = False,
    cache: str | Path | None = None,
    progress: Progress | None = None,
    session: Any = None,
) -> pd.DataFrame:
    """Daily adjusted closes, dates × symbols. If a symbol fails, an ``InputError`` names it.

    Args:
        tickers: Yahoo's symbols, such as ``["AAPL", "7203.T"]`` or ``"AAPL, 7203.T"``.
        start: The first date. By default each symbol's whole history.
        end: The last date. By default yesterday, since today's close may not be final.
        currency: Convert to this, at each day's last known rate. Symbols in several need it.
        refresh: Download again what the cache holds.
        cache: The cache's folder. By default ``$ROLLFOLIO_CACHE`` or the user's cache folder.
        progress: Called with the number of symbols done, and of all.
        session: The HTTP session for yfinance to use.
    """
    symbols = as_symbols(tickers)
    first = None if start is None else as_date(start, "A date to download")
    last = None if end is None else as_last_date(end, "A date to download")
    if first and last and last < first:
        raise InputError(f"The download ends on {last:%Y-%m-%d}, before it starts. Swap the dates.")
    if currency is not None and not re.fullmatch("[A-Za-z]{3}", str(currency)):
        raise InputError(f"{option('currency')} must be a code such as USD, not {currency!r}.")
    library = _Library(Cache(cache), Downloader(session), last, refresh)
    histories = library.histories(symbols, progress)
    closes = {symbol: history.closes.loc[first:last] for symbol, history in histories.items()}
    if empty := [symbol for symbol, series in closes.items() if series.empty]:
        raise InputError(f"Yahoo has no price of {some_of(empty, 20)} for those dates. Widen them.")
    units = {symbol: history.currency for symbol, history in histories.items()}
    closes, notes = _in_one_currency(closes, units, currency and currency.upper(), library)
    if library.outdated:
        warnings.warn(" ".join(library.notes()), DataWarning, stacklevel=2)
    table = pd.concat(closes, axis=1, sort=True).rename_axis("date")
    table.attrs = {"notes": (CREDIT, *notes, *library.notes())}
    return table


def as_symbols(tickers: str | Iterable[str]) -> list[str]:
    """Distinct symbols in capitals."""
    texts = [tickers] if isinstance(tickers, str) else map(str, tickers)
    symbols = [word for text in texts for word in text.upper().replace(",", " ").split()]
    if not symbols:
        raise InputError("Name at least one symbol to download, such as AAPL.")
    for symbol in symbols:
        if not SYMBOL.fullmatch(symbol):
            raise InputError(f"{quoted(symbol)} is no Yahoo symbol. Write AAPL, 7203.T or ^GSPC.")
    return list(dict.fromkeys(symbols))


class _Library:
    """Histories from the cache where it will do, and else from Yahoo."""

    def __init__(
        self, cache: Cache, downloader: Downloader, last: pd.Timestamp | None, refresh: bool
    ) -> None:
        self._cache, self._downloader, self._last, self._refresh = cache, downloader, last, refresh
        #: The symbols served from the cache only because Yahoo could not be reached.
        self.outdated: dict[str, History] = {}

    def histories(self, symbols: list[str], progress: Progress | None = None) -> dict[str, History]:
        """All of them or none. Those that did arrive are cached, so a second try is shorter."""
        found: dict[str, History] = {}
        failures: dict[str, list[str]] = {}
        for done, symbol in enumerate(symbols, 1):
            try:
                found[symbol] = self._history(symbol)
            except (Unknown, Unavailable) as failure:
                failures.setdefault(str(failure), []).append(symbol)
            if progress:
                progress(done, len(symbols))
        if failures:
            raise InputError(
                " ".join(
                    f"No prices for {', '.join(names)}: {why}" for why, names in failures.items()
                )
            )
        return found

    def notes(self) -> list[str]:
        if not self.outdated:
            return []
        oldest = min(history.through for history in self.outdated.values())
        return [
            f"Yahoo could not be reached, so {some_of(self.outdated)} came from the cache, "
            f"which is complete only up to {oldest:%Y-%m-%d}."
        ]

    def _history(self, symbol: str) -> History:
        cached = None if self._refresh else self._cache.load(symbol)
        if cached and cached.reaches(self._last):
            return cached
        try:
            history = self._downloader.history(symbol, patient=cached is None)
        except Unavailable:
            if cached is None:
                raise
            self.outdated[symbol] = cached
            return cached
        self._cache.save(symbol, history)
        return history


def _in_one_currency(
    closes: dict[str, pd.Series], units: dict[str, str], wanted: str | None, library: _Library
) -> tuple[dict[str, pd.Series], list[str]]:
    """The closes in the wanted currency or their only one, and what to say of it."""
    quoted_in = {
        unit: [symbol for symbol in units if units[symbol] == unit] for unit in units.values()
    }
    listed = "; ".join(f"{some_of(names)} in {unit or 'none'}" for unit, names in quoted_in.items())
    if wanted is None and len(quoted_in) > 1:
        raise InputError(
            f"The symbols are in different currencies: {listed}. Set {option('currency')} to "
            "convert them to one."
        )
    foreign = [unit for unit in quoted_in if wanted not in (None, unit)]
    if "" in foreign:
        raise InputError(f"Yahoo names no currency for {some_of(quoted_in[''])}, so none converts.")
    rates = library.histories([f"{unit}{wanted}=X" for unit in foreign])
    converted = dict(closes)
    for unit, (pair, history) in zip(foreign, rates.items(), strict=True):
        for symbol in quoted_in[unit]:
            converted[symbol] = closes[symbol] * _rates_for(
                closes[symbol], history.closes, symbol, pair
            )
    if foreign:
        return converted, [f"Converted to {wanted} at Yahoo's daily rates, from: {listed}."]
    return converted, [f"They are in {unit}." for unit in quoted_in if unit]


def _rates_for(closes: pd.Series, rates: pd.Series, symbol: str, pair: str) -> pd.Series:
    dates = pd.DatetimeIndex(closes.index)
    age = dates.to_series() - last_known(rates.index.to_series(), dates)
    lacking = dates[~(age <= OLDEST_RATE).to_numpy()]
    if len(lacking):
        raise InputError(
            f"{symbol} cannot be converted: {pair} has no rate for {len(lacking)} of its days, "
            f"from {lacking[0]:%Y-%m-%d} to {lacking[-1]:%Y-%m-%d}. Set start (--since) or end "
            "(--until) to leave them out."
        )
    return last_known(rates, dates)
