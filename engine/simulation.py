"""The loop over a run's days, and the functions that start it."""

from collections import deque
from collections.abc import Callable, Iterable
from dataclasses import replace
from functools import partial
from time import perf_counter
from typing import NamedTuple

import numpy as np
import pandas as pd

from ..data.errors import InputError
from ..data.market import Market
from . import surprises
from .allocation import Allocation
from .answers import Answer
from .broker import drifted
from .clock import Day, days, decision_rows, first_row, why_no_decision
from .closures import closed_rows, open_row, periods_without
from .decider import Decider
from .desk import Desk
from .errors import Infeasible, SolverFailure
from .journal import Journal
from .ledger import Ledger
from .limits import SLACK, percent
from .liquidity import require_volumes
from .per_asset import PerAsset
from .rebalancing import Date, Rebalance
from .run import Run, time_weighted
from .settings import Lookback, Settings, default_window
from .strategy import Strategy, as_strategy, check_job, describe, rows_needed_by, short_name
from .tape import Tape
from .threads import one_thread
from .trades import positions_table, trades_table, turnover_series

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
    surprises.announce(run.warnings)
    return run


class Setup(NamedTuple):
    """A strategy and settings that suit a market.

    Attributes:
        market: Up to ``end``.
        settings: With the defaults filled in.
        history: The rows that must come before a decision.
        length: The returns in a window: ``history``, unless the strategy has no use for any.
        closed: (T,) flags of the rows on which all that the run can hold is shut.
    """

    market: Market
    strategy: Strategy
    settings: Settings
    history: int
    length: int
    closed: np.ndarray

    @classmethod
    def of(cls, market: Market, strategy: Strategy, settings: Settings) -> "Setup":
        require_volumes(checked(market), settings)
        settings.mandate.check(market)
        check_job(strategy, market, settings.mandate)
        market = market if settings.end is None else market.subset(end=settings.end)
        closed, periods = closed_rows(market, strategy, settings.mandate), market.periods_per_year
        looks_back = getattr(strategy, "needs_history", True)
        if settings.window is None and not looks_back:
            own = periods_without(market, closed)
            window = default_window(own) if _signals(strategy) is None else 0
            settings = replace(settings, window=window)
        settings = settings.for_market(market)
        length = max(settings.history(market), rows_needed_by(strategy, periods))
        # With no window to fill, the wait for history goes by the run's own trading days.
        history = length if looks_back else open_row(closed, length)
        return cls(market, strategy, settings, history, length if looks_back else 0, closed)

    def rows(self, at_start: bool = False, needed: bool = True) -> list[int]:
        """The rows of the decisions. Unless one is ``needed`` there may be none."""
        dates = self.market.dates
        first = first_row(dates, self.settings, self.history)
        signals = _signals(self.strategy)
        rows = decision_rows(dates, self.settings, first, self.closed, signals, at_start)
        if needed and not rows:
            raise InputError(why_no_decision(dates, self.history, first))
        if rows and np.isnan(self.market.cash_rate.to_numpy()[rows[0]]):
            raise InputError(
                f"cash_rate has no value by {dates[rows[0]]:%Y-%m-%d}, the first decision. "
                "Extend it or set a later start."
            )
        return rows


def checked(market: object) -> Market:
    if not isinstance(market, Market):
        raise InputError(f"Pass Market(prices), not a {type(market).__name__}.")
    return market


def _signals(strategy: Strategy) -> Iterable[Date] | None:
    return getattr(strategy, "decision_dates", None)


def schedule(market: Market, strategy: Strategy, settings: Settings) -> tuple[int, list[int]]:
    """The history that a run needs and the rows of its decisions, or why it cannot be run."""
    setup = Setup.of(market, strategy, settings)
    return setup.history, setup.rows()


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


def start(market: Market, strategy: Strategy, settings: Settings) -> "Simulation":
    """A run that goes only as far as it is asked to, for a strategy that follows others."""
    setup = Setup.of(market, strategy, settings)
    return Simulation(setup, setup.rows(), short_name(strategy))


class Simulation:
    """Takes each day's business in a fixed order, to the strategy or to the desk.

    Attributes:
        last_net: The sum of the latest targets, and None until something has been bought.
    """

    def __init__(self, setup: Setup, rows: list[int], name: str) -> None:
        self._setup, self._settings, self._rows = setup, setup.settings, rows
        self.tape = tape = Tape(setup.market, setup.settings.stale_after)
        self.decider = Decider(tape, setup.settings, setup.strategy, name, setup.length)
        self.ledger = Ledger(tape, setup.settings, rows[0])
        self._journal = Journal(tape)
        self._desk = Desk(tape, setup.settings, self.decider.tariff, self.ledger, self._journal)
        self._pending: dict[int, Answer | None] = {}  # By row decided. None is within ``drift``.
        self._days = deque(days(tape, setup.settings, rows, setup.closed))
        self._net = 0.0
        self._passed = ~tape.everyone  # Those passed over at the last decision, and told of then.

    @property
    def last_net(self) -> float | None:
        return self._net if self.ledger.invested else None

    def play(self, until: int | None = None, progress: Progress | None = None) -> None:
        """Go on to a row, by default the last, or to the one on which nothing is left."""
        ledger, ahead = self.ledger, self._days
        until = len(self.tape.dates) - 1 if until is None else until
        while ahead and ahead[0].row <= until and ledger.value > 0:
            day = ahead.popleft()
            if self._desk.order:
                self._wait(day.row - 1)
            if ledger.value > 0:
                ledger.mark(day.row)
                self._attend(day)
            if progress and day.decides:
                progress(len(self._journal.decided), len(self._rows))
        self._wait(until)

    def returns_to(self, row: int) -> np.ndarray | None:
        """The run's returns up to a row. Empty until a decision succeeds, and None once ruined."""
        self.play(row)
        if self.ledger.value <= 0:
            return None
        if not self._journal.targets:
            return np.empty(0)
        growth = time_weighted(self.ledger.columns(), self._settings.capital)
        return growth[1:] / np.r_[1.0, growth[1:-1]] - 1

    def _wait(self, until: int) -> None:
        """Let the quiet rows up to this one pass: one by one while an order is open."""
        ledger, desk = self.ledger, self._desk
        while ledger.row < until and ledger.value > 0:
            ledger.mark(ledger.row + 1 if desk.order else until)
            desk.work()

    def _attend(self, day: Day) -> None:
        """Any step can leave nothing. The desk then stands still, and nothing is decided."""
        ledger, desk, row, due = self.ledger, self._desk, day.row, day.due
        if day.resumed is not None:
            desk.resume(day.resumed)
        if day.halted is not None:
            desk.halt(day.halted)
        if due == row and ledger.value > 0:
            self._decide(row)
        if day.flow:
            desk.pay(day.flow, fill_follows=due in self._pending)
        if due is not None and due in self._pending:
            desk.fill(self._pending.pop(due), due)
        if day.bills and self._net <= 1 + SLACK:  # A levered book may as well borrow the fee.
            desk.cover_fees()
        if desk.order:
            desk.work()
        if day.decides and due != row and ledger.value > 0:
            self._decide(row)

    def _decide(self, row: int) -> None:
        ledger, decider, journal = self.ledger, self.decider, self._journal
        eligible, held = decider.eligible(row), ledger.weights()
        started = perf_counter()
        try:
            window = decider.window(row, eligible, held, ledger.value, self.last_net)
            answer = decider.answer(window, eligible)
        except (Infeasible, SolverFailure) as failure:
            if self._settings.on_failure == "raise":
                when = f"{decider.name} on {self.tape.dates[row]:%Y-%m-%d}"
                raise type(failure)(f"{when}: {failure}") from failure
            failed = Allocation(None, "failed", message=str(failure))
            journal.decision(row, failed, perf_counter() - started, None)
            return
        seconds, allocation, targets = perf_counter() - started, answer.allocation, answer.targets
        drift = self._settings.drift
        if allocation.status == "held":
            targets = held
        elif drift is not None and not drifted(self._desk.mix(), targets, drift):
            said = f"No weight is off by more than drift, so no rebalance. {allocation.message}"
            allocation, self._pending[row] = replace(allocation, message=said.strip()), None
        else:
            self._pending[row], self._net = answer, answer.net
            if window.limits.caps_turnover:
                self._note_turnover(row, window.limits.over_cap(targets[eligible]))
            if window.values.shape[1] < len(eligible):
                self._note_ineligible(row, answer, eligible, held)
        journal.decision(row, allocation, seconds, targets)

    def _note_turnover(self, row: int, excess: float) -> None:
        if excess:
            message = f"The other limits took {percent(excess)} more turnover than max_turnover."
            self._journal.event(row, "over the cap", message, excess)

    def _note_ineligible(
        self, row: int, answer: Answer, eligible: np.ndarray, held: np.ndarray
    ) -> None:
        note = partial(self._journal.events, row)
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
        setup, tape, ledger, journal = self._setup, self.tape, self.ledger, self._journal
        self._desk.close()
        if self._desk.emptied and ledger.row == ledger.first:
            raise InputError("The first withdrawal takes all the capital. Set a larger capital.")
        if not journal.targets:
            raise InputError(f"Every decision of {self.decider.name} failed. {journal.failure()}")
        warnings = [
            *remarks,
            *(
                surprises.in_log(journal.decisions(), journal.happenings())
                if journal.eventful
                else ()
            ),
            *surprises.slips(setup.settings, setup.market),
            *surprises.late_start(setup.settings, tape.dates, setup.history, ledger.first),
            *surprises.out_of_reach(setup.settings, tape.dates, self._rows),
        ]
        ending = "emptied" if self._desk.emptied else "bankrupt"
        return Run(
            market=setup.market,
            settings=setup.settings,
            strategy=describe(setup.strategy),
            status="complete" if ledger.value > 0 else ending,
            accounts=pd.DataFrame(ledger.columns(), tape.dates[ledger.first : ledger.row + 1]),
            targets=journal.targets_table,
            positions=partial(positions_table, tape, ledger.batches, ledger.first),
            trades=partial(trades_table, tape, ledger.batches),
            turnover=partial(turnover_series, tape, ledger.batches),
            decisions=journal.decisions,
            details=journal.details,
            events=journal.happenings,
            _charts=journal.charts,
            aim=getattr(setup.strategy, "aim", "sharpe"),
            warnings=tuple(dict.fromkeys(warnings)),
        )
