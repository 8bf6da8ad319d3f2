"""Each symbol's whole history on disk. Dividends change all earlier adjusted closes, so a
history is replaced whole and never added to."""

import json
import logging
import os
from dataclasses import dataclass, replace
from datetime import timedelta
from pathlib import Path
from urllib.parse import quote

import pandas as pd

from ..calendar import as_date
from ..writing import replacing

FORMAT = 1
# The small units in which some exchanges quote: their currency, and how many make one.
SMALL_UNITS = {
    **dict.fromkeys(("GBp", "GBX"), ("GBP", 100)),
    "ZAc": ("ZAR", 100),
    "ILA": ("ILS", 100),
    "USX": ("USD", 100),
    "KWF": ("KWD", 1000),
}


@dataclass(frozen=True)
class History:
    """One symbol's closes.

    Attributes:
        zone: The exchange's time zone.
        through: The last day that had ended there, and had its close, at the download.
        volumes: The money traded on the same dates. None if a cached file lacks it.
        mended: How many days yfinance has repaired.
    """

    closes: pd.Series
    currency: str
    zone: str
    through: pd.Timestamp
    volumes: pd.Series | None = None
    mended: int = 0

    def in_whole_units(self) -> "History":
        """In pounds, and not in pence."""
        currency, size = SMALL_UNITS.get(self.currency, (self.currency, 1))
        volumes = None if self.volumes is None else self.volumes / size
        return replace(self, closes=self.closes / size, currency=currency, volumes=volumes)

    def reaches(self, last: pd.Timestamp | None) -> bool:
        """Whether a download now would add no day up to ``last``."""
        return self.through >= min(last or pd.Timestamp.max, yesterday(self.zone))


def yesterday(zone: str) -> pd.Timestamp:
    return as_date(pd.Timestamp.now(zone).date() - timedelta(days=1), "Yesterday")


class Cache:
    def __init__(self, folder: str | Path | None, repaired: bool = False) -> None:
        from platformdirs import user_cache_path

        root = folder or os.environ.get("ROLLFOLIO_CACHE") or user_cache_path("rollfolio")
        self._folder = Path(root) / f"yahoo-{FORMAT}"
        self._kind = "repaired" if repaired else "symbol"

    def load(self, symbol: str) -> History | None:
        """None if there is no copy, or only a damaged one."""
        try:
            record = json.loads(self._path(symbol).read_bytes())
            if record["format"] != FORMAT or not record["closes"]:
                return None
            dates = pd.DatetimeIndex(record["dates"], dtype="datetime64[us]")
            closes = pd.Series(record["closes"], dates, float)
            volumes = pd.Series(record["volumes"], dates, float) if "volumes" in record else None
            zone, through = record["zone"], as_date(record["through"], "through")
            yesterday(zone)  # Raises for a zone that does not exist.
            mended = record.get("mended", 0)
            history = History(closes, record["currency"], zone, through, volumes, mended)
            return history.in_whole_units()
        except (OSError, ValueError, KeyError, TypeError):
            return None

    def save(self, symbol: str, history: History) -> None:
        record = {
            "format": FORMAT,
            "currency": history.currency,
            "zone": history.zone,
            "through": f"{history.through:%Y-%m-%d}",
            "dates": pd.DatetimeIndex(history.closes.index).strftime("%Y-%m-%d").tolist(),
            "closes": history.closes.tolist(),
            "mended": history.mended,
        }
        if history.volumes is not None:
            record["volumes"] = history.volumes.tolist()
        try:
            self._folder.mkdir(parents=True, exist_ok=True)
            with replacing(self._path(symbol)) as file:
                json.dump(record, file)
        except OSError as error:
            logging.getLogger("rollfolio").warning(
                "%s is not cached, because %s cannot be written: %s. Set ROLLFOLIO_CACHE.",
                *(symbol, self._folder, error.strerror),
            )

    def _path(self, symbol: str) -> Path:
        # Windows reserves names such as PRN, which is a fund's symbol.
        return self._folder / f"{self._kind}-{quote(symbol, safe='')}.json"
