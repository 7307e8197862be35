"""A matrix in uncompressed files of whole rows, so that any row is one range of bytes."""

import threading
from collections.abc import Sequence
from itertools import pairwise
from typing import Any, Self

import numpy as np

from dask_npn._correlation.rows import MemoryRows, Rows
from dask_npn._interrupt import interrupt
from dask_npn._stages.scores.row_cache import RowCache
from dask_npn._storage.folder import Folder


class StoredRows(Rows):
    """`files[i]` holds the rows `parts[i]`, each of `width` entries."""

    def __init__(
        self,
        folder: Folder,
        files: Sequence[str],
        parts: Sequence[slice],
        width: int,
        dtype: np.dtype,
        block_size: int,
    ) -> None:
        self.folder = folder
        self.files = list(files)
        self.dtype = dtype
        self.starts = np.array([span.start for span in parts])
        self.shape = (parts[-1].stop, width)
        self.step = max(1, block_size // (dtype.itemsize * width))  # the rows of one block
        self._of_thread = threading.local()

    @classmethod
    def in_one_file(
        cls, folder: Folder, file: str, shape: tuple[int, int], dtype: np.dtype, block_size: int
    ) -> Self:
        height, width = shape
        return cls(folder, [file], [slice(0, height)], width, dtype, block_size)

    def __getstate__(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if name != "_of_thread"}

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state)
        self._of_thread = threading.local()

    @property
    def cache(self) -> RowCache:
        """This thread's, which holds half a block."""
        if not hasattr(self._of_thread, "cache"):
            capacity = min(self.step // 2, self.shape[0])
            self._of_thread.cache = RowCache(self.shape, self.dtype, capacity)
        return self._of_thread.cache

    def gather(self, rows: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        return self.cache.gather(self, rows)

    def take(self, rows: np.ndarray) -> np.ndarray:
        return self.take_part(rows, slice(0, self.shape[1]))

    def take_part(self, rows: np.ndarray, columns: slice) -> np.ndarray:
        """Rows that follow each other in a file form a *run*, which takes one read."""
        width = columns.stop - columns.start
        values = np.empty((len(rows), width), self.dtype)
        if len(rows) == 0:
            return values

        file_of_row = np.searchsorted(self.starts, rows, side="right") - 1
        row_in_file = (rows - self.starts[file_of_row]).astype(np.int64)
        first_entry = row_in_file * self.shape[1] + columns.start
        breaks_run = (np.diff(first_entry) != width) | (np.diff(file_of_row) != 0)
        run_starts = np.flatnonzero(np.append(True, breaks_run))

        offsets = (first_entry[run_starts] * self.dtype.itemsize).tolist()
        run_bounds = [*run_starts.tolist(), len(rows)]
        targets = [values[start:stop] for start, stop in pairwise(run_bounds)]
        reads = list(zip(offsets, targets, strict=True))

        file_of_run = file_of_row[run_starts]
        file_changes = np.flatnonzero(np.diff(file_of_run, prepend=-1))
        for start, stop in pairwise([*file_changes.tolist(), len(reads)]):
            interrupt()
            self.folder.read_into(self.files[file_of_run[start]], reads[start:stop])
        return values

    def load(self) -> MemoryRows:
        return MemoryRows(self.read(slice(0, self.shape[0])))
