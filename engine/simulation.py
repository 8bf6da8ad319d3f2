"""The loop over a run's days, and the functions that start it."""

from collections import deque
from collections.abc import Callable, Iterable
from dataclasses import replace
from functools import partial
from time import perf_counter

import numpy as np
import pandas as pd

from ..data.errors import InputError
from ..data.market import Market
from .accounting.event_log import EventLog
from .accounting.fills import positions_table, trades_table, turnover_series
from .accounting.ledger import Ledger
from .constraints.limits import SLACK, percent
from .decisions.allocation import Allocation
from .decisions.answers import Answer
from .decisions.decider import Decider
from .decisions.strategy import (
    Strategy,
    as_strategy,
    describe,
    short_name,
)
from .errors import Infeasible, SolverFailure
from .execution.broker import Broker
from .execution.sizing import drifted
from .per_asset import PerAsset
from .preparation import Setup
from .rebalancing import Date, Rebalance
from .results import run_warnings
from .results.run import Run
from .settings import Lookback, Settings
from .threads import one_thread
from .timeline.schedule import Day, days
from .timeline.universe import Universe

Progress = Callable[[int, int], object]  # Called with the decisions done, and their number.


def backtest(
    market: Market,
    strategy: object,
    rebalance: Rebalance = "monthly",
    window: Lookback = None,
    lag: int | None = None,
    cost_bps: PerAsset = 0.0,
    capital: float = 1.0,
    start: Date | None = None,
    end: Date | None = None,
    **more: object,
) -> Run:
    """Replay the market through one strategy. ``Settings`` explains these arguments and more."""
    timing = {"rebalance": rebalance, "window": window, "lag": lag, "start": start, "end": end}
    settings = Settings.of({**timing, "cost_bps": cost_bps, "capital": capital, **more})
    run = simulate(market, as_strategy(strategy), settings)
    run_warnings.announce(run.warnings)
    return run


def simulate(
    market: Market,
    strategy: Strategy,
    settings: Settings,
    name: str | None = None,
    progress: Progress | None = None,
    at_start: bool = False,
    remarks: Iterable[str] = (),
) -> Run:
    """One run, whose warnings begin with ``remarks`` and are left for the caller to announce.

    ``name`` is what messages call the strategy, and ``decision_rows`` explains ``at_start``.
    """
    setup = Setup.of(market, strategy, settings)
    simulation = Simulation(setup, setup.rows(at_start), name or short_name(strategy))
    with one_thread():
        simulation.play(progress=progress)
    return simulation.record(remarks)


class Simulation:
    """Takes each day's business in a fixed order, to the strategy or to the broker.

    Attributes:
        last_net: The sum of the latest targets, and None until something has been bought.
    """

    def __init__(
        self, setup: Setup, rows: list[int], name: str, universe: Universe | None = None
    ) -> None:
        self._setup, self._settings, self._rows = setup, setup.settings, rows
        self.universe = universe = universe or Universe(setup.market, setup.settings.stale_after)
        self.decider = Decider(universe, setup.settings, setup.strategy, name, setup.length)
        self.ledger = Ledger(universe, setup.settings, rows[0])
        self._log = EventLog(universe)
        self._broker = Broker(universe, setup.settings, self.decider.tariff, self.ledger, self._log)
        self._pending: dict[int, Answer | None] = {}  # By row decided. None is within ``drift``.
        self._days = deque(days(universe, setup.settings, rows, setup.closed))
        self._net = 0.0
        self._passed = ~universe.everyone

    @property
    def last_net(self) -> float | None:
        return self._net if self.ledger.invested else None

    def play(self, until: int | None = None, progress: Progress | None = None) -> None:
        """Go on to a row, by default the last, or to the one on which nothing is left."""
        ledger, ahead = self.ledger, self._days
        until = len(self.universe.dates) - 1 if until is None else until
        while ahead and ahead[0].row <= until and ledger.value > 0:
            day = ahead.popleft()
            if self._broker.order:
                self._wait(day.row - 1)
            if ledger.value > 0:
                ledger.mark(day.row)
                self._attend(day)
            if progress and day.decides:
                progress(len(self._log.decided), len(self._rows))
        self._wait(until)

    def _wait(self, until: int) -> None:
        """Let the quiet rows up to this one pass: one by one while an order is open."""
        ledger, broker = self.ledger, self._broker
        while ledger.row < until and ledger.value > 0:
            ledger.mark(ledger.row + 1 if broker.order else until)
            broker.work()

    def _attend(self, day: Day) -> None:
        """Any step can leave nothing. The broker then stands still, and nothing is decided."""
        ledger, broker, row, due = self.ledger, self._broker, day.row, day.due
        if day.resumed is not None:
            broker.resume(day.resumed)
        if day.halted is not None:
            broker.halt(day.halted)
        if due == row and ledger.value > 0:
            self._decide(row)
        if day.flow:
            broker.pay(day.flow, fill_follows=due in self._pending)
        if due is not None and due in self._pending:
            broker.fill(self._pending.pop(due), due)
        if day.bills and self._net <= 1 + SLACK:  # A levered book may as well borrow the fee.
            broker.cover_fees()
        if broker.order:
            broker.work()
        if day.decides and due != row and ledger.value > 0:
            self._decide(row)

    def _decide(self, row: int) -> None:
        ledger, decider, log = self.ledger, self.decider, self._log
        eligible, held = decider.eligible(row), ledger.weights()
        started = perf_counter()
        try:
            window = decider.window(row, eligible, held, ledger.value, self.last_net)
            answer = decider.answer(window, eligible)
        except (Infeasible, SolverFailure) as failure:
            if self._settings.on_failure == "raise":
                when = f"{decider.name} on {self.universe.dates[row]:%Y-%m-%d}"
                raise type(failure)(f"{when}: {failure}") from failure
            failed = Allocation(None, "failed", message=str(failure))
            log.decision(row, failed, perf_counter() - started, None)
            return
        seconds, allocation, targets = perf_counter() - started, answer.allocation, answer.targets
        drift = self._settings.drift
        if allocation.status == "held":
            targets = held
        elif drift is not None and not drifted(self._broker.mix(), targets, drift):
            said = f"No weight is off by more than drift, so no rebalance. {allocation.message}"
            allocation, self._pending[row] = replace(allocation, message=said.strip()), None
        else:
            self._pending[row], self._net = answer, answer.net
            if window.limits.caps_turnover:
                self._note_turnover(row, window.limits.over_cap(targets[eligible]))
            if window.values.shape[1] < len(eligible):
                self._note_ineligible(row, answer, eligible, held)
        log.decision(row, allocation, seconds, targets)

    def _note_turnover(self, row: int, excess: float) -> None:
        if excess:
            message = f"The other limits took {percent(excess)} more turnover than max_turnover."
            self._log.event(row, "over the cap", message, excess)

    def _note_ineligible(
        self, row: int, answer: Answer, eligible: np.ndarray, held: np.ndarray
    ) -> None:
        note = partial(self._log.events, row)
        note("exit", held * ~eligible, "No longer eligible, so its target is 0.")
        if answer.refused is not None:
            note("ineligible", answer.refused, "Not eligible; its weight stays in cash.")
        passed = self.decider.passed_over(row, eligible)
        equal_share = 1 / np.count_nonzero(passed | eligible)
        news = equal_share * (passed & ~self._passed)
        if self._settings.window == "expanding":
            note("too young", news, "It lacks too much of a window that begins on the first row.")
        else:
            note("gaps", news, "It lacks too much of the window.")
        self._passed = passed

    def record(self, remarks: Iterable[str] = ()) -> Run:
        """The run as it was played. Its larger tables are made when they are first used."""
        setup, universe, ledger, log = self._setup, self.universe, self.ledger, self._log
        self._broker.close()
        if self._broker.emptied and ledger.row == ledger.first:
            raise InputError("The first withdrawal takes all the capital. Set a larger capital.")
        if not log.targets:
            raise InputError(f"Every decision of {self.decider.name} failed. {log.failure()}")
        warnings = [
            *remarks,
            *(run_warnings.in_log(log.decisions(), log.happenings()) if log.eventful else ()),
            *run_warnings.slips(setup.settings, setup.market),
            *run_warnings.late_start(setup.settings, universe.dates, setup.history, ledger.first),
            *run_warnings.out_of_reach(setup.settings, universe.dates, self._rows),
        ]
        ending = "emptied" if self._broker.emptied else "bankrupt"
        return Run(
            market=setup.market,
            settings=setup.settings,
            strategy=describe(setup.strategy),
            status="complete" if ledger.value > 0 else ending,
            accounts=pd.DataFrame(ledger.columns(), universe.dates[ledger.first : ledger.row + 1]),
            targets=log.targets_table,
            positions=partial(positions_table, universe, ledger.batches, ledger.first),
            trades=partial(trades_table, universe, ledger.batches),
            turnover=partial(turnover_series, universe, ledger.batches),
            decisions=log.decisions,
            details=log.details,
            events=log.happenings,
            _charts=log.charts,
            aim=setup.needs.aim,
            warnings=tuple(dict.fromkeys(warnings)),
        )
