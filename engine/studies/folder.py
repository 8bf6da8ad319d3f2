"""A result folder: locking it for writing, reading it, and deleting the files it does not use.

It holds study.json, and a subfolder with one file for the market and one for each run.
"""

from __future__ import annotations

import re
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from functools import lru_cache
from pathlib import Path
from typing import NamedTuple

from ...data.errors import InputError, some_of
from ...data.market import Market
from ..results.run import Run
from . import archive, records, upgrade
from .resampling import Resampling, RollingStarts, resampling_from

FORMAT = 3
MANIFEST = "study.json"
STORE = "rollfolio-store"
STORED = re.compile(r"(market|run)-(?P<hash>[0-9a-f]{32})(-(?P<attempt>\d+))?\.zip")
# How rollfolio's study.json begins, which tells it from another program's file of that name.
OPENING = re.compile(rb'\s*\{\s*"format":\s*(\d{1,9}),\s*"versions"')
PARTIAL = f".{'[0-9a-f]' * 32}.partial"  # What ``replacing`` leaves if its process is killed.
LITTER = {".DS_Store", "Thumbs.db", "desktop.ini"}  # File browsers leave these in empty folders.
# A report reads each run several times, so this many bytes of run files are kept in memory.
CACHE_BYTES = 16 * 2**20


class Entry(NamedTuple):
    """A run, as study.json lists it."""

    name: str
    design: dict[str, object]
    file: Path
    failure: str | None

    @property
    def is_finished(self) -> bool:
        return self.failure is None and self.file.exists()


class Manifest(NamedTuple):
    market: Path
    trials: int
    runs: list[Entry]
    resampling: Resampling | RollingStarts | None


@contextmanager
def claim(folder: Path, overwrite: bool = False) -> Iterator[None]:
    """Lock a folder for writing. The operating system releases the lock if the process dies."""
    from filelock import FileLock, Timeout

    store = folder / STORE
    for part in (folder, *folder.parents):
        if part.exists() and not part.is_dir():
            raise InputError(f"{part} is a file. Choose a folder for the results.")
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


def prune_study(folder: str | Path) -> int:
    """Delete the stored runs and markets that a result folder's study does not use.

    Returns:
        The bytes that this freed.
    """
    path = Path(folder).expanduser()
    read_manifest(path)  # Checked first, since locking would create a missing folder.
    with claim(path):
        return drop_unused(path)


def drop_unused(folder: Path) -> int:
    """``prune_study`` for a folder whose lock the caller already holds."""
    manifest, freed = read_manifest(folder), 0
    used = {manifest.market.name, *(entry.file.name for entry in manifest.runs)}
    for file in list((folder / STORE).iterdir()):
        if STORED.fullmatch(file.name) and file.name not in used:
            freed += file.stat().st_size
            file.unlink()
    return freed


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

    def __reduce__(self) -> tuple[object, ...]:
        return StoredRuns, (self._market, self._files)


def read_manifest(folder: Path) -> Manifest:
    path = folder / MANIFEST
    if not path.is_file():
        raise InputError(f"{folder} holds no study: there is no {MANIFEST}. Name a result folder.")
    with _reading(path):
        manifest = archive.decode(path.read_bytes())
        number = int(manifest["format"])
    _check_format(path, number)
    with _reading(path):
        runs = [
            Entry(run["name"], dict(run["design"]), _stored(folder, run["file"]), run["failure"])
            for run in manifest["runs"]
        ]
        resampling = resampling_from(given) if (given := manifest.get("resampling")) else None
        market = _stored(folder, manifest["market"])
        return Manifest(market, int(manifest["trials"]), runs, resampling)


def check_manifest(path: Path) -> None:
    """Refuse to replace a study.json that rollfolio did not write, or that has a newer format."""
    if not path.exists():
        return
    if not (opening := OPENING.match(path.read_bytes())):
        raise InputError(
            f"{path} is not from rollfolio. Move it, or replace it with overwrite (--overwrite)."
        )
    _check_format(path, int(opening[1]))


def read_market(path: Path) -> Market:
    with _reading(path):
        return records.market_from(upgrade.market(archive.unpack(path)))


def _read_run(path: Path, market: Market) -> Run:
    with _reading(path):
        return records.run_from(upgrade.run(archive.unpack(path)), market)


@contextmanager
def _reading(path: Path) -> Iterator[None]:
    try:
        yield
    except (PermissionError, MemoryError):
        raise
    except Exception as error:  # A flipped bit makes zipfile raise any of a dozen kinds.
        raise InputError(f"{path} is missing or damaged. Run the study again.") from error


def _stored(folder: Path, name: str) -> Path:
    if not STORED.fullmatch(name):
        raise ValueError(f"{name!r} is not the name of a stored file")
    return folder.absolute() / STORE / name


def _check_format(path: Path, number: int) -> None:
    if number > FORMAT:
        raise InputError(
            f"{path} is in format {number}, but this rollfolio reads {FORMAT}. Upgrade it."
        )
