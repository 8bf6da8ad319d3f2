"""Making a study's runs on the workers of a Dask scheduler, which need no shared file system."""

from __future__ import annotations

import logging
import pickle
import threading
from collections import deque
from collections.abc import Callable, Iterator
from contextlib import ExitStack, suppress
from functools import partial
from queue import Empty, SimpleQueue
from typing import Any
from uuid import uuid4

from ...data.errors import InputError
from ...data.market import Market
from .origins import versions
from .plan import Task
from .portable import portable, users_modules_by_value
from .work import Failure, Listener, Outcome, perform_sent

try:
    from distributed import Client, Future, KilledWorker, WorkerPlugin, get_worker
except ImportError:
    raise InputError('A scheduler needs Dask: pip install "dask[distributed]"') from None

CONNECT_SECONDS = 10
POLL_SECONDS = 1.0  # How often to look for workers that have joined.
# A worker makes one run at a time. Its threads would only compete for the GIL, and the limit on
# BLAS threads applies to the whole process.
ONE_AT_A_TIME = threading.Lock()


class MarketPlugin(WorkerPlugin):
    """Carries the market. Dask sends a plugin once to each worker, even one that joins later."""

    def __init__(self, market: Market) -> None:
        self.market = market


def on_cluster(
    market: Market, tasks: list[Task], packed: bool, listen: Listener, address: str
) -> Iterator[tuple[Task, Outcome]]:
    """Yield each task with its outcome when it ends. Dask retries a task whose worker dies."""
    study, inbox = f"rollfolio-{uuid4().hex}", SimpleQueue()
    waiting, busy = deque(enumerate(tasks)), {}
    with ExitStack() as stack:
        stack.enter_context(users_modules_by_value())
        client = stack.enter_context(_connect(address))
        stack.callback(_remove_market, client, study)
        _send_market(client, market, study)
        client.subscribe_topic(study, lambda event: inbox.put(event[1]))
        while waiting or busy:
            # Submit one task for each worker. When a worker dies, Dask counts that against every
            # task that it held, so a queued task could fail through no fault of its own.
            while waiting and len(busy) < max(1, _count_workers(client, address)):
                number, task = waiting.popleft()
                arguments = study, number, portable(task), packed, versions()
                busy[number] = _submit(client, partial(_perform, *arguments), f"{study}-{number}")
                busy[number].add_done_callback(lambda _, number=number: inbox.put((number, None)))
            try:
                number, news = inbox.get(timeout=POLL_SECONDS)
            except Empty:
                _count_workers(client, address)
                continue
            if news is None:
                yield tasks[number], _outcome(busy.pop(number), address)
            elif number in busy or isinstance(news, str):
                listen(tasks[number], news)


def _submit(client: Client, call: Callable[[], Outcome], key: str) -> Future:
    """Send a call as bytes. The scheduler unpickles every task, and it may lack rollfolio."""
    return client.submit(lambda sent: pickle.loads(sent)(), pickle.dumps(call), key=key)


def _connect(address: str) -> Client:
    try:
        client = Client(address, timeout=CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError, TypeError, RuntimeError) as error:
        raise InputError(
            f"No Dask scheduler answers at {address}. "
            "Start one with `dask scheduler`, and give the address that it prints."
        ) from error
    if not _count_workers(client, address):
        logging.getLogger("rollfolio").info(f"Waiting for a worker: dask worker {address}")
    return client


def _send_market(client: Client, market: Market, study: str) -> None:
    try:
        client.register_plugin(MarketPlugin(market), name=study)
    except ImportError as error:
        raise InputError(f"A Dask worker lacks {error.name}. Install it there.") from error


def _remove_market(client: Client, study: str) -> None:
    with suppress(Exception):  # The scheduler may be gone, and the market with it.
        if client.status == "running":
            client.unregister_worker_plugin(study)


def _count_workers(client: Client, address: str) -> int:
    try:
        if client.status == "running":
            workers: Any = client.nthreads()
            return len(workers)
    except OSError:
        pass
    raise _lost(address)


def _outcome(future: Future, address: str) -> Outcome:
    if future.cancelled():
        raise _lost(address)
    try:
        outcome: Any = future.result()
    except KilledWorker:
        return Failure("Every worker that tried it died. If memory ran out, give them more.")
    return outcome


def _lost(address: str) -> InputError:
    return InputError(f"The Dask scheduler at {address} is gone. Start it, and run this again.")


def _perform(study: str, number: int, sent: bytes, packed: bool, wanted: dict[str, str]) -> Outcome:
    """Make one run on a worker, whose library versions must match the client's.

    Other versions could give other numbers, which would be stored under the client's versions.
    """
    worker: Any = get_worker()
    for name, version in versions().items():
        if version != wanted.get(name):
            what = "rollfolio's source" if name == "source" else name
            raise InputError(
                f"The Dask worker {worker.address} has {what} {version}, but this machine has "
                f"{wanted.get(name)}. Install the same versions, and restart the worker."
            )
    market = worker.plugins[study].market
    with ONE_AT_A_TIME:
        return perform_sent(
            market, sent, packed, lambda news: worker.log_event(study, (number, news))
        )
