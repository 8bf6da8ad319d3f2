"""Each symbol's whole history on disk. Dividends change all earlier adjusted closes, so a
history is replaced whole and never added to."""

from dataclasses import dataclass, replace
from datetime import timedelta
from pathlib import Path

import pandas as pd

from ..calendar import as_date
from ..downloads.cache import Records
from ..exchange_rates import whole_unit


@dataclass(frozen=True)
class History:
    """One symbol's closes.

    Attributes:
        zone: The exchange's time zone.
        through: The last day that had ended there, and had its close, at the download.
        volumes: The money traded on the same dates. None if a cached file lacks it.
        mended: How many days yfinance has repaired.
        adjusted_here: Whether Yahoo's closes lacked the dividends, so that we put them in.
    """

    closes: pd.Series
    currency: str
    zone: str
    through: pd.Timestamp
    volumes: pd.Series | None = None
    mended: int = 0
    adjusted_here: bool = False

    def in_whole_units(self) -> "History":
        """In pounds, and not in pence."""
        currency, size = whole_unit(self.currency)
        volumes = None if self.volumes is None else self.volumes / size
        return replace(self, closes=self.closes / size, currency=currency, volumes=volumes)

    def reaches(self, last: pd.Timestamp | None) -> bool:
        """Whether a download now would add no day up to ``last``."""
        return self.through >= min(last or pd.Timestamp.max, yesterday(self.zone))


def yesterday(zone: str) -> pd.Timestamp:
    return as_date(pd.Timestamp.now(zone).date() - timedelta(days=1), "Yesterday")


class Cache:
    def __init__(self, folder: str | Path | None, repaired: bool = False) -> None:
        self._records = Records("yahoo", "repaired" if repaired else "symbol", folder)

    def path(self, symbol: str) -> Path:
        return self._records.path(symbol)

    def load(self, symbol: str) -> History | None:
        """None if there is no copy, or only a damaged one."""
        record = self._records.load(symbol)
        try:
            if not record["closes"]:
                return None
            dates = pd.DatetimeIndex(record["dates"], dtype="datetime64[us]")
            closes = pd.Series(record["closes"], dates, float)
            volumes = pd.Series(record["volumes"], dates, float) if "volumes" in record else None
            zone, through = record["zone"], as_date(record["through"], "through")
            yesterday(zone)  # Raises for a zone that does not exist.
            changes = record.get("mended", 0), record.get("adjusted_here", False)
            history = History(closes, record["currency"], zone, through, volumes, *changes)
            return history.in_whole_units()
        except (OSError, ValueError, KeyError, TypeError):
            return None

    def save(self, symbol: str, history: History) -> None:
        record = {
            "currency": history.currency,
            "zone": history.zone,
            "through": f"{history.through:%Y-%m-%d}",
            "dates": pd.DatetimeIndex(history.closes.index).strftime("%Y-%m-%d").tolist(),
            "closes": history.closes.tolist(),
            "mended": history.mended,
            "adjusted_here": history.adjusted_here,
        }
        if history.volumes is not None:
            record["volumes"] = history.volumes.tolist()
        self._records.save(symbol, record)
