"""Asking yfinance for one symbol at a time, which is the only way that it tells of a failure."""

import logging
from collections.abc import Iterator
from contextlib import contextmanager
from time import sleep
from typing import Any

import pandas as pd

from .cache import History, yesterday

WAITS = (2, 6, 20, 60)  # Seconds before each further try.
HUNDREDTHS = {"GBp": "GBP", "GBX": "GBP", "ZAc": "ZAR", "ILA": "ILS", "USX": "USD"}
UNKNOWN = "Yahoo does not know it, or has dropped it. Check the spelling, or leave it out."


class Unknown(Exception):
    """Yahoo answered, and has no prices of the symbol."""


class Unavailable(Exception):
    """Yahoo did not answer, or refused to. A later try may work."""


class Downloader:
    """Backs off while Yahoo refuses. Once it has given up, it asks for nothing more."""

    def __init__(self, session: Any) -> None:
        self._session = session
        self._given_up: Unavailable | None = None

    def history(self, symbol: str, patient: bool = True) -> History:
        """``patient`` is false where a cached copy can stand in, which is quicker than waiting."""
        if self._given_up:
            raise self._given_up
        from yfinance.exceptions import YFRateLimitError

        waits = iter(WAITS if patient else ())
        while True:
            try:
                return _ask(symbol, self._session)
            except Unknown:
                raise
            except (
                Exception
            ) as error:  # yfinance lets through whatever its transport or parser raises.
                limited = isinstance(error, YFRateLimitError)
                offline = isinstance(error, OSError) and not isinstance(error, ValueError)
                wait = next(waits, None)
                if wait is None or (offline and wait > WAITS[0]):
                    failure = Unavailable(f"{_reason(error, limited, offline)} Try again later.")
                    self._given_up = failure if offline or (limited and patient) else None
                    raise failure from error
                logging.getLogger("rollfolio").info(
                    "%s Asking for %s again in %d s.",
                    _reason(error, limited, offline),
                    symbol,
                    wait,
                )
                sleep(wait)


def _reason(error: Exception, limited: bool, offline: bool) -> str:
    if limited:
        return "Yahoo is limiting the rate of requests."
    kind = type(error).__name__
    return (
        f"Yahoo cannot be reached ({kind})." if offline else f"Yahoo's reply was unusable ({kind})."
    )


def _ask(symbol: str, session: Any) -> History:
    import yfinance
    from yfinance.exceptions import YFTickerMissingError

    try:
        with _raising():
            ticker = yfinance.Ticker(symbol, session=session)
            bars = ticker.history(period="max", auto_adjust=False, actions=False)
            facts = ticker.get_history_metadata()
    except YFTickerMissingError:
        raise Unknown(UNKNOWN) from None
    zone, currency = facts["exchangeTimezoneName"], facts["currency"] or ""
    # Dropping the zone keeps the exchange's own dates. UTC would move Asia's back a day.
    dates = pd.DatetimeIndex(bars.index).tz_localize(None).normalize().as_unit("us")
    through = yesterday(zone)
    closes = pd.Series(bars["Adj Close"].to_numpy(float), dates.to_numpy()).dropna().loc[:through]
    if closes.empty:
        raise Unknown(UNKNOWN)
    if currency in HUNDREDTHS:
        closes, currency = closes / 100, HUNDREDTHS[currency]
    return History(closes, currency, zone, through)


@contextmanager
def _raising() -> Iterator[None]:
    """Make yfinance raise its failures, and forget them: it would replay them at the next try."""
    from yfinance import config
    from yfinance.data import YfData

    before, config.debug.hide_exceptions = config.debug.hide_exceptions, False
    try:
        yield
    finally:
        config.debug.hide_exceptions = before
        YfData.cache_get.cache_clear()
