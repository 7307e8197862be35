"""A folder of whole files, on a disk or an object store, that tasks can share."""

import contextlib
import os
import time
import uuid
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from itertools import groupby
from typing import Any, NamedTuple, TypeVar

import numpy as np

from dask_npn._errors import StoreError
from dask_npn._messages import Option, compose
from dask_npn._storage.locations import Location, filesystem, is_local, redact, storage_errors
from dask_npn._storage.retry import once_closed, persistently

_Result = TypeVar("_Result")

PARTIAL = ".partial-"
_ABANDONED_SECONDS = 24 * 3600
_BYTES_WORTH_A_REQUEST = 2**20


class ByteRange(NamedTuple):
    file: str
    start: int
    stop: int


@dataclass(frozen=True)
class Folder:
    """Only the URL travels to workers. Each takes its credentials from its own environment."""

    url: str

    @classmethod
    def at(cls, location: Location) -> "Folder":
        fs, path = filesystem(location)
        return cls(path if is_local(fs) else os.fspath(location).rstrip("/"))

    def __truediv__(self, name: str) -> "Folder":
        return Folder(f"{self.url}/{name}")

    def __str__(self) -> str:
        return redact(self.url)

    @property
    def is_local(self) -> bool:
        return "://" not in self.url

    def _try(self, verb: str, name: str, action: Callable[[Any, str], _Result]) -> _Result:
        """``action(fs, path)`` for a file of this folder, with retries and our own errors."""
        url = f"{self.url}/{name}".rstrip("/")
        with storage_errors(verb, url):
            fs, path = filesystem(url)
            return persistently(lambda: action(fs, path))

    def names(self) -> list[str]:
        def listed(fs: Any, path: str) -> list[str]:
            try:
                entries = [entry.rstrip("/") for entry in fs.ls(path, detail=False)]
            except FileNotFoundError:
                return []
            # A file lists itself, though on Windows with other slashes.
            if (self.is_local or path in entries) and fs.isfile(path):
                raise NotADirectoryError("it is a file, and a folder is needed")
            return [entry.rpartition("/")[2] for entry in entries if entry != path]

        return self._try("list", "", listed)

    def get(self, name: str) -> bytes | None:
        """A file's contents, or None if there is no such file."""

        def read(fs: Any, path: str) -> bytes | None:
            try:
                return fs.cat_file(path)
            except FileNotFoundError:
                return None

        return self._try("read", name, read)

    def read_into(self, name: str, pieces: Sequence[tuple[int, np.ndarray]]) -> None:
        """Fill each contiguous array from its byte offset in the file."""

        def read(fs: Any, path: str) -> bool:
            try:
                if self.is_local:
                    return _read_local(path, pieces)
                return _read_remote(fs, path, pieces)
            except FileNotFoundError:
                return False

        is_complete = self._try("read", name, read)
        if not is_complete:
            raise self._cut_short(name)

    def get_ranges(self, ranges: Sequence[ByteRange], most_bytes: int) -> Iterator[bytes]:
        """The contents of ranges of many files. About `most_bytes` are requested at once."""
        ends = np.cumsum([part.stop - part.start for part in ranges])
        for _, numbers in groupby(range(len(ranges)), lambda k: ends[k] // most_bytes):
            yield from self._ranges_at_once([ranges[k] for k in numbers])

    def _ranges_at_once(self, ranges: list[ByteRange]) -> list[bytes]:
        def read(fs: Any, path: str) -> list[bytes]:
            files, starts, stops = zip(*ranges, strict=True)
            paths = [f"{path}/{file}" for file in files]
            contents = fs.cat_ranges(paths, list(starts), list(stops))
            for part, content in zip(ranges, contents, strict=True):
                if isinstance(content, Exception) and not isinstance(content, FileNotFoundError):
                    raise content
                if isinstance(content, Exception) or len(content) != part.stop - part.start:
                    raise self._cut_short(part.file)
            return contents

        return self._try("read", "", read)

    def _cut_short(self, name: str) -> StoreError:
        return StoreError(
            compose(
                "{file} is missing or cut short. Either it changed during the run, or a worker "
                "cannot reach the folder. Run again with a {store} that every worker sees.",
                file=str(self / name),
                store=Option("store"),
            )
        )

    def put(self, name: str, content: bytes | np.ndarray) -> None:
        """Write a file that appears whole or not at all."""
        buffer = content.data if isinstance(content, np.ndarray) else content

        def write(fs: Any, path: str) -> None:
            if self.is_local:
                _write_local(path, buffer)
            else:
                _write_remote(fs, path, buffer)

        self._try("write", name, write)

    def remove_abandoned_files(self) -> None:
        """Remove what killed jobs were writing. A recent file could be a living job's."""
        if not self.is_local:
            return
        for parent, _, names in os.walk(self.url):
            for name in names:
                if name.startswith(PARTIAL):
                    _remove_if_old(os.path.join(parent, name))

    def remove(self) -> None:
        def removed(fs: Any, path: str) -> None:
            # A task that was told to stop may add one more file meanwhile.
            if fs.exists(path):
                fs.rm(path, recursive=True)

        self._try("remove", "", removed)


def _remove_if_old(path: str) -> None:
    with contextlib.suppress(OSError):
        if time.time() - os.path.getmtime(path) > _ABANDONED_SECONDS:
            os.unlink(path)


def _write_local(path: str, content: bytes | memoryview) -> None:
    parent = os.path.dirname(path)
    os.makedirs(parent, exist_ok=True)
    # `tempfile` would make a file that only its owner can read, and a group may share a store.
    partial = os.path.join(parent, PARTIAL + uuid.uuid4().hex)
    try:
        with open(partial, "wb") as file:
            file.write(content)
        once_closed(os.replace, partial, path)
    except BaseException:
        with contextlib.suppress(OSError):
            os.unlink(partial)
        raise


def _write_remote(fs: Any, path: str, content: bytes | memoryview) -> None:
    if "s3" not in fs.protocol:  # there it would create a mistyped bucket
        fs.makedirs(path.rpartition("/")[0], exist_ok=True)
    fs.pipe_file(path, bytes(content))


def _read_local(path: str, pieces: Sequence[tuple[int, np.ndarray]]) -> bool:
    """Whether every array could be filled."""
    with open(path, "rb", buffering=0) as file:  # a buffer would read far more than a short row
        for offset, out in pieces:
            file.seek(offset)
            filled = file.readinto(out)  # type: ignore[arg-type]
            while filled < out.nbytes:  # one read gives 2 GiB at most
                more = file.readinto(out.data.cast("B")[filled:])
                if not more:
                    return False
                filled += more
    return True


def _read_remote(fs: Any, path: str, pieces: Sequence[tuple[int, np.ndarray]]) -> bool:
    """Whether every array could be filled. Ranges that lie close together take one request."""
    start = pieces[0][0]
    last_offset, last_array = pieces[-1]
    end = last_offset + last_array.nbytes
    are_close = end - start < len(pieces) * _BYTES_WORTH_A_REQUEST
    merged = fs.cat_file(path, start=start, end=end) if are_close else None
    for offset, out in pieces:
        if merged is None:
            content = fs.cat_file(path, start=offset, end=offset + out.nbytes)
        else:
            content = merged[offset - start : offset - start + out.nbytes]
        if len(content) != out.nbytes:
            return False
        out.data.cast("B")[:] = content
    return True
