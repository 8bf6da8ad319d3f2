"""Making one run, here or in a worker, and what a worker says meanwhile."""

from __future__ import annotations

import copy
import logging
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass, replace
from time import monotonic
from typing import Any

from ...data.errors import InputError
from ...data.market import Market
from ..simulation import simulate
from . import archive
from .failure import explain
from .origins import is_users_module
from .plan import Task
from .records import run_record

# A progress bar is redrawn about this often, so saying more would be wasted.
QUIET_SECONDS = 0.1

#: The share of a run that is done, or a line for the log.
News = float | str
Listener = Callable[[Task, News], object]


@dataclass(frozen=True)
class Failure:
    """Why a run is missing."""

    message: str


#: A run's record, or that packed for the store, or why there is none.
Outcome = dict[str, Any] | bytes | Failure


def perform(market: Market, task: Task, packed: bool, tell: Callable[[News], object]) -> Outcome:
    """Make the run. Whatever goes wrong with it becomes its outcome."""
    told = monotonic()

    def progress(done: int, total: int) -> None:
        nonlocal told
        if monotonic() - told >= QUIET_SECONDS and done < total:
            told = monotonic()
            tell(done / total)

    tell(0.0)
    try:
        part = market if task.columns is None else market.subset(list(market.assets[task.columns]))
        record = run_record(simulate(part, task.strategy, task.settings, task.name, progress))
        return archive.pack(record) if packed else record
    except (Exception, SystemExit) as error:
        return Failure(explain(error))


def in_turn(
    market: Market, tasks: list[Task], packed: bool, listen: Listener
) -> Iterator[tuple[Task, Outcome]]:
    """Make the runs in this process. As in a worker, each has its own copy of the strategy."""
    for task in tasks:
        own = task
        with suppress(Exception):  # One that holds a lock or a file is used as it is.
            own = replace(task, strategy=copy.deepcopy(task.strategy))
        yield task, perform(market, own, packed, lambda news, task=task: listen(task, news))


def portable(task: Task) -> bytes:
    """The task with the user's code inside it, since a worker may not have their files."""
    import cloudpickle

    try:
        return cloudpickle.dumps(task)
    except Exception as error:
        raise InputError(
            f"{task.name} cannot be sent to a worker ({error}). "
            "Make that object inside the strategy, or run with one job."
        ) from error


@contextmanager
def users_modules_by_value() -> Iterator[None]:
    """Within this, ``portable`` copies the user's modules instead of naming them."""
    import cloudpickle

    taken = cloudpickle.list_registry_pickle_by_value()
    modules = [
        module
        for name, module in list(sys.modules.items())
        if (names := getattr(module, "__dict__", {})).get("__name__") == name
        and str(names.get("__file__")).endswith(".py")
        and name not in taken
        and is_users_module(module)
    ]
    for module in modules:
        cloudpickle.register_pickle_by_value(module)
    try:
        yield
    finally:
        for module in modules:
            cloudpickle.unregister_pickle_by_value(module)


def perform_sent(
    market: Market, sent: bytes, packed: bool, tell: Callable[[News], object]
) -> Outcome:
    """In a worker, make the run that ``portable`` sent, and pass on what rollfolio logs."""
    import cloudpickle

    logger, relay = logging.getLogger("rollfolio"), _Relay(tell)
    logger.setLevel(logging.INFO)
    logger.addHandler(relay)
    try:
        return perform(market, cloudpickle.loads(sent), packed, tell)
    except Exception as error:
        return Failure(f"The worker could not load the strategy. {explain(error)}")
    finally:
        logger.removeHandler(relay)


class _Relay(logging.Handler):
    def __init__(self, tell: Callable[[News], object]) -> None:
        super().__init__()
        self._tell = tell

    def emit(self, record: logging.LogRecord) -> None:
        self._tell(record.getMessage())
