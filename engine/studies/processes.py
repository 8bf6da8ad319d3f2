"""Making a study's runs in several processes on this machine.

Each worker is a fresh interpreter that makes one run at a time, and talks through two pipes. The
pools of ``multiprocessing`` are not used: they run an unguarded user's script again in every
worker, and lose all runs in progress when one worker dies.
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

# A worker gets the parent's ``sys.path`` as its arguments, so that both import the same modules.
START = f"import sys; sys.path[:] = sys.argv[1:]; from {__name__} import serve; serve()"
THREAD_COUNTS = (
    *("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"),
    *("VECLIB_MAXIMUM_THREADS", "NUMBA_NUM_THREADS"),
)

Inbox = SimpleQueue[tuple["_Worker", News | Outcome | None]]


def in_processes(
    market: Market, tasks: list[Task], packed: bool, listen: Listener, jobs: int
) -> Iterator[tuple[Task, Outcome]]:
    """Yield each task with its outcome when it ends. A task whose process dies is retried once."""
    setup, waiting, retried = pickle.dumps((market, packed)), deque(tasks), set()
    inbox: Inbox = SimpleQueue()
    workers: list[_Worker] = []
    busy: dict[_Worker, Task] = {}

    def assign_next(worker: _Worker | None) -> None:
        if waiting:
            if worker is None:
                workers.append(worker := _Worker(setup, inbox))
            busy[worker] = waiting.popleft()
            worker.tasks.put(portable(busy[worker]))

    try:
        with users_modules_by_value():
            for _ in range(min(jobs, len(tasks))):
                assign_next(None)
            while busy:
                worker, message = inbox.get()
                if isinstance(message, int | float | str):
                    listen(busy[worker], message)
                    continue
                task = busy.pop(worker)
                if message is None and task not in retried:
                    retried.add(task)
                    waiting.appendleft(task)
                    assign_next(None)
                    continue
                assign_next(None if message is None else worker)  # Before yield, so none idles.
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
    """A process, and a thread that sends it its ``tasks`` and puts its replies in the inbox.

    None in the inbox means that the process has died.
    """

    def __init__(self, setup: bytes, inbox: Inbox) -> None:
        self.tasks: SimpleQueue[bytes | None] = SimpleQueue()
        self.process = subprocess.Popen(
            [sys.executable, "-c", START, *map(str, sys.path)],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            env=os.environ | dict.fromkeys(THREAD_COUNTS, "1"),
            # These keep Ctrl-C from the worker, on Unix and on Windows. The parent stops it.
            start_new_session=True,
            creationflags=getattr(subprocess, "CREATE_NEW_PROCESS_GROUP", 0),
        )
        self._thread = threading.Thread(target=self._relay, args=(setup, inbox), daemon=True)
        self._thread.start()

    def _relay(self, setup: bytes, inbox: Inbox) -> None:
        stdin, stdout = cast(BinaryIO, self.process.stdin), cast(BinaryIO, self.process.stdout)
        with suppress(Exception), stdin, stdout:
            stdin.write(setup)
            while task := self.tasks.get():
                _send(task, stdin)
                message = 0.0
                while isinstance(message, float | str):
                    inbox.put((self, message := pickle.load(stdout)))
        inbox.put((self, None))

    def stop(self) -> None:
        self.tasks.put(None)
        self.process.kill()
        self.process.wait()


def serve() -> None:
    """A worker's main loop. It ends when the parent kills the worker or closes the pipes."""
    tasks, replies = os.fdopen(os.dup(0), "rb"), os.fdopen(os.dup(1), "wb")
    # Redirect stdin and stdout, so that a strategy's print() or input() cannot corrupt the pipes.
    os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
    os.dup2(2, 1)

    def tell(message: object) -> None:
        try:
            sys.stdout.flush()
            _send(message, replies)
        except BrokenPipeError:
            os._exit(0)

    with suppress(EOFError, pickle.UnpicklingError):
        market, packed = pickle.load(tasks)
        while True:
            tell(perform_sent(market, pickle.load(tasks), packed, tell))


def _send(message: object, pipe: BinaryIO) -> None:
    pickle.dump(message, pipe, pickle.HIGHEST_PROTOCOL)
    pipe.flush()
