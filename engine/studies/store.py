"""The result folder: study.json, and a store with a file for the market and one for each run.

A stored file is named by a hash of all that went into it, and appears whole or not at all. So a
file that exists is right for its name, and none is ever changed under a reader.
"""

from __future__ import annotations

import dataclasses
import json
import logging
import re
import zipfile
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from functools import cached_property, lru_cache
from pathlib import Path
from typing import Any
from uuid import uuid4

from ...data.errors import InputError, some_of
from ...data.market import Market
from ...data.writing import replacing
from ..run import Run
from . import archive, records
from .fingerprint import Opaque, fingerprint
from .origins import versions
from .plan import Plan, Task

FORMAT = 1
MANIFEST = "study.json"
STORE = "rollfolio-store"
STORED = re.compile(r"(market|run)-[0-9a-f]{32}\.zip")
PARTIAL = f".{'[0-9a-f]' * 32}.partial"  # What ``replacing`` leaves if its process is killed.
LITTER = {".DS_Store", "Thumbs.db", "desktop.ini"}  # File browsers leave these in empty folders.
# A report goes over the runs several times. This much of them stays in memory between uses.
CACHE_BYTES = 16 * 2**20


@contextmanager
def claim(folder: Path, overwrite: bool = False) -> Iterator[None]:
    """Hold a folder for writing. The system lets go of the lock if the process dies."""
    from filelock import FileLock, Timeout

    store = folder / STORE
    if folder.exists() and not folder.is_dir():
        raise InputError(f"{folder} is a file. Choose a folder for the results.")
    found = {entry.name for entry in folder.glob("*")} - LITTER
    if found and STORE not in found and not overwrite:
        raise InputError(
            f"{folder} holds other things ({some_of(sorted(found), 3)}). "
            "Choose another folder, or allow this one with overwrite (--overwrite)."
        )
    store.mkdir(parents=True, exist_ok=True)
    lock = FileLock(store / "lock")
    try:
        lock.acquire(blocking=False)
    except Timeout:
        raise InputError(
            f"Another command is writing to {folder}. Wait for it, or choose another folder."
        ) from None
    try:
        for leftover in [*folder.glob(PARTIAL), *store.glob(PARTIAL)]:
            leftover.unlink()
        yield
    finally:
        lock.release()


class Store:
    """Where one plan's runs go, in a folder that has been claimed."""

    def __init__(self, folder: Path, plan: Plan, overwrite: bool = False) -> None:
        self.folder, self._plan, self._store = folder, plan, folder / STORE
        _check_labels(plan)
        if overwrite:
            for file in self._store.glob("*.zip"):
                file.unlink()
        else:
            _check_format(folder / MANIFEST)
        self._data = fingerprint(records.market_data(plan.market))
        self._described = False
        self._doubts: set[tuple[str, str]] = set()
        self._files = {task.name: f"run-{self._key(task)}.zip" for task in plan.tasks}
        for name, why in sorted(self._doubts):
            logging.getLogger("rollfolio").info(f"{name} is always run afresh: {why}.")

    def has(self, task: Task) -> bool:
        return archive.is_intact(self._store / self._files[task.name])

    def add(self, task: Task, packed: bytes) -> None:
        """Store a run. From the first one on, the folder opens as this study."""
        _write(self._store / self._files[task.name], packed)
        if not self._described:
            self.describe({})

    def runs(self, names: list[str]) -> StoredRuns:
        files = {name: _stored(self.folder, self._files[name]) for name in names}
        return StoredRuns(self._plan.market, files)

    def describe(self, failures: Mapping[str, str]) -> None:
        """Write study.json, which makes this plan the folder's study."""
        plan = self._plan
        runs = [
            {
                "name": task.name,
                "design": task.design,
                "file": self._files[task.name],
                "failure": failures.get(task.name),
            }
            for task in plan.tasks
        ]
        manifest = {
            "format": FORMAT,
            "versions": versions(),
            "data_hash": self._data,
            "market": self._market_file,
            "settings": dataclasses.asdict(plan.settings.for_market(plan.market)),
            "resampling": plan.resampling and dataclasses.asdict(plan.resampling),
            "trials": plan.trials,
            "runs": runs,
        }
        text = json.dumps(archive.encode(manifest, []), indent=1, ensure_ascii=False)
        _write(self.folder / MANIFEST, f"{text}\n".encode(errors="backslashreplace"))
        self._described = True

    @cached_property
    def _market_file(self) -> str:
        market = self._plan.market
        name = f"market-{fingerprint((self._data, market.findings, market.notes))}.zip"
        if not archive.is_intact(self._store / name):
            _write(self._store / name, archive.pack(records.market_record(market)))
        return name

    def _key(self, task: Task) -> str:
        try:
            inputs = self._data, task.columns, task.settings, task.strategy
            return fingerprint((FORMAT, versions(), *inputs))
        except Opaque as why:
            self._doubts.add((str(task.design["strategy"]), str(why)))
            return uuid4().hex


def _write(path: Path, content: bytes) -> None:
    with replacing(path) as file:
        file.buffer.write(content)


class StoredRuns(Mapping[str, Run]):
    """Runs by name, each read from its file when it is asked for."""

    def __init__(self, market: Market, files: Mapping[str, Path]) -> None:
        self._market, self._files = market, files
        largest = max((file.stat().st_size for file in files.values()), default=1)
        self._recent = lru_cache(max(1, CACHE_BYTES // max(1, largest)))(_read_run)

    def __getitem__(self, name: str) -> Run:
        return self._recent(self._files[name], self._market)

    def __iter__(self) -> Iterator[str]:
        return iter(self._files)

    def __len__(self) -> int:
        return len(self._files)

    def __reduce__(self) -> tuple[Any, ...]:
        return StoredRuns, (self._market, self._files)


def read_manifest(folder: Path) -> dict[str, Any]:
    """study.json, with the names of its files made into paths."""
    path = folder / MANIFEST
    if not path.is_file():
        raise InputError(f"{folder} holds no study: there is no {MANIFEST}. Name a result folder.")
    _check_format(path)
    with _reading(path):
        manifest = archive.decode(path.read_bytes())
        manifest["market"] = _stored(folder, manifest["market"])
        manifest["trials"] = int(manifest["trials"])
        manifest["runs"] = [
            (run["name"], dict(run["design"]), _stored(folder, run["file"]), run["failure"])
            for run in manifest["runs"]
        ]
    return manifest


def read_market(path: Path) -> Market:
    with _reading(path):
        return records.market_from(archive.unpack(path))


def _read_run(path: Path, market: Market) -> Run:
    with _reading(path):
        return records.run_from(archive.unpack(path), market)


@contextmanager
def _reading(path: Path) -> Iterator[None]:
    try:
        yield
    except (FileNotFoundError, KeyError, TypeError, ValueError, zipfile.BadZipFile) as error:
        raise InputError(f"{path} is missing or damaged. Run the study again.") from error


def _stored(folder: Path, name: str) -> Path:
    if not STORED.fullmatch(name):
        raise ValueError(f"{name!r} is not the name of a stored file")
    return folder.absolute() / STORE / name


def _check_format(manifest: Path) -> None:
    try:
        number = int(json.loads(manifest.read_bytes())["format"])
    except (FileNotFoundError, KeyError, TypeError, ValueError):
        return
    if number > FORMAT:
        raise InputError(
            f"{manifest} is in format {number}, but this rollfolio reads {FORMAT}. Upgrade it."
        )


def _check_labels(plan: Plan) -> None:
    for label in [*plan.market.assets, *(task.design["strategy"] for task in plan.tasks)]:
        if isinstance(label, str | int):
            continue
        if archive.decode(json.dumps(archive.encode(label, []))) != label:
            raise InputError(f"The name {label!r} cannot be stored. Use text, a number or a date.")
