"""A matrix in scratch files, so that it can be written by samples and read by variables.

Each piece is one file, column after column, so a run of columns is one range of bytes in each.
A sparse piece starts with the offset of each column, and then lists pairs of row and value.
"""

from collections.abc import Iterable
from typing import Any, NamedTuple

import numpy as np
import scipy.sparse

from dask_npn._errors import StoreError
from dask_npn._io.arrays.blocks import Blocks
from dask_npn._storage.folder import Folder


class Spilled(NamedTuple):
    """Where one file's piece belongs."""

    top: int
    left: int
    height: int
    width: int
    sparse: bool

    @property
    def name(self) -> str:
        return f"{self.top}-{self.left}"


def _entry(dtype: np.dtype) -> np.dtype:
    return np.dtype([("row", np.int32), ("value", dtype)])


def spill(folder: Folder, dtype: np.dtype, top: int, left: int, block: Any) -> Spilled:
    """Write one piece. Any task may do so, and may do it twice."""
    piece = Spilled(top, left, block.shape[0], block.shape[1], scipy.sparse.issparse(block))
    if not piece.sparse:
        folder.put(piece.name, np.ascontiguousarray(block.T, dtype))
        return piece
    block = block.tocsc()
    block.sum_duplicates()
    start = 8 * len(block.indptr)
    content = np.empty(start + block.nnz * _entry(dtype).itemsize, np.uint8)
    content[:start].view(np.int64)[:] = block.indptr
    entries = content[start:].view(_entry(dtype))
    entries["row"], entries["value"] = block.indices, block.data
    folder.put(piece.name, content)
    return piece


class SpilledMatrix(Blocks):
    def __init__(self, folder: Folder, dtype: np.dtype, pieces: Iterable[Spilled] = ()) -> None:
        self.folder, self.dtype, self.grain = folder, dtype, (1, 1)
        self.shape, self._pieces = (0, 0), list[Spilled]()
        for piece in pieces:
            self._note(piece)

    def _note(self, piece: Spilled) -> None:
        self._pieces.append(piece)
        n, p = self.shape
        self.shape = max(n, piece.top + piece.height), max(p, piece.left + piece.width)

    def add(self, top: int, left: int, block: Any) -> None:
        """Write a piece to a folder under ``TMPDIR``."""
        if 0 in block.shape:
            return
        try:
            self._note(spill(self.folder, self.dtype, top, left, block))
        except StoreError as error:
            raise StoreError(
                f"{error} Set TMPDIR to a folder with room for the uncompressed matrix."
            ) from None

    def load(self, rows: slice, columns: slice) -> np.ndarray:
        out = np.zeros((columns.stop - columns.start, rows.stop - rows.start), self.dtype)
        for piece in self._pieces:
            top, bottom = max(rows.start, piece.top), min(rows.stop, piece.top + piece.height)
            left, right = (
                max(columns.start, piece.left),
                min(columns.stop, piece.left + piece.width),
            )
            if top < bottom and left < right:
                lines = self._columns(piece, left - piece.left, right - piece.left)
                out[
                    left - columns.start : right - columns.start,
                    top - rows.start : bottom - rows.start,
                ] = lines[:, top - piece.top : bottom - piece.top]
        return out.T

    def _columns(self, piece: Spilled, first: int, last: int) -> np.ndarray:
        """Some columns of a piece, as the rows of a dense array."""

        def read(offset: int, count: int, dtype: np.dtype) -> np.ndarray:
            raw = np.empty(count * dtype.itemsize, np.uint8)
            if count:
                self.folder.read_into(piece.name, [(offset, raw)])
            return raw.view(dtype)

        width, height = last - first, piece.height
        if not piece.sparse:
            flat = read(first * height * self.dtype.itemsize, width * height, self.dtype)
            return flat.reshape(width, height)
        starts, entry = read(8 * first, width + 1, np.dtype(np.int64)), _entry(self.dtype)
        offset = 8 * (piece.width + 1) + int(starts[0]) * entry.itemsize
        entries = read(offset, int(starts[-1] - starts[0]), entry)
        lines = np.zeros(width * height, self.dtype)
        places = np.repeat(np.arange(width) * height, np.diff(starts)) + entries["row"]
        lines[places] = entries["value"]
        return lines.reshape(width, height)
