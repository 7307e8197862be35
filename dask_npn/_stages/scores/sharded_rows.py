"""A table too large for a worker, of which the worker sees one *shard* at a time.

A shard is a file of whole rows. It is read, or mapped into memory while its rows are wanted and no
longer, so the system caches it outside the worker's memory. A table on object storage is first
copied to the worker's own disk, because a request for each row would take a thousand times as long.
"""

import contextlib
import mmap
import os
import threading
import uuid
from collections.abc import Callable, Hashable, Iterable, Iterator
from itertools import pairwise
from typing import Any, BinaryIO
from weakref import WeakValueDictionary

import numpy as np

from dask_npn._correlation.rows import Part, Rows, Run, check_rising, spans
from dask_npn._interrupt import interrupt
from dask_npn._runtime.job import Job
from dask_npn._runtime.lingering import Lingering
from dask_npn._runtime.scratch import Scratch, sweep, temporary_folder
from dask_npn._stages.scores.stored_rows import StoredRows

_BYTES_COPIED_PER_REQUEST = 2**18  # in the time that one request for a row takes
_FEW_REQUESTS = 256
_FEW_ROWS = 48  # of one shard, which are quicker to read one by one than to map
_SPARSE_SHARE = 1 / 16  # of a shard's rows, likewise: to map one that is not cached reads it all
_RUN_BYTES = 2**21  # which stay in the processor's cache from being read to being used

_IN_THIS_PROCESS: "WeakValueDictionary[str, ShardedRows]" = WeakValueDictionary()
_ARRIVING = threading.Lock()


class ShardedRows(Rows):
    """The rows of `stored`. `token` tells this table's copies in other processes from others."""

    def __init__(self, stored: StoredRows, token: str = "") -> None:
        self.stored = stored
        self.shape = stored.shape
        self.step = stored.step
        self.token = token or uuid.uuid4().hex
        # A local folder that has the shards. A remote table has none until `bring_near`.
        self._near = stored.folder if stored.folder.is_local else None
        self._scratches: list[Scratch] = []  # what this process has written for the table
        self._n_requests = 0
        self._starts = [*stored.starts.tolist(), self.shape[0]]  # and the last shard's end
        self._lock = threading.RLock()
        self._made: dict[Hashable, Any] = {}
        self._lingering: Lingering | None = None  # on a worker of a cluster
        _IN_THIS_PROCESS[self.token] = self

    def __reduce__(self) -> tuple[Any, ...]:
        return _arrived, (self.stored, self.token)

    def take(self, rows: np.ndarray) -> np.ndarray:
        return self.take_part(rows, slice(0, self.shape[1]))

    def take_part(self, rows: np.ndarray, columns: slice) -> np.ndarray:
        if self._near is None and self._is_cheaper_by_request(rows):
            return self.stored.take_part(rows, columns)
        values = np.empty((len(rows), columns.stop - columns.start), self.stored.dtype)
        for shard, wanted in self._by_shard(self._bounds(rows)):
            self._read(shard, rows[wanted] - self._starts[shard], columns, values[wanted])
        return values

    def gather(self, rows: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        self.bring_near()
        return self.stored.cache.gather(self, rows)

    def gather_in_parts(self, rows: np.ndarray) -> Iterator[Part]:
        """A few rows come from the cache. For more, each part is a whole shard, mapped."""
        are_few = len(rows) <= _FEW_ROWS * len(self.stored.files)
        fit_cache = len(rows) <= self.step // 4
        if are_few and fit_cache:
            yield Part(np.arange(len(rows)), *self.gather(rows))
            return
        shard_of_row = np.searchsorted(self.stored.starts, rows, side="right") - 1
        order, bounds = sort_by_shard(shard_of_row, len(self.stored.files))
        for run in self._mapped_runs(bounds):
            requests = order[run.span]
            yield Part(requests, run.rows, rows[requests].astype(np.int64) - run.first)

    def runs(self, rows: np.ndarray) -> Iterator[Run]:
        """A pass over most rows reads them, which is quicker than mapping every page."""
        if len(rows) and 4 * len(rows) > rows[-1] - rows[0]:
            return self._read_runs(rows)
        return self._mapped_runs(self._bounds(rows))

    def bring_near(self) -> None:
        """Copy a remote table to this worker's own disk, once for all its threads."""
        if self._lingering is not None:
            self._lingering.keep(self)
        with self._lock:
            if self._near is not None:
                return
            scratch = Scratch(temporary_folder())
            for shard, file in enumerate(self.stored.files):
                scratch.folder.put(file, self.stored.read(self._span(shard)))
            self._scratches.append(scratch)
            self._near = scratch.folder

    def remembered(self, key: Hashable, make: Callable[[], Any]) -> Any:
        self.bring_near()
        with self._lock:
            if key not in self._made:
                self._made[key] = make()
            return self._made[key]

    def alongside(self, parts: Iterable[np.ndarray], shape: tuple[int, int], dtype: Any) -> Rows:
        """On this worker's own disk, in shards that fill a block."""
        scratch = Scratch(temporary_folder())
        block_size = self.step * self.shape[1] * self.stored.dtype.itemsize
        shards: list[slice] = []
        for shard in _joined(parts, block_size):
            first = shards[-1].stop if shards else 0
            scratch.folder.put(str(first), shard)
            shards.append(slice(first, first + len(shard)))
        self._scratches.append(scratch)
        files = [str(span.start) for span in shards]
        stored = StoredRows(scratch.folder, files, shards, shape[1], np.dtype(dtype), block_size)
        return ShardedRows(stored)

    def remove_copies(self) -> None:
        """Remove what this process has written. A remote table is copied again if it is used."""
        if self._lingering is not None:
            self._lingering.stop()
        self._made.clear()
        if not self.stored.folder.is_local:
            self._near = None
        while self._scratches:
            self._scratches.pop().close()

    def _is_cheaper_by_request(self, rows: np.ndarray) -> bool:
        """Until the requests for scattered rows have cost as much as a copy of the table."""
        self._n_requests += int(np.count_nonzero(np.diff(rows) > 1))
        n_bytes = self.shape[0] * self.shape[1] * self.stored.dtype.itemsize
        return self._n_requests < max(n_bytes // _BYTES_COPIED_PER_REQUEST, _FEW_REQUESTS)

    def _bounds(self, rows: np.ndarray) -> np.ndarray:
        """Of rising rows, shard i has those from bounds[i] up to bounds[i + 1]."""
        check_rising(rows)
        return np.searchsorted(rows, self._starts)

    def _by_shard(self, bounds: np.ndarray) -> Iterator[tuple[int, slice]]:
        interrupt()
        self.bring_near()
        for shard, (start, stop) in enumerate(pairwise(bounds.tolist())):
            if start < stop:
                yield shard, slice(start, stop)

    def _read_runs(self, rows: np.ndarray) -> Iterator[Run]:
        check_rising(rows)
        self.bring_near()
        height = min(max(_RUN_BYTES // (self.shape[1] * self.stored.dtype.itemsize), 1), self.step)
        for span in spans(rows[-1] + 1, height, first=rows[0]):
            start, stop = np.searchsorted(rows, [span.start, span.stop])
            if start < stop:
                yield Run(slice(start, stop), self.read(span), span.start)

    def _mapped_runs(self, bounds: np.ndarray) -> Iterator[Run]:
        for shard, wanted in self._by_shard(bounds):
            yield Run(wanted, self._mapped(shard), self._starts[shard])

    def _span(self, shard: int) -> slice:
        return slice(self._starts[shard], self._starts[shard + 1])

    def _open(self, shard: int) -> BinaryIO:
        assert self._near is not None
        return open(f"{self._near.url}/{self.stored.files[shard]}", "rb", buffering=0)

    def _read(self, shard: int, rows: np.ndarray, columns: slice, out: np.ndarray) -> None:
        """Fill `out` with some columns of rows that are numbered within the shard."""
        span = self._span(shard)
        are_one_piece = out.shape[1] == self.shape[1] and (rows[1:] == rows[:-1] + 1).all()
        are_few = len(rows) <= max(_FEW_ROWS, _SPARSE_SHARE * (span.stop - span.start))
        if are_one_piece or are_few:
            pieces = out[None] if are_one_piece else out
            firsts = rows[: len(pieces)].astype(np.int64) * self.shape[1] + columns.start
            with contextlib.suppress(OSError), self._open(shard) as file:
                if _read_pieces(file, (firsts * out.itemsize).tolist(), pieces) == out.nbytes:
                    return
        out[:] = self._mapped(shard)[rows, columns]

    def _mapped(self, shard: int) -> np.ndarray:
        """The shard's rows. They leave memory with the last reference to them."""
        span = self._span(shard)
        shape = (span.stop - span.start, self.shape[1])
        n_bytes = shape[0] * shape[1] * self.stored.dtype.itemsize
        try:
            with self._open(shard) as file:
                # Numba compiles anew for a read-only array. A write would never reach the file.
                pages = mmap.mmap(file.fileno(), n_bytes, access=mmap.ACCESS_COPY)
        except (OSError, ValueError):  # a plain read tries again, or says what is wrong
            return self.stored.read(span)
        return np.ndarray(shape, self.stored.dtype, pages)


def sharded(job: Job, stored: StoredRows) -> ShardedRows:
    """A table whose copies on a worker's own disk go with the job."""
    job.executor.tell(_sweep_own_disk)  # a resumed job may never write there itself
    rows = ShardedRows(stored)
    job.cleanup.callback(job.executor.tell, _release, rows.token)
    return rows


def sort_by_shard(shard: np.ndarray, n_shards: int) -> tuple[np.ndarray, np.ndarray]:
    """An order of some items, and its bounds: shard i has order[bounds[i] : bounds[i + 1]].

    >>> sort_by_shard(np.array([2, 0, 2]), 3)
    (array([1, 0, 2]), array([0, 1, 1, 3]))
    """
    shard = shard.astype(np.min_scalar_type(n_shards))  # NumPy sorts small types in linear time
    sizes = np.bincount(shard, minlength=n_shards)
    return np.argsort(shard, kind="stable"), np.append(0, np.cumsum(sizes))


def _read_pieces(file: BinaryIO, offsets: list[int], pieces: np.ndarray) -> int:
    """Fill pieces[i] from offsets[i], and return the number of bytes that were there."""
    if hasattr(os, "posix_fadvise") and len(pieces) > 1:  # the disk then fetches all at once
        for offset in offsets:
            os.posix_fadvise(file.fileno(), offset, pieces[0].nbytes, os.POSIX_FADV_WILLNEED)
    n_read = 0
    for offset, piece in zip(offsets, pieces, strict=True):
        file.seek(offset)
        n_read += file.readinto(piece)  # type: ignore[attr-defined]
    return n_read


def _sweep_own_disk() -> None:
    with contextlib.suppress(FileNotFoundError):  # there is no temporary folder
        sweep(temporary_folder())


def _release(token: str) -> None:
    """By its token, so that the job does not keep the table of a finished resample alive."""
    rows = _IN_THIS_PROCESS.get(token)
    if rows is not None:
        rows.remove_copies()


def _arrived(stored: StoredRows, token: str) -> ShardedRows:
    """Unpickle a table. One that reaches a worker again, inside another value, is copied once."""
    with _ARRIVING:
        rows = _IN_THIS_PROCESS.get(token) or ShardedRows(stored, token)
        rows._lingering = rows._lingering or Lingering()
    return rows


def _joined(parts: Iterable[np.ndarray], most_bytes: int) -> Iterator[np.ndarray]:
    """The same rows in larger parts."""
    waiting: list[np.ndarray] = []
    n_bytes = 0
    for part in parts:
        if waiting and n_bytes + part.nbytes > most_bytes:
            yield np.concatenate(waiting)
            waiting = []
            n_bytes = 0
        waiting.append(part)
        n_bytes += part.nbytes
    yield np.concatenate(waiting)
