"""The paper portfolios from which ``Tuned`` learns what each of its variants would have earned."""

from dataclasses import dataclass, replace

import numpy as np

from ...engine.constraints.polytope import UNSTATED
from ...engine.costs.liquidity import volume_setting
from ...engine.decisions.allocation import Allocation
from ...engine.decisions.history import History
from ...engine.decisions.needs import Needs
from ...engine.decisions.strategy import Strategy
from ...engine.decisions.window import Window, history_of
from ...engine.flows import dated, deposits, per_rebalance, recurring
from ...engine.per_asset import by_asset
from ...engine.preparation import Setup
from ...engine.results.run import time_weighted
from ...engine.settings import Settings, account_size
from ...engine.simulation import Simulation
from ...engine.studies.grid import with_settings
from .parts import Composition, consult, obeying

# If the typical lot costs more than this share of an account, rounding decides what it holds.
COARSE_LOT = 0.05


@dataclass(frozen=True, repr=False)
class OnPaper(Composition):
    """A variant as the real run would follow it: on that run's calendar, and within the mandate."""

    strategy: Strategy
    real: Needs

    def members(self) -> list[Strategy]:
        return [self.strategy]

    def _needs(self) -> Needs:
        real = self.real
        return replace(
            super()._needs(), decision_dates=real.decision_dates, only_assets=real.only_assets
        )

    def __call__(self, window: Window) -> Allocation:
        return obeying(consult(self.strategy, window), window)


class PaperRun(Simulation):
    """A run that advances only as far as it is asked to, and keeps only what its returns need.

    It shares the real run's universe, so that a variant costs little memory.
    """

    def __init__(self, setup: Setup, rows: list[int], history: History) -> None:
        super().__init__(setup, rows, "a variant on paper", history.universe)
        self._first_answer = len(setup.market.dates)  # The row of the first successful decision.

    @classmethod
    def of(cls, strategy: Strategy, settings: Settings, history: History) -> "PaperRun | None":
        """A paper run beside the real one. None if its schedule has no decision."""
        setup = Setup.of(history.universe.market, OnPaper(strategy, history.needs), settings)
        rows = setup.rows(needed=False)
        return cls(setup, rows, history) if rows else None

    def returns_to(self, row: int) -> np.ndarray | None:
        """The returns up to a row. Empty until an earlier decision has succeeded, None if bankrupt.

        They take no account of the decision on the row itself. A market that ends on that row has
        no such decision, and ``allocate`` must see the same returns as the backtest.
        """
        self.play(row)
        self._first_answer = min([self._first_answer, *self._log.targets])
        self._log.forget()
        if self._taxes:
            self._taxes.forget_fills()
        self.ledger.fills.clear()
        if self.ledger.value <= 0:
            return None
        if self._first_answer >= row:
            return np.empty(0)
        accounts, capital = self.ledger.columns(), self._settings.capital
        growth = time_weighted(accounts, capital)
        if not self._settings.lag:  # The row's decision has been traded, so add its costs back.
            growth[-1] += accounts["costs"][-1] / capital
        return growth[1:] / np.r_[1.0, growth[1:-1]] - 1


def paper_settings(window: Window, earliest: int) -> Settings:
    """The real run's settings, adapted for paper runs that start on the row ``earliest`` or later.

    They start once the cash rate and the volumes are known, and have no deposits or withdrawals.
    """
    history = history_of(window)
    market, settings = history.universe.market, history.settings
    first = max(earliest, int(market.cash_rate.notna().argmax()))
    first = min(_first_row_with_volumes(history, first), history.row)
    changes = {
        "start": market.dates[first],
        "end": None,  # The market has been cut off there already.
        "on_failure": "hold",
        "net": None if window.limits.net == UNSTATED else window.limits.net,  # A wrapper's, if any.
    }
    return with_settings(settings, changes | _account_without_flows(window, first))


def _first_row_with_volumes(history: History, first: int) -> int:
    """Move the row ``first`` on to where each asset that might be bought has had a volume."""
    universe, settings = history.universe, history.settings
    if universe.market.volumes is None or not volume_setting(settings):
        return first
    traded = universe.market.volumes.to_numpy()[: history.row + 1] > 0
    first_volume = traded.argmax(axis=0)
    looks_back = history.needs.needs_history or settings.mandate.is_nonlinear
    wait = settings.history(universe.market) if looks_back else 0
    first_eligible = universe.priced[: history.row + 1].argmax(axis=0) + wait
    return int(first_volume[first_volume > first_eligible].max(initial=first))


def _account_without_flows(window: Window, first: int) -> dict[str, object]:
    """The capital and the lots with which a paper run trades as the real one does with its flows.

    A savings plan may start from almost nothing. Its paper runs start from its opening deposit
    instead, and trade fractions of shares if even that is too little for whole lots.
    """
    history = history_of(window)
    universe, settings = history.universe, history.settings
    flows, today = settings.flows, f"{window.date:%Y-%m-%d}"
    so_far = sum(amount for date, amount in dated(flows, settings.start).items() if date <= today)
    regular = max([per_rebalance(flows), *(each.amount for each in recurring(flows))])
    largest = max(deposits(flows, settings.start), default=0.0)
    capital = max(settings.capital, so_far, regular)
    if capital <= max(settings.fee, settings.min_fee):  # The account is still empty, or nearly.
        capital = account_size(settings)
    lot_values = by_asset("lot", settings.lot, universe.assets, None) * universe.marks[first]
    coarse = lot_values.any() and np.median(lot_values[lot_values > 0]) > COARSE_LOT * capital
    return {
        "flows": 0.0,
        "capital": capital,
        "lot": 0.0 if coarse and largest > 0 else settings.lot,
    }
