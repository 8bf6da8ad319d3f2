"""Runs shared among processes on this machine.

Each worker is a fresh interpreter with a pipe each way and one run at a time. multiprocessing's
pools would run the user's script again in every worker, unless it is guarded, and lose every run
under way when one worker dies.
"""

from __future__ import annotations

import os
import pickle
import subprocess
import sys
import threading
from collections import deque
from collections.abc import Iterator
from contextlib import suppress
from queue import SimpleQueue
from typing import BinaryIO, cast

from ...data.market import Market
from .plan import Task
from .portable import portable, users_modules_by_value
from .work import Failure, Listener, News, Outcome, perform_sent

# The parent's path comes as arguments, so that a worker imports what the parent would.
START = f"import sys; sys.path[:] = sys.argv[1:]; from {__name__} import serve; serve()"
THREAD_COUNTS = (
    *("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"),
    *("VECLIB_MAXIMUM_THREADS", "NUMBA_NUM_THREADS"),
)

Inbox = SimpleQueue[tuple["_Worker", News | Outcome | None]]


def in_processes(
    market: Market, tasks: list[Task], packed: bool, listen: Listener, jobs: int
) -> Iterator[tuple[Task, Outcome]]:
    """The outcomes as they come. A run whose process dies gets one more try."""
    setup, waiting, retried = pickle.dumps((market, packed)), deque(tasks), set()
    inbox: Inbox = SimpleQueue()
    workers: list[_Worker] = []
    busy: dict[_Worker, Task] = {}

    def employ(worker: _Worker | None) -> None:
        if waiting:
            if worker is None:
                workers.append(worker := _Worker(setup, inbox))
            busy[worker] = waiting.popleft()
            worker.orders.put(portable(busy[worker]))

    try:
        with users_modules_by_value():
            for _ in range(min(jobs, len(tasks))):
                employ(None)
            while busy:
                worker, message = inbox.get()
                if isinstance(message, int | float | str):
                    listen(busy[worker], message)
                    continue
                task = busy.pop(worker)
                if message is None and task not in retried:
                    retried.add(task)
                    waiting.appendleft(task)
                    employ(None)
                    continue
                employ(None if message is None else worker)  # First, so that no worker waits.
                yield task, _died(worker) if message is None else message
    finally:
        for worker in workers:
            worker.stop()


def _died(worker: _Worker) -> Failure:
    return Failure(
        f"Its process died twice, with code {worker.process.wait()}. "
        "If memory ran out, use fewer jobs."
    )


class _Worker:
    """A process, and a thread that gives it ``orders`` and puts what it says in the inbox.

    None in the inbox means that the process has died.
    """

    def __init__(self, setup: bytes, inbox: Inbox) -> None:
        self.orders: SimpleQueue[bytes | None] = SimpleQueue()
        self.process = subprocess.Popen(
            [sys.executable, "-c", START, *map(str, sys.path)],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            env=os.environ | dict.fromkeys(THREAD_COUNTS, "1"),
            # Ctrl-C reaches the parent alone, which stops the workers: on Unix, and on Windows.
            start_new_session=True,
            creationflags=getattr(subprocess, "CREATE_NEW_PROCESS_GROUP", 0),
        )
        self._thread = threading.Thread(target=self._converse, args=(setup, inbox), daemon=True)
        self._thread.start()

    def _converse(self, setup: bytes, inbox: Inbox) -> None:
        ear, mouth = cast(BinaryIO, self.process.stdin), cast(BinaryIO, self.process.stdout)
        with suppress(Exception), ear, mouth:
            ear.write(setup)
            while order := self.orders.get():
                _send(order, ear)
                message = 0.0
                while isinstance(message, float | str):
                    inbox.put((self, message := pickle.load(mouth)))
        inbox.put((self, None))

    def stop(self) -> None:
        self.orders.put(None)
        self.process.kill()
        self.process.wait()


def serve() -> None:
    """A worker's life. It ends when the parent stops it or is found to be gone."""
    orders, replies = os.fdopen(os.dup(0), "rb"), os.fdopen(os.dup(1), "wb")
    # Neither a strategy's print nor its input may touch the pipes.
    os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
    os.dup2(2, 1)

    def tell(message: object) -> None:
        try:
            sys.stdout.flush()
            _send(message, replies)
        except BrokenPipeError:
            os._exit(0)

    with suppress(EOFError, pickle.UnpicklingError):
        market, packed = pickle.load(orders)
        while True:
            tell(perform_sent(market, pickle.load(orders), packed, tell))


def _send(message: object, pipe: BinaryIO) -> None:
    pickle.dump(message, pipe, pickle.HIGHEST_PROTOCOL)
    pipe.flush()
