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

_OFFSET = np.dtype(np.int64)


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


def _entry_type(dtype: np.dtype) -> np.dtype:
    return np.dtype([("row", np.int32), ("value", dtype)])


def spill(folder: Folder, dtype: np.dtype, top: int, left: int, block: Any) -> Spilled:
    """Write one piece. Any task may do so, and may do it twice."""
    height, width = block.shape
    piece = Spilled(top, left, height, width, sparse=scipy.sparse.issparse(block))
    if piece.sparse:
        folder.put(piece.name, _sparse_bytes(block, dtype))
    else:
        folder.put(piece.name, np.ascontiguousarray(block.T, dtype))
    return piece


def _sparse_bytes(block: Any, dtype: np.dtype) -> np.ndarray:
    block = block.tocsc()
    block.sum_duplicates()
    entry_type = _entry_type(dtype)
    header_bytes = len(block.indptr) * _OFFSET.itemsize
    content = np.empty(header_bytes + block.nnz * entry_type.itemsize, np.uint8)
    content[:header_bytes].view(_OFFSET)[:] = block.indptr
    entries = content[header_bytes:].view(entry_type)
    entries["row"] = block.indices
    entries["value"] = block.data
    return content


class SpilledMatrix(Blocks):
    """The matrix that some pieces make up. It grows as pieces are added."""

    def __init__(self, folder: Folder, dtype: np.dtype, pieces: Iterable[Spilled] = ()) -> None:
        self.folder = folder
        self.dtype = dtype
        self.grain = (1, 1)
        self.shape = (0, 0)
        self._pieces: list[Spilled] = []
        for piece in pieces:
            self._include(piece)

    def _include(self, piece: Spilled) -> None:
        self._pieces.append(piece)
        n, p = self.shape
        self.shape = (max(n, piece.top + piece.height), max(p, piece.left + piece.width))

    def add(self, top: int, left: int, block: Any) -> None:
        """Write a piece to a folder under ``TMPDIR``."""
        if 0 in block.shape:
            return
        try:
            self._include(spill(self.folder, self.dtype, top, left, block))
        except StoreError as error:
            raise StoreError(
                f"{error} Set TMPDIR to a folder with room for the uncompressed matrix."
            ) from None

    def load(self, rows: slice, columns: slice) -> np.ndarray:
        transposed = np.zeros((columns.stop - columns.start, rows.stop - rows.start), self.dtype)
        for piece in self._pieces:
            shared_columns = _overlap(columns, piece.left, piece.width)
            if shared_columns is None:
                continue
            shared_rows = _overlap(rows, piece.top, piece.height)
            if shared_rows is None:
                continue
            read = self._sparse_columns if piece.sparse else self._dense_columns
            lines = read(piece, shared_columns.in_piece)
            transposed[shared_columns.in_span, shared_rows.in_span] = lines[:, shared_rows.in_piece]
        return transposed.T

    def _dense_columns(self, piece: Spilled, columns: slice) -> np.ndarray:
        """Some columns of a piece, as the rows of an array."""
        width = columns.stop - columns.start
        offset = columns.start * piece.height * self.dtype.itemsize
        values = self._read(piece, offset, width * piece.height, self.dtype)
        return values.reshape(width, piece.height)

    def _sparse_columns(self, piece: Spilled, columns: slice) -> np.ndarray:
        """Some columns of a sparse piece, as the rows of a dense array."""
        width = columns.stop - columns.start
        starts = self._read(piece, columns.start * _OFFSET.itemsize, width + 1, _OFFSET)
        entry_type = _entry_type(self.dtype)
        header_bytes = (piece.width + 1) * _OFFSET.itemsize
        offset = header_bytes + int(starts[0]) * entry_type.itemsize
        entries = self._read(piece, offset, int(starts[-1] - starts[0]), entry_type)

        lines = np.zeros(width * piece.height, self.dtype)
        line_starts = np.repeat(np.arange(width) * piece.height, np.diff(starts))
        lines[line_starts + entries["row"]] = entries["value"]
        return lines.reshape(width, piece.height)

    def _read(self, piece: Spilled, offset: int, count: int, dtype: np.dtype) -> np.ndarray:
        raw = np.empty(count * dtype.itemsize, np.uint8)
        if count:
            self.folder.read_into(piece.name, [(offset, raw)])
        return raw.view(dtype)


class _Overlap(NamedTuple):
    """The same rows or columns, counted from two starts."""

    in_span: slice
    in_piece: slice


def _overlap(span: slice, piece_start: int, piece_length: int) -> _Overlap | None:
    start = max(span.start, piece_start)
    stop = min(span.stop, piece_start + piece_length)
    if start >= stop:
        return None
    return _Overlap(
        in_span=slice(start - span.start, stop - span.start),
        in_piece=slice(start - piece_start, stop - piece_start),
    )
