"""Asking yfinance for one symbol at a time, which is the only way that it tells of a failure."""

import logging
from collections.abc import Iterator
from contextlib import contextmanager
from importlib.util import find_spec
from time import sleep

import pandas as pd

from ..errors import InputError
from .cache import History, yesterday

WAITS = (2, 6, 20, 60)  # Seconds before each further try.
CHART = "https://query2.finance.yahoo.com/v8/finance/chart/"
NO_SUCH_DATA = (400, 404, 422)
UNKNOWN = "Yahoo does not know it, or has dropped it. Check the spelling, or leave it out."


class Unknown(Exception):
    """Yahoo answered, and has no prices of the symbol."""


class Unavailable(Exception):
    """Yahoo did not answer, or refused to. A later try may work.

    Attributes:
        waits: The seconds to wait before each further try.
        for_all: Whether any other symbol would fare the same.
    """

    def __init__(self, reason: str, waits: tuple[int, ...] = WAITS, for_all: bool = False) -> None:
        super().__init__(f"{reason} Try again later.")
        self.reason, self.waits, self.for_all = reason, waits, for_all


class Downloader:
    """Backs off while Yahoo refuses. Once waiting has not helped, it waits no more."""

    def __init__(self, session: object, repair: bool = False) -> None:
        if repair and not find_spec("sklearn"):
            raise InputError("yfinance repairs with scikit-learn: pip install 'yfinance[repair]'.")
        self._session, self._repair = session, repair
        self._refusal: Unavailable | None = None  # The last failure, if it holds for all symbols.
        self._has_waited = False

    def history(self, symbol: str, patient: bool = True) -> History:
        """``patient`` is false where a cached copy can stand in, which is quicker than waiting."""
        patient = patient and not self._has_waited
        if self._refusal and not patient:
            raise self._refusal
        tries = 0
        while True:
            try:
                self._refusal = None
                return _ask(symbol, self._session, self._repair)
            except Unavailable as failure:
                if not patient or tries >= len(failure.waits):
                    self._refusal = failure if failure.for_all else None
                    self._has_waited |= patient
                    raise
                wait, tries = failure.waits[tries], tries + 1
                logging.getLogger("rollfolio").info(
                    "%s Asking for %s again in %d s.", failure.reason, symbol, wait
                )
                sleep(wait)


def _ask(symbol: str, session: object, repair: bool) -> History:
    import yfinance
    from yfinance.exceptions import YFTickerMissingError

    with _failures_as_ours():
        try:
            ticker = yfinance.Ticker(symbol, session=session)
            bars = ticker.history(
                period="max", auto_adjust=False, actions=False, keepna=True, repair=repair
            )
        except YFTickerMissingError:
            raise _why_missing(symbol) from None
        facts = ticker.get_history_metadata()
        in_money = facts.get("instrumentType") == "CRYPTOCURRENCY"
        return _history(bars, facts["currency"] or "", facts["exchangeTimezoneName"], in_money)


def _history(bars: pd.DataFrame, currency: str, zone: str, in_money: bool) -> History:
    """``in_money`` says that the volumes count the currency, and not shares."""
    # Dropping the zone keeps the exchange's own dates. UTC would move Asia's back a day.
    dates = pd.DatetimeIndex(bars.index).tz_localize(None).normalize().as_unit("us")
    through = yesterday(zone)
    bars = bars.set_axis(dates.to_numpy()).loc[:through]
    priced = bars.loc[bars["Adj Close"].fillna(0) != 0]
    if priced.empty:
        raise Unknown(UNKNOWN)
    if priced.index[-1] < bars.index[-1]:  # The latest close can be blank for some hours.
        through = priced.index[-1]
    closes = priced["Adj Close"].astype(float).rename(None)
    volumes = (priced["Volume"] * (1 if in_money else priced["Close"])).astype(
        float
    )  # Splits cancel out.
    mended = int(priced["Repaired?"].eq(True).sum()) if "Repaired?" in priced else 0
    return History(closes, currency, zone, through, volumes, mended).in_whole_units()


def _why_missing(symbol: str) -> Unknown | Unavailable:
    """yfinance calls a symbol missing after any error with a JSON body. The status tells which."""
    from yfinance.data import YfData

    reply = YfData().get(CHART + symbol, params={"range": "max", "interval": "1d"})
    if reply.status_code in NO_SUCH_DATA or (reply.ok and '"timestamp"' not in reply.text):
        return Unknown(UNKNOWN)
    status = "" if reply.ok else f" (HTTP {reply.status_code})"
    return Unavailable(f"Yahoo answered with an error{status}.")


@contextmanager
def _failures_as_ours() -> Iterator[None]:
    """Make yfinance raise its failures, and forget them: it would replay them at the next try."""
    from yfinance import config
    from yfinance.data import YfData
    from yfinance.exceptions import YFRateLimitError

    before, config.debug.hide_exceptions = config.debug.hide_exceptions, False
    try:
        yield
    except (Unknown, Unavailable):
        raise
    except YFRateLimitError as error:
        raise Unavailable("Yahoo is limiting the rate of requests.", for_all=True) from error
    except Exception as error:  # yfinance lets through whatever its transport or parser raises.
        kind = type(error).__name__
        if isinstance(error, OSError) and not isinstance(error, ValueError):
            raise Unavailable(f"Yahoo cannot be reached ({kind}).", WAITS[:1], True) from error
        raise Unavailable(f"Yahoo's reply was unusable ({kind}).") from error
    finally:
        config.debug.hide_exceptions = before
        YfData.cache_get.cache_clear()
