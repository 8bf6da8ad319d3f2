"""From a path to the bytes of each file in it: folders, zip archives and gzip."""

import gzip
import io
import os
import re
import zipfile
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from functools import partial
from itertools import islice
from pathlib import Path, PurePath

from ...downloads.names import service_of
from ...errors import InputError, some_of
from .. import limits
from ..reading import Hints, Reading
from .partitions import Partition

ZIP, GZIP = b"PK\x03\x04", b"\x1f\x8b"
SUFFIX = re.compile(r"(\.(csv|tsv|txt|dat|xls[xmb]?|ods|parquet|pq|gz|zip))+$", re.IGNORECASE)
PROSE = re.compile(r"readme|licen[cs]e|notice", re.IGNORECASE)
HIDDEN = re.compile(r"\.|~\$|__MACOSX|_(SUCCESS|temporary|(common_)?metadata)$")
WORKBOOK_PARTS = {"[Content_Types].xml", "xl/workbook.xml", "content.xml"}


@dataclass(frozen=True)
class File:
    """A file whose bytes are loaded only when it is opened."""

    path: PurePath
    load: Callable[[], bytes]
    partition: Partition = field(default_factory=Partition)

    def open(self, hints: Hints) -> tuple[bytes, Reading]:
        """Its unpacked bytes, and a new ``Reading`` for it."""
        name = str(self.path)
        with refusing_damage(name):
            data = self.load()
            if data.startswith(GZIP):
                data = _gunzip(data, name)
        return data, Reading(name, self.partition.name or SUFFIX.sub("", self.path.name), hints)


def begin(path: str | Path, hints: Hints) -> tuple[list[File], Reading]:
    """The files at a path, in order of name, and one ``Reading`` for them all."""
    if not isinstance(path, str | os.PathLike):
        raise InputError(f"Pass the path of a file or folder, not a {type(path).__name__}.")
    if service_of(path):
        return _downloaded(str(path), hints)
    if hints.delay is not None:
        raise InputError(f"{path}: delay is for fred: series. A file's rows keep their dates.")
    path = Path(os.path.expanduser(path))  # noqa: PTH111, since Path's raises on "~$book.xlsx".
    whole = Reading(str(path), SUFFIX.sub("", path.name), hints)
    with refusing_damage(whole.name):
        if path.is_dir():
            return _tables_among(_in_folder(path), whole), whole
        limits.check_size(whole.name, path.stat().st_size)
        with path.open("rb") as file:
            data = file.read(path.stat().st_size or limits.HARMLESS_BYTES)  # A pipe has no size.
        inside = _in_archive(data, path) if data.startswith(ZIP) else None
    if inside is None:
        return [File(path, [data].pop)], whole  # pop frees the bytes once they are read.
    return (inside if len(inside) == 1 else _tables_among(inside, whole)), whole


def _downloaded(name: str, hints: Hints) -> tuple[list[File], Reading]:
    """A free series, such as ``fred:DTB3``, as if it were a file."""
    from ...downloads.series import download

    table = download(name, hints.delay)
    whole = Reading(name, name, hints, notes=[*table.notes, *table.doubts])
    whole.doubts += table.doubts
    return [File(PurePath(name), table.text.encode)], whole


def only_file(path: str | Path, hints: Hints) -> File:
    files, whole = begin(path, hints)
    if len(files) > 1:
        raise whole.error("it holds several files. Name one of them.")
    return files[0]


@contextmanager
def refusing_damage(name: str) -> Iterator[None]:
    """Turn whatever a library raises on a damaged file, a Rust panic included, into our error."""
    try:
        yield
    except (InputError, KeyboardInterrupt, SystemExit):
        raise
    except FileNotFoundError:
        advice = " For several files, give their folder." if "*" in name else ""
        raise InputError(f"{name}: there is no such file or folder.{advice}") from None
    except PermissionError:
        raise InputError(f"{name}: permission to read it is denied.") from None
    except BaseException as error:
        reason = " ".join(str(error).split())[:200] or type(error).__name__
        raise InputError(f"{name}: it cannot be opened ({reason}). Save it again.") from None


def _in_folder(folder: Path) -> list[File]:
    found = (path for path in folder.rglob("*") if path.is_file() or path.is_symlink())
    shown = (path for path in found if not _hidden(path.relative_to(folder)))
    paths = list(islice(shown, limits.MOST_FILES + 1))
    limits.check_files(str(folder), len(paths))
    limits.check_size(str(folder), sum(path.stat().st_size for path in paths if path.exists()))
    return [File(path, path.read_bytes, Partition.of(path.relative_to(folder))) for path in paths]


def _in_archive(data: bytes, path: Path) -> list[File] | None:
    """The files in a zip archive, or None for a workbook, which is a zip archive too."""
    archive = open_archive(data, str(path))
    if WORKBOOK_PARTS.intersection(archive.namelist()):
        return None
    members = ((PurePath(each.filename.lstrip("/")), each) for each in archive.infolist())
    return [
        File(path / name, partial(archive.read, member), Partition.of(name))
        for name, member in members
        if not member.is_dir() and not _hidden(name)
    ]


def open_archive(data: bytes, name: str) -> zipfile.ZipFile:
    """A zip archive within the limits. zipfile returns no more than the sizes declared here."""
    archive = zipfile.ZipFile(io.BytesIO(data))
    limits.check_files(name, len(archive.infolist()))
    limits.check_unpacked(name, len(data), sum(each.file_size for each in archive.infolist()))
    return archive


def _gunzip(data: bytes, name: str) -> bytes:
    packed, unpacked = io.BytesIO(data), io.BytesIO()
    with gzip.open(packed) as stream:
        while piece := stream.read(2**20):
            unpacked.write(piece)
            limits.check_unpacked(name, packed.tell(), unpacked.tell())
    return unpacked.getvalue()


def _hidden(path: PurePath) -> bool:
    return any(HIDDEN.match(part) for part in path.parts)


def _tables_among(files: list[File], whole: Reading) -> list[File]:
    tables, others = [], []
    for file in sorted(files, key=lambda file: file.path):
        is_table = SUFFIX.search(file.path.name) and not PROSE.fullmatch(file.path.stem)
        (tables if is_table else others).append(file)
    if not tables:
        raise whole.error("it holds no CSV, text, Excel or Parquet file.")
    if others:
        whole.notes.append(f"Left out the files {some_of(file.path.name for file in others)}.")
    return tables
