"""The decision on a market's last row, as a backtest would take it."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pandas as pd

from ..data.errors import InputError
from ..data.market import Market
from .constraints.limits import percent
from .constraints.mandate import Mandate
from .decisions.allocation import Allocation
from .decisions.strategy import as_strategy, short_name
from .decisions.window import Window
from .per_asset import PerAsset, amounts
from .preparation import Setup
from .rebalancing import Date
from .results import run_warnings
from .settings import Lookback, Settings
from .simulation import Simulation
from .threads import one_thread


def allocate(
    market: Market,
    strategy: object,
    window: Lookback = None,
    *,
    mandate: Mandate | None = None,
    holdings: PerAsset | pd.Series | None = None,
    start: Date | None = None,
    **more: object,
) -> Allocation:
    """The one decision taken on the market's last row.

    Args:
        holdings: The weights held, by asset. By default none, or with ``start`` the backtest's.
        start: Replay the backtest from this date first. A strategy that remembers anything then
            decides exactly as that backtest would.
        more: The backtest's other ``Settings``, such as ``rebalance`` and ``cost_bps``.
    """
    settings = Settings.of({"window": window, "mandate": mandate, "start": start, **more})
    today = Today(Setup.of(market, as_strategy(strategy), settings))
    held = None if holdings is None else amounts("holdings", holdings, market.assets)
    allocation = today.decide(held)
    run_warnings.announce(filter(None, [allocation.warning, *run_warnings.slips(settings, market)]))
    return allocation


def last_window(
    market: Market,
    window: Lookback,
    mandate: Mandate | None,
    holdings: PerAsset | pd.Series | None = None,
    at_least: int = 0,
) -> Window:
    """What a strategy would see on the market's last row."""
    setup = Setup.of(market, Window.hold, Settings.of({"window": window, "mandate": mandate}))
    length = max(setup.length, at_least)
    today = Today(setup._replace(history=length, length=length))
    return today.window(amounts("holdings", holdings, market.assets))


class Account(NamedTuple):
    """The weights held, their value, and the ``last_net`` that ``LimitBuilder`` asks for."""

    held: np.ndarray
    value: float
    last_net: float | None


class Today(Simulation):
    """A run that stops short of a decision on the last row. Without ``start`` it begins there."""

    def __init__(self, setup: Setup) -> None:
        self.row = len(setup.market.dates) - 1
        if setup.length > self.row:
            raise InputError(
                f"The prices give {self.row} returns, but the decision needs {setup.length}. "
                "Use a shorter window or more data."
            )
        earlier = [] if setup.settings.start is None else setup.rows(needed=False)
        super().__init__(setup, [*earlier, self.row], short_name(setup.strategy))
        self._eligible = self.decider.eligible(self.row)
        self._account: Account | None = None
        with one_thread():
            self.play()

    def _decide(self, row: int) -> None:
        if row < self.row:
            super()._decide(row)
        else:
            self._account = Account(self.ledger.weights(), self.ledger.value, self.last_net)

    def window(self, held: np.ndarray | None = None, value: float | None = None) -> Window:
        """What the strategy sees. The weights and the value replace the backtest's."""
        if (account := self._account) is None:
            raise InputError(
                "The backtest from start has nothing left on "
                f"{self.universe.dates[self.ledger.row]:%Y-%m-%d}. Start later."
            )
        if held is not None:
            net = float(held.sum()) if account.last_net is None else account.last_net
            account = Account(held, value or account.value, net if held.any() else None)
        return self.decider.window(self.row, self._eligible, *account)

    def decide(self, held: np.ndarray | None = None, value: float | None = None) -> Allocation:
        """The strategy's answer, with its weights by name and all that must be said of them."""
        window, eligible = self.window(held, value), self._eligible
        with one_thread():
            answer = self.decider.answer(window, eligible)
        allocation, targets, refused = answer.allocation, answer.targets, answer.refused
        notes = [allocation.warning or ""]
        for asset in () if refused is None else self.universe.assets[refused != 0]:
            notes.append(f"{asset} is not eligible; its weight stays in cash.")
        if allocation.status != "held" and (excess := window.limits.over_cap(targets[eligible])):
            notes.append(f"The other limits take {percent(excess)} more than max_turnover.")
        weights = pd.Series(targets[eligible], window.assets, name="weight")
        return replace(allocation, weights=weights, warning=" ".join(notes).strip())
