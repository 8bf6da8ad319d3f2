"""Timing one contender in a process of its own, and the rows that comparisons become."""

import resource
import sys
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from dataclasses import dataclass
from multiprocessing import active_children, get_context
from pathlib import Path
from statistics import median
from time import perf_counter
from typing import Any


@dataclass(frozen=True)
class Options:
    """Whether to shrink every job, the folder of public data, and the file for the curves."""

    quick: bool = False
    data: Path | None = None
    curves: Path | None = None


@dataclass(frozen=True)
class Measurement:
    """The median time of a call, the peak memory of its whole process, and what it returned."""

    seconds: float
    peak_mb: float
    answer: Any = None


@dataclass(frozen=True)
class Row:
    """One line of the table."""

    job: str
    ours: Measurement
    peer: str = ""
    theirs: Measurement | None = None
    agreement: str = ""


def growth(job: str, large: Measurement, small: Measurement, change: str, more: str = "") -> Row:
    """The row of a job that is held against itself at a smaller size."""
    cost = f"{change}: {large.seconds / small.seconds:.1f} times the time"
    return Row(job, large, agreement=f"{cost}, {more}" if more else cost)


def measure(
    prepare: Callable[..., Callable[[], Any]], *args: Any, repeats: int = 3, warm: bool = True
) -> Measurement:
    """In a fresh process, time the function that ``prepare(*args)`` returns.

    Imports and loading belong in ``prepare``. ``warm`` makes one untimed call first; a job of
    many seconds can do without.
    """
    return in_fresh_process(_measure, prepare, args, repeats, warm)


def in_fresh_process(function: Callable[..., Measurement], *args: Any) -> Measurement:
    with ProcessPoolExecutor(1, get_context("spawn")) as process:
        return process.submit(function, *args).result()


def _measure(
    prepare: Callable[..., Callable[[], Any]], args: tuple[Any, ...], repeats: int, warm: bool
) -> Measurement:
    job = prepare(*args)
    answer, times = job() if warm else None, []
    for _ in range(repeats):
        started = perf_counter()
        answer = job()
        times.append(perf_counter() - started)
    for idle in active_children():  # joblib's workers would hold this process for five minutes.
        idle.terminate()
    return Measurement(median(times), peak_mb(), answer)


def peak_mb() -> float:
    """The most memory that this process has held."""
    if sys.platform == "linux":  # There, ru_maxrss starts from the parent's size at the fork.
        status = Path("/proc/self/status").read_text()
        return int(status.partition("VmHWM:")[2].split()[0]) / 1024
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024**2
