"""Runs that wait in a temporary file, so that memory does not grow with their number."""

from __future__ import annotations

import io
import pickle
import weakref
from collections.abc import Iterator, Mapping
from tempfile import SpooledTemporaryFile
from threading import Lock

from ...data.market import Market
from ..results.run import Run
from .records import Record, run_from

IN_MEMORY = 2**20  # Runs of fewer bytes than this in all need no file.


class SpooledRuns(Mapping[str, Run]):
    """Runs by name. The file has no name, and is deleted with this object.

    Attributes:
        warnings: Each run's, so that announcing them reads no run back.
    """

    def __init__(self, market: Market) -> None:
        self._market, self._lock = market, Lock()
        self._file = SpooledTemporaryFile(IN_MEMORY)  # noqa: SIM115
        weakref.finalize(self, self._file.close)
        self._offsets: dict[str, int] = {}
        self._latest: dict[str, Run] = {}
        self.warnings: dict[str, tuple[str, ...]] = {}

    def add(self, name: str, record: Record) -> None:
        self.warnings[name] = record["warnings"]
        self._offsets[name] = self._file.seek(0, io.SEEK_END)
        pickle.dump(record, self._file, pickle.HIGHEST_PROTOCOL)

    def in_order(self, names: list[str]) -> SpooledRuns:
        """Put the runs in this order, since workers finish them in any."""
        self._offsets = {name: self._offsets[name] for name in names}
        return self

    def __getitem__(self, name: str) -> Run:
        with self._lock:
            if name not in self._latest:
                self._file.seek(self._offsets[name])
                self._latest = {name: run_from(pickle.load(self._file), self._market)}
            return self._latest[name]

    def __iter__(self) -> Iterator[str]:
        return iter(self._offsets)

    def __len__(self) -> int:
        return len(self._offsets)

    def __reduce__(self) -> tuple[object, ...]:
        return dict, (dict(self),)  # A copy cannot share the file, so it holds the runs.
