"""Histories from the cache where it will do, and else from Yahoo."""

from collections.abc import Callable

import pandas as pd

from ..errors import InputError, some_of
from .cache import Cache, History
from .download import Downloader, Unavailable, Unknown

Progress = Callable[[int, int], object]  # Called with the symbols done, and their number.


class Library:
    def __init__(
        self, cache: Cache, downloader: Downloader, last: pd.Timestamp | None, refresh: bool
    ) -> None:
        self._cache, self._downloader, self.last, self._refresh = cache, downloader, last, refresh
        #: The symbols served from the cache only because Yahoo could not be reached.
        self.outdated: dict[str, History] = {}

    def histories(
        self, symbols: list[str], progress: Progress | None = None, volumes: bool = False
    ) -> dict[str, History]:
        """All of them or none. Those that did arrive are cached, so a second try is shorter."""
        found: dict[str, History] = {}
        failures: dict[str, list[str]] = {}
        for done, symbol in enumerate(symbols, 1):
            try:
                found[symbol] = self._history(symbol, volumes)
            except (Unknown, Unavailable) as failure:
                failures.setdefault(str(failure), []).append(symbol)
            if progress:
                progress(done, len(symbols))
        if failures:
            what = "volumes" if volumes else "prices"
            raise InputError(
                " ".join(
                    f"No {what} for {', '.join(names)}: {why}" for why, names in failures.items()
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

    def _history(self, symbol: str, volumes: bool) -> History:
        cached = None if self._refresh else self._cache.load(symbol)
        if cached and volumes and cached.volumes is None:
            cached = None
        if cached and cached.reaches(self.last):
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
