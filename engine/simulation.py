"""The event loop, and the two functions that start it."""

from collections.abc import Callable
from dataclasses import replace
from time import perf_counter
from typing import Any

import numpy as np
import pandas as pd

from ..data.errors import InputError
from ..data.market import Market
from .allocation import Allocation
from .answers import ask
from .clock import Decide, Delist, Fill, Mark, decision_rows, events
from .errors import Infeasible, SolverFailure
from .journal import Journal
from .ledger import Ledger
from .limits import trade_budget
from .mandate import Mandate
from .per_asset import amounts
from .run import Run
from .settings import Settings
from .strategy import Strategy, as_strategy, describe, prepare, short_name
from .tape import Tape
from .threads import one_thread
from .window import Feed, Window

Progress = Callable[[int, int], object]  # Called with the decisions done, and their number.

FORCED = "Replacing the assets that left takes more than max_turnover, so it is not counted."


def backtest(
    market: Market,
    strategy: Any,
    rebalance: Any = "monthly",
    window: int | None = None,
    lag: int | None = None,
    cost_bps: Any = 0.0,
    capital: float = 1.0,
    start: Any = None,
    end: Any = None,
    **more: Any,
) -> Run:
    """Replay the market through one strategy. ``Settings`` explains these arguments and more."""
    schedule = {"rebalance": rebalance, "window": window, "lag": lag, "start": start, "end": end}
    settings = Settings.of({**schedule, "cost_bps": cost_bps, "capital": capital, **more})
    return simulate(market, as_strategy(strategy), settings)


def allocate(
    market: Market,
    strategy: Any,
    window: int | None = None,
    *,
    mandate: Mandate | None = None,
    holdings: Any = None,
) -> Allocation:
    """The one decision taken on the market's last row, given the weights held by asset, if any."""
    strategy = as_strategy(strategy)
    settings = Settings.of({"window": window, "mandate": mandate}).for_market(checked(market))
    seen = last_window(market, prepare(strategy, market, settings), mandate, holdings)
    assets, eligible = market.assets, market.assets.isin(seen.assets)
    with one_thread():
        allocation, targets, refused = ask(strategy, short_name(strategy), seen, assets, eligible)
    notes = [f"{asset} is not eligible; its weight stays in cash." for asset in assets[refused]]
    return replace(
        allocation,
        weights=pd.Series(targets[eligible], seen.assets, name="weight"),
        warning=" ".join([allocation.warning or "", *notes]).strip(),
    )


def last_window(
    market: Market,
    window: int | None,
    mandate: Mandate | None,
    holdings: Any = None,
    at_least: int = 0,
) -> Window:
    """What a strategy would see on the market's last row."""
    settings = Settings.of({"window": window, "mandate": mandate}).for_market(checked(market))
    settings.mandate.check(market)
    length, row = max(settings.history(market), at_least), len(market.dates) - 1
    if length > row:
        raise InputError(
            f"The prices give {row} returns, but the decision needs {length}. "
            "Use a shorter window or more data."
        )
    tape = Tape(market)
    held = amounts("holdings", holdings, tape.assets)
    eligible, cap = tape.eligible(row, length), settings.mandate.max_turnover
    budget = trade_budget(cap if held.any() else None, held, eligible, 0.0)
    feed = Feed(tape, length, settings.mandate)
    return feed.window(row, eligible, held, budget, None)


def checked(market: object) -> Market:
    if not isinstance(market, Market):
        raise InputError(f"Pass Market(prices), not a {type(market).__name__}.")
    return market


def schedule(
    market: Market, strategy: Strategy, settings: Settings, at_start: bool = False
) -> tuple[int, list[int]]:
    """The length of a run's windows and the rows of its decisions, or why it cannot be run."""
    settings = settings.for_market(checked(market))
    length = prepare(strategy, market, settings)
    dates = market.dates if settings.end is None else market.dates[market.dates <= settings.end]
    rows = decision_rows(dates, settings, length, at_start)
    if np.isnan(market.cash_rate.iloc[rows[0]]):
        raise InputError(
            f"cash_rate has no value by {dates[rows[0]]:%Y-%m-%d}, the first decision. "
            "Extend it or set a later start."
        )
    return length, rows


def simulate(
    market: Market,
    strategy: Strategy,
    settings: Settings,
    name: str | None = None,
    progress: Progress | None = None,
    at_start: bool = False,
) -> Run:
    """One run. ``name`` is what messages call the strategy; ``decision_rows`` has ``at_start``."""
    length, rows = schedule(market, strategy, settings, at_start)
    settings = settings.for_market(market)
    tape = Tape(market if settings.end is None else market.subset(end=settings.end))
    simulation = Simulation(tape, strategy, name or short_name(strategy), settings, length, rows)
    with one_thread():
        return simulation.run(progress)


class Simulation:
    """Hands each event of the clock to the ledger or the strategy."""

    def __init__(
        self,
        tape: Tape,
        strategy: Strategy,
        name: str,
        settings: Settings,
        length: int,
        rows: list[int],
    ) -> None:
        self._tape, self._strategy, self._name = tape, strategy, name
        self._settings, self._length, self._rows = settings, length, rows
        self._feed = Feed(tape, length, settings.mandate)
        self._ledger = Ledger(tape, settings, rows[0])
        self._journal = Journal(tape)
        self._state: Any = None
        self._freed = 0.0  # The money that delistings have moved since the last targets.

    def run(self, progress: Progress | None) -> Run:
        settings, ledger, done = self._settings, self._ledger, 0
        delistings = self._tape.delistings(settings.stale_after or 0)
        for event in events(self._rows, settings.lag or 0, delistings, len(self._tape.dates) - 1):
            match event:
                case Mark(row):
                    ledger.mark(row)
                case Delist(row, columns):
                    self._delist(row, columns)
                case Fill(row, decided):
                    self._fill(row, decided)
                case Decide(row):
                    self._decide(row)
                    done += 1
                    if progress:
                        progress(done, len(self._rows))
            if ledger.bankrupt:
                loss = f"The value fell to {ledger.value[ledger.row]:.6g}, and the run stopped."
                self._journal.event(ledger.row, "bankrupt", None, loss)
                break
        run = self._journal.close(ledger, describe(self._strategy), settings)
        run = replace(run, aim=getattr(self._strategy, "aim", "sharpe"))
        if (run.decisions["status"] == "failed").all():
            date, message = run.decisions.index[0], run.decisions["message"].iloc[0]
            raise InputError(
                f"Every decision of {self._name} failed. On {date:%Y-%m-%d}: {message}"
            )
        return run

    def _decide(self, row: int) -> None:
        tape, ledger, journal = self._tape, self._ledger, self._journal
        eligible, held = tape.eligible(row, self._length), ledger.weights()
        cap = self._settings.mandate.max_turnover if ledger.batches else None
        budget = trade_budget(cap, held, eligible, self._freed / ledger.value[row])
        window = self._feed.window(row, eligible, held, budget, self._state)
        started = perf_counter()
        try:
            allocation, targets, refused = ask(
                self._strategy, self._name, window, tape.assets, eligible
            )
        except (Infeasible, SolverFailure) as failure:
            if self._settings.on_failure == "raise":
                raise type(failure)(
                    f"{self._name} on {window.date:%Y-%m-%d}: {failure}"
                ) from failure
            allocation = Allocation(None, "failed", message=str(failure))
        else:
            if allocation.status == "held":
                self._state = allocation.state
                journal.decision(row, allocation, perf_counter() - started)
                return
            self._state, self._freed, journal.targets[row] = allocation.state, 0.0, targets
            if cap is not None and budget > 2 * cap:
                journal.event(row, "over the cap", None, FORCED)
            if len(window.assets) < len(eligible):
                leaving = np.flatnonzero((held != 0) & ~eligible)
                journal.event(row, "exit", leaving, "No longer eligible, so its target is 0.")
                journal.event(row, "ineligible", refused, "Not eligible; its weight stays in cash.")
        journal.decision(row, allocation, perf_counter() - started)

    def _fill(self, row: int, decided: int) -> None:
        targets, ledger = self._journal.targets.get(decided), self._ledger
        if targets is None:
            return
        priced = self._tape.priced[row]
        if not priced.all():
            stuck = np.flatnonzero(~priced & ((targets != 0) | (ledger.shares != 0)))
            self._journal.event(row, "no price", stuck, "No price at the fill, so not traded.")
        ledger.fill(targets, decided)
        if targets.any() and not ledger.shares.any() and priced[targets != 0].any():
            advice = "The capital pays for no lot or fee, so nothing is held. Raise capital."
            self._journal.event(row, "unaffordable", None, advice)

    def _delist(self, row: int, columns: np.ndarray) -> None:
        held = columns[self._ledger.shares[columns] != 0]
        self._freed += self._ledger.delist(held)
        rows, haircut = self._settings.stale_after, self._settings.delisting_haircut
        less = f" less {haircut:.0%}" if haircut else ""
        message = f"No price for more than {rows} rows; closed at its last price{less}."
        self._journal.event(row, "delisting", held, message)
