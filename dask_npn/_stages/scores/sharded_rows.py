"""A table too large for a worker, of which the worker sees one *shard* at a time.

A shard is a file of whole rows. It is mapped into memory while its rows are wanted and no longer,
so the system caches it outside the worker's memory. A table on object storage is first copied to
the worker's own disk, because a request for each row would take a thousand times as long.
"""

import mmap
import threading
import uuid
from collections.abc import Iterable, Iterator
from itertools import pairwise
from typing import Any
from weakref import WeakValueDictionary

import numpy as np

from dask_npn._correlation.rows import Part, Rows, Run
from dask_npn._interrupt import interrupt
from dask_npn._runtime.job import Job
from dask_npn._runtime.scratch import Scratch, temporary_folder
from dask_npn._stages.scores.stored_rows import StoredRows

_MOST_REQUESTS = 256  # for scattered rows of a table that has not been copied

_IN_THIS_PROCESS: "WeakValueDictionary[str, ShardedRows]" = WeakValueDictionary()
_ARRIVING = threading.Lock()


class ShardedRows(Rows):
    """The rows of `stored`. `token` tells this table's copies in other processes from others."""

    def __init__(self, stored: StoredRows, token: str = "") -> None:
        self.stored = stored
        self.shape = stored.shape
        self.step = stored.step
        self.token = token or uuid.uuid4().hex
        self._near = stored.folder if stored.folder.is_local else None
        self._scratches: list[Scratch] = []
        self._lock = threading.Lock()
        _IN_THIS_PROCESS[self.token] = self

    def __reduce__(self) -> tuple[Any, ...]:
        return _arrived, (self.stored, self.token)

    def take(self, rows: np.ndarray) -> np.ndarray:
        return self.take_part(rows, slice(0, self.shape[1]))

    def take_part(self, rows: np.ndarray, columns: slice) -> np.ndarray:
        if self._near is None and np.count_nonzero(np.diff(rows) > 1) < _MOST_REQUESTS:
            return self.stored.take_part(rows, columns)
        values = np.empty((len(rows), columns.stop - columns.start), self.stored.dtype)
        for run in self.runs(rows):
            values[run.span] = run.rows[rows[run.span] - run.first, columns]
        return values

    def gather(self, rows: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        self.bring_near()
        return super().gather(rows)

    def gather_in_parts(self, rows: np.ndarray) -> Iterator[Part]:
        shard_of_row = np.searchsorted(self.stored.starts, rows, side="right") - 1
        small = np.min_scalar_type(len(self.stored.starts))  # which NumPy sorts in linear time
        order = np.argsort(shard_of_row.astype(small), kind="stable")
        bounds = np.append(0, np.cumsum(np.bincount(shard_of_row)))
        for run in self._runs(bounds):
            requests = order[run.span]
            yield Part(requests, run.rows, rows[requests].astype(np.int64) - run.first)

    def runs(self, rows: np.ndarray) -> Iterator[Run]:
        return self._runs(np.append(np.searchsorted(rows, self.stored.starts), len(rows)))

    def bring_near(self) -> None:
        with self._lock:
            if self._near is not None:
                return
            scratch = Scratch(temporary_folder())
            for shard, file in enumerate(self.stored.files):
                scratch.folder.put(file, self.stored.read(self._span(shard)))
            self._scratches.append(scratch)
            self._near = scratch.folder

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

    def _runs(self, bounds: np.ndarray) -> Iterator[Run]:
        """Shard i has the wanted rows from bounds[i] up to bounds[i + 1]."""
        self.bring_near()
        for shard, (start, stop) in enumerate(pairwise(bounds.tolist())):
            if start < stop:
                interrupt()
                span = self._span(shard)
                yield Run(slice(start, stop), self._mapped(shard, span), span.start)

    def _span(self, shard: int) -> slice:
        starts = self.stored.starts
        stop = starts[shard + 1] if shard + 1 < len(starts) else self.shape[0]
        return slice(int(starts[shard]), int(stop))

    def _mapped(self, shard: int, span: slice) -> np.ndarray:
        """The shard's rows. They leave memory with the last reference to them."""
        shape = (span.stop - span.start, self.shape[1])
        n_bytes = shape[0] * shape[1] * self.stored.dtype.itemsize
        assert self._near is not None
        try:
            with open(f"{self._near.url}/{self.stored.files[shard]}", "rb", buffering=0) as file:
                # Numba compiles anew for a read-only array. A write would never reach the file.
                pages = mmap.mmap(file.fileno(), n_bytes, access=mmap.ACCESS_COPY)
        except (OSError, ValueError):  # a plain read tries again, or says what is wrong
            return self.stored.read(span)
        return np.ndarray(shape, self.stored.dtype, pages)


def sharded(job: Job, stored: StoredRows) -> ShardedRows:
    """A table whose copies on a worker's own disk go with the job."""
    rows = ShardedRows(stored)
    job.cleanup.callback(_release, rows.token)  # a cluster's workers drop theirs with the handle
    return rows


def _release(token: str) -> None:
    """Remove what this process has written for a table. A later use copies it again."""
    rows = _IN_THIS_PROCESS.get(token)
    if rows is None:
        return
    if not rows.stored.folder.is_local:
        rows._near = None
    while rows._scratches:
        rows._scratches.pop().close()


def _arrived(stored: StoredRows, token: str) -> ShardedRows:
    """Unpickle a table. One that reaches a worker again, inside another value, is copied once."""
    with _ARRIVING:
        return _IN_THIS_PROCESS.get(token) or ShardedRows(stored, token)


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
