"""Several runs, side by side."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from typing import Any

import pandas as pd

from ..data.market import Market
from .run import Run
from .settings import Settings
from .simulation import schedule, simulate
from .strategy import as_strategy


@dataclass(frozen=True, eq=False, repr=False)
class Study(Mapping[str, Run]):
    """A mapping from name to Run. The engine makes it.

    Attributes:
        design: A row a run, by name: its ``strategy``, a column for each parameter or setting
            that a grid varied, and ``sample`` if the backtests were resampled.
        trials: How many variants were tried, for the deflated Sharpe ratio.
        failures: By name, why a run is missing.
    """

    market: Market
    _runs: Mapping[str, Run]
    design: pd.DataFrame
    trials: int
    failures: Mapping[str, str]

    def __getitem__(self, name: str) -> Run:
        return self._runs[name]

    def __iter__(self) -> Iterator[str]:
        return iter(self._runs)

    def __len__(self) -> int:
        return len(self._runs)

    def _repr_html_(self) -> str:
        from .notebook import as_html

        return as_html(self)


def compare(market: Market, strategies: Mapping[str, Any], **same: Any) -> Study:
    """Backtest each strategy over the same dates, with the same settings."""
    settings = Settings.of(same)
    named = {name: as_strategy(strategy) for name, strategy in strategies.items()}
    first = max(schedule(market, strategy, settings)[1][0] for strategy in named.values())
    settings = replace(settings, start=market.dates[first])
    runs = {name: simulate(market, strategy, settings, name) for name, strategy in named.items()}
    return Study(market, runs, pd.DataFrame({"strategy": list(runs)}, list(runs)), len(runs), {})
