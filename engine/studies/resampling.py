"""Backtests on random subsets of the assets and random stretches of time."""

from __future__ import annotations

import dataclasses
from collections.abc import Iterator
from dataclasses import KW_ONLY, dataclass

import numpy as np
import pandas as pd

from ...data.errors import InputError
from ...data.market import Market
from ...data.parameters import check_count, check_number
from ..dated_values import for_assets
from ..per_asset import restricted
from ..settings import BY_ASSET_AND_DATE, Settings
from ..timeline.universe import Universe
from .grid import check_size


@dataclass(frozen=True)
class Resampling:
    """Repeat a study on random samples. Every strategy runs on the same samples.

    Attributes:
        samples: How many to draw. Drawing more leaves the earlier ones as they were.
        assets: How many assets a sample has. They are drawn from those eligible on its first day,
            which avoids survivorship bias. By default all of them.
        years: How long a sample lasts, from a random rebalance date. By default the whole period.
        seed: The same seed draws the same samples.
    """

    samples: int
    _: KW_ONLY
    assets: int | None = None
    years: float | None = None
    seed: int = 0

    def __post_init__(self) -> None:
        check_count("samples", self.samples)
        check_size(self.samples, "Ask for fewer samples.")
        check_count("seed", self.seed, at_least=0)
        if self.assets is not None:
            check_count("assets", self.assets)
        if self.years is not None:
            check_number("years", self.years, above=0)
        elif self.assets is None:
            raise InputError("Every sample would be the same. Give assets, years or both.")


@dataclass(frozen=True, eq=False)
class Sample:
    """One draw: the positions of its assets in the market (None for all), and its dates."""

    columns: np.ndarray | None
    start: pd.Timestamp
    end: pd.Timestamp

    def settings(self, settings: Settings, market: Market) -> Settings:
        """The settings on these dates, without their entries for assets and classes left out."""
        if self.columns is None:
            return dataclasses.replace(settings, start=self.start, end=self.end)
        assets, mandate = market.assets[self.columns], settings.mandate
        present = set() if market.classes is None else set(market.classes.iloc[self.columns])
        mandate = dataclasses.replace(
            mandate,
            min_weight=restricted(mandate.min_weight, assets),
            max_weight=restricted(mandate.max_weight, assets),
            # A minimum for a class that the sample lacks is kept. The run then fails, as it should.
            class_limits={
                name: ends
                for name, ends in mandate.class_limits.items()
                if name in present or ends[0] > 0
            },
        )
        return dataclasses.replace(
            settings,
            start=self.start,
            end=self.end,
            **{name: for_assets(getattr(settings, name), assets) for name in BY_ASSET_AND_DATE},
            lot=restricted(settings.lot, assets),
            mandate=mandate,
        )


def draw(resampling: Resampling, market: Market, rows: list[int], window: int) -> Iterator[Sample]:
    """The samples, given the rows that may start one and the longest window of any strategy."""
    dates, last = market.dates, len(market.dates) - 1
    if resampling.years is None:
        length, starts = last - rows[0], rows[:1]
    else:
        length = max(1, round(resampling.years * market.periods_per_year))
        starts = [row for row in rows if row + length <= last]
    if not starts:
        raise InputError(
            f"A sample of {resampling.years:g} years does not fit between {dates[rows[0]]:%Y-%m-%d}"
            f", the first decision, and {dates[last]:%Y-%m-%d}. Ask for fewer years."
        )
    universe, count = Universe(market), resampling.assets
    if count is not None:
        eligible = {row: int(universe.eligible(row, window).sum()) for row in starts}
        starts = [row for row in starts if eligible[row] >= count]
        if not starts:
            raise InputError(
                f"A sample cannot have {count} assets: at most {max(eligible.values())} are "
                "eligible when one would start. Ask for fewer."
            )
    for number in range(resampling.samples):
        random = np.random.default_rng([resampling.seed, number])
        row, columns = starts[random.integers(len(starts))], None
        if count is not None:
            candidates = np.flatnonzero(universe.eligible(row, window))
            columns = np.sort(random.choice(candidates, count, replace=False))
        yield Sample(columns, *dates[[row, row + length]])
