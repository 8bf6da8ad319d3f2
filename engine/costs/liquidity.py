"""How much of an asset can be traded, and how far that moves its price."""

from typing import NamedTuple

import numpy as np

from ...data.errors import InputError, option, some_of
from ...data.market import Market
from ..settings import Settings
from ..timeline.universe import Universe

LOOKBACK = 63  # Liquidity is measured over this many rows: a quarter of daily ones.


class Depth(NamedTuple):
    """Each asset's liquidity, in money.

    Attributes:
        impact: (n,) a trade of value q costs this · q^1.5.
        capacity: (n,) the most that may be traded in one day.
    """

    impact: np.ndarray
    capacity: np.ndarray


def volume_setting(settings: Settings) -> str | None:
    """The name of a setting that needs volumes, if one is in use."""
    if settings.impact:
        return "impact"
    return None if settings.max_participation is None else "max_participation"


def require_volumes(market: Market, settings: Settings) -> None:
    if (name := volume_setting(settings)) and market.volumes is None:
        raise InputError(
            f"{name} needs the money traded in each asset. Give the market {option('volumes')}."
        )


class Liquidity:
    """The settings ``impact`` and ``max_participation`` on a market that has volumes.

    An asset's volatility and mean volume come from its own trading days among the last 63 rows.
    An asset with no volume in those days cannot be traded.
    """

    def __init__(self, universe: Universe, volumes: np.ndarray, settings: Settings) -> None:
        self._universe, self._volumes, self._settings = universe, volumes, settings
        self._latest: tuple[int, Depth] | None = None

    @classmethod
    def of(cls, universe: Universe, settings: Settings) -> "Liquidity | None":
        require_volumes(universe.market, settings)
        volumes = universe.market.volumes if volume_setting(settings) else None
        return None if volumes is None else cls(universe, volumes.to_numpy(), settings)

    def on(self, row: int) -> Depth:
        """The depth as known on a row."""
        if self._latest is None or self._latest[0] != row:
            self._latest = row, self._measure(row)
        return self._latest[1]

    def capacity(self, decided: int, filled: int) -> np.ndarray:
        """(n,) the money that can be traded on the day of a fill.

        The limit is set at the decision, but the day itself can fall short of it: nothing trades
        on a day without volume, and ``max_participation`` never fills more than the day's volume.
        """
        planned, volume = self.on(decided).capacity, self._volumes[filled]
        if self._settings.max_participation is None:
            return np.where(volume == 0, 0.0, planned)
        return np.fmin(planned, volume)

    def require_known(self, row: int, wanted: np.ndarray) -> None:
        """Refuse to trade assets that have never had a volume, such as an index or a fund.

        An asset that was listed this very day is let through, and its order waits for volume.
        """
        dry = np.flatnonzero(wanted & (self.on(row).capacity == 0))
        if row:
            dry = dry[self._universe.priced[:row, dry].any(axis=0)]
        if len(unknown := dry[~(self._volumes[: row + 1, dry] > 0).any(axis=0)]):
            raise InputError(
                f"{volume_setting(self._settings)} needs volumes, but there is none above 0 for "
                f"{some_of(self._universe.assets[unknown])} by "
                f"{self._universe.dates[row]:%Y-%m-%d}. "
                "Add them, start later, or leave out what has none."
            )

    def _measure(self, row: int) -> Depth:
        rows, settings = slice(max(row + 1 - LOOKBACK, 0), row + 1), self._settings
        volumes = self._volumes[rows]
        volume = _mean(volumes, self._universe.priced[rows] & (volumes >= 0))
        liquid = volume > 0
        share = settings.max_participation
        capacity = np.where(liquid, np.inf, 0.0) if share is None else share * volume
        impact = np.zeros(len(volume))
        if settings.impact:
            scaled = settings.impact * self._volatility(row)
            np.divide(scaled, np.sqrt(volume), out=impact, where=liquid)
            # An optimiser needs a finite cost for an asset without volume, so it gets the highest.
            impact[~liquid] = impact.max()
        return Depth(impact, capacity)

    def _volatility(self, row: int) -> np.ndarray:
        first = max(row - LOOKBACK, 0)
        prices = self._universe.marks[first : row + 1]
        known = self._universe.has_return(slice(first + 1, row + 1))
        growth = np.divide(prices[1:], prices[:-1], out=np.ones(known.shape), where=known)
        volatility = np.sqrt(_mean((growth - _mean(growth, known)) ** 2, known))
        if self._universe.fully_priced:
            return volatility
        # Under two returns give a volatility of 0, which would make a new listing free to trade.
        measured = np.count_nonzero(known, axis=0) >= 2
        if measured.all() or not measured.any():
            return volatility
        return np.where(measured, volatility, np.median(volatility[measured]))


def _mean(values: np.ndarray, known: np.ndarray) -> np.ndarray:
    """Each column's mean over its known cells, and 0 if it has none."""
    if len(known) and known.all():
        return values.mean(axis=0)
    return values.sum(axis=0, where=known) / np.maximum(known.sum(axis=0), 1)
