"""A matrix in uncompressed files of whole rows, so that any row is one range of bytes."""

import threading
from collections.abc import Sequence
from itertools import pairwise
from typing import Any

import numpy as np

from dask_npn._correlation.rows import MemoryRows, Rows, spans
from dask_npn._interrupt import interrupt
from dask_npn._storage.folder import Folder


class StoredRows(Rows):
    def __init__(
        self,
        folder: Folder,
        files: Sequence[str],
        parts: Sequence[slice],
        width: int,
        dtype: np.dtype,
        block_size: int,
    ) -> None:
        self.folder, self.files, self.dtype = folder, list(files), dtype
        self.starts = np.array([span.start for span in parts])
        self.shape = (parts[-1].stop, width)
        self.step = max(1, block_size // (dtype.itemsize * width))
        self._recent = threading.local()

    def __getstate__(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if name != "_recent"}

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state, _recent=threading.local())

    def gather(self, rows: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The rounds of a batch ask for much the same rows, so a few are kept from call to call."""
        wanted, place = np.unique(rows, return_inverse=True)
        known, kept = getattr(self._recent, "rows", (wanted[:0], None))
        if kept is None:
            found = self.take(wanted)
        else:
            source = np.minimum(np.searchsorted(known, wanted), len(known) - 1)
            new = np.flatnonzero(known[source] != wanted)
            if not len(new):
                return kept, source[place]
            found = kept[source]
            for span in spans(len(new), max(self.step // 4, 1)):
                found[new[span]] = self.take(wanted[new[span]])
        if 0 < len(wanted) <= self.step // 2:
            self._recent.rows = wanted, found
        return found, place

    def take(self, rows: np.ndarray) -> np.ndarray:
        return self.take_part(rows, slice(0, self.shape[1]))

    def take_part(self, rows: np.ndarray, columns: slice) -> np.ndarray:
        out = np.empty((len(rows), columns.stop - columns.start), self.dtype)
        if not len(rows):
            return out
        file = np.searchsorted(self.starts, rows, side="right") - 1
        cell = (rows - self.starts[file]).astype(np.int64) * self.shape[1] + columns.start
        offset = cell * self.dtype.itemsize
        is_first = np.append(True, (np.diff(cell) != out.shape[1]) | (np.diff(file) != 0))
        first = np.flatnonzero(is_first)
        parts = [out[a:b] for a, b in pairwise([*first.tolist(), len(rows)])]
        pieces = list(zip(offset[first].tolist(), parts, strict=True))
        cuts = np.flatnonzero(np.diff(file[first], prepend=-1)).tolist()
        for a, b in pairwise([*cuts, len(pieces)]):
            interrupt()
            self.folder.read_into(self.files[file[first[a]]], pieces[a:b])
        return out

    def load(self) -> MemoryRows:
        return MemoryRows(self.read(slice(0, self.shape[0])))
