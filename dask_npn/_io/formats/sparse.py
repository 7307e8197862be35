"""Sparse matrices: in memory, or stored as the three arrays data, indices and indptr."""

import math
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
import scipy.sparse

from dask_npn._errors import InputError, StoreError
from dask_npn._io.arrays import blocks
from dask_npn._io.arrays.blocks import Blocks, Piece, block_shape
from dask_npn._io.arrays.values import real_dtype
from dask_npn._io.formats.nodes import Container, chunk_shape
from dask_npn._io.limits import check_declared, check_fits

PARTS = ("data", "indices", "indptr")
# How many stored values may be scanned per dense cell, to get whole columns out of CSR.
_SCAN_ALLOWANCE = 4
_BYTES_PER_ENTRY = 16  # a value and its index


class SparseInMemory(Blocks):
    def __init__(self, matrix: Any) -> None:
        self.matrix = matrix
        self.shape = matrix.shape
        self.dtype = real_dtype(matrix.dtype)
        self.grain = (1, 1)
        self.nonzeros = matrix.nnz
        self.by_rows = matrix.format == "csr"

    def for_variables_in(self, rows: bool) -> Blocks:
        layout = scipy.sparse.csr_array if rows else scipy.sparse.csc_array
        # Always a copy, since single-cell tools go on to change their matrices in place.
        # A change of layout makes one by itself.
        has_layout = self.matrix.format == ("csr" if rows else "csc")
        matrix = layout(self.matrix, copy=has_layout)
        matrix.sum_duplicates()
        return SparseInMemory(matrix)

    def part(self, rows: slice, columns: slice) -> tuple[Blocks, slice, slice]:
        block = self.load(rows, columns)
        height, width = block.shape
        return SparseInMemory(block), slice(0, height), slice(0, width)

    def load(self, rows: slice, columns: slice) -> Any:
        return self.matrix[rows, columns]


class _Arrays(NamedTuple):
    data: Any
    indices: Any  # each value's place in its line
    indptr: Any  # where each line's values start, and the last one's end


class StoredSparse(Blocks):
    """The group `key` of an HDF5 file or a Zarr store.

    A *line* is a row if the matrix is stored `by_rows` (CSR), and else a column (CSC). There are
    `lines` of them, each with `length` places. With `kept`, the matrix has only those places.
    """

    def __init__(
        self,
        container: Container,
        key: str,
        shape: Any,
        *,
        by_rows: bool,
        kept: np.ndarray | None = None,
    ) -> None:
        self.opener = container.opener
        self.origin = container.origin
        self.key = key
        self.by_rows = by_rows
        self.kept = kept
        declared = tuple(map(int, shape))
        check_declared(declared, self.origin)
        self.lines, self.length = self._oriented(*declared)
        self.shape = self._oriented(self.lines, self.length if kept is None else len(kept))

        arrays = self._arrays(container.root)
        self.dtype = real_dtype(arrays.data.dtype)
        self.nonzeros = arrays.data.shape[0]
        self._check(arrays)
        self.grain = (1, 1)
        self._line_grain = self._grain_across_lines(arrays.data.shape[0])

    def _oriented(self, first: Any, second: Any) -> tuple[Any, Any]:
        """From (rows, columns) to (lines, places), or back."""
        return (first, second) if self.by_rows else (second, first)

    def _grain_across_lines(self, stored: int) -> tuple[int, int]:
        """A block that crosses all lines scans every value. If that is too dear, read lines."""
        _, width = block_shape((self.lines, self.length))
        scanned = stored * math.ceil(self.length / width)
        if scanned > _SCAN_ALLOWANCE * self.lines * self.length:
            return self._oriented(1, self.length)
        return (1, 1)

    def for_variables_in(self, rows: bool) -> Blocks:
        if rows != self.by_rows:
            self.grain = self._line_grain
        return self

    def _arrays(self, root: Any) -> _Arrays:
        group = root[self.key]
        arrays = [group.get(part) if hasattr(group, "keys") else None for part in PARTS]
        if any(getattr(array, "ndim", None) != 1 for array in arrays):
            raise InputError(f"{self.key} in {self.origin} is not a dense, CSR or CSC matrix.")
        return _Arrays(*arrays)

    def _check(self, arrays: _Arrays) -> None:
        for array in arrays:
            chunk_bytes = math.prod(chunk_shape(array)) * array.dtype.itemsize
            check_fits(chunk_bytes, f"One chunk of {self.origin}")
        data, indices, indptr = arrays
        if indptr.shape != (self.lines + 1,) or indices.shape != data.shape:
            raise self._damaged("its arrays do not match its shape")
        if indices.dtype.kind not in "iu" or indptr.dtype.kind not in "iuf":
            raise self._damaged("its indices are not whole numbers")
        # A lost end of indptr reads as zeros, which would pass for empty lines.
        stored = data.shape[0]
        ends_well = stored == 0 or 0 < indptr[-1] <= stored
        if indptr[0] != 0 or not ends_well:
            raise self._damaged("indptr does not span its values")

    def _damaged(self, cause: str) -> StoreError:
        return StoreError(
            f"The sparse matrix {self.key} in {self.origin} is damaged ({cause}). Copy or write "
            "it again."
        )

    def load(self, rows: slice, columns: slice) -> Any:
        bands = [piece.block for piece in self.pieces(rows, columns, blocks.BLOCK_CELLS)]
        if len(bands) == 1:
            return bands[0]
        stack = scipy.sparse.vstack if self.by_rows else scipy.sparse.hstack
        return stack(bands, format=bands[0].format)

    def pieces(self, rows: slice, columns: slice, cells: int) -> Iterator[Piece]:
        lines, places = self._oriented(rows, columns)
        with self.opener() as root:
            arrays = self._arrays(root)
            pointers = self._pointers(arrays, lines)
            for run in _runs_of_lines(pointers, cells):
                band = self._band(arrays, pointers[run.start : run.stop + 1])
                if self.kept is not None:
                    band = band[:, self.kept[places]]
                elif places.stop - places.start < self.length:
                    band = band[:, places]
                top, left = self._oriented(lines.start + run.start, places.start)
                yield Piece(top, left, band if self.by_rows else band.T)

    def _pointers(self, arrays: _Arrays, lines: slice) -> np.ndarray:
        """Where the values of these lines start, and where the last one's end."""
        stored = arrays.data.shape[0]
        if stored != self.nonzeros or arrays.indptr.shape[0] != self.lines + 1:
            raise StoreError(f"{self.origin} changed after it was opened. Read it again.")
        pointers = arrays.indptr[lines.start : lines.stop + 1].astype(np.int64)
        if pointers[0] < 0 or pointers[-1] > stored or (np.diff(pointers) < 0).any():
            raise self._damaged("indptr is out of order")
        return pointers

    def _band(self, arrays: _Arrays, pointers: np.ndarray) -> scipy.sparse.csr_array:
        """Consecutive lines, as the rows of a matrix."""
        entries = slice(int(pointers[0]), int(pointers[-1]))
        count = entries.stop - entries.start
        check_fits(_BYTES_PER_ENTRY * count, f"One line of {self.origin}")
        values = arrays.data[entries].astype(self.dtype, copy=False)
        places = arrays.indices[entries]
        # SciPy trusts its indices, and would write out of bounds with damaged ones.
        if count and (places.min() < 0 or places.max() >= self.length):
            raise self._damaged("an index is out of range")

        index_type = np.int32 if count < 2**31 else np.int64
        places = places.astype(index_type, copy=False)
        starts = (pointers - pointers[0]).astype(index_type)
        shape = (len(starts) - 1, self.length)
        return scipy.sparse.csr_array((values, places, starts), shape)


def _runs_of_lines(pointers: np.ndarray, cells: int) -> Iterator[slice]:
    """Consecutive lines with at most `cells` values between them, or else a single line."""
    start = 0
    while start < len(pointers) - 1:
        last_within = int(np.searchsorted(pointers, pointers[start] + cells, side="right")) - 1
        stop = max(start + 1, last_within)
        yield slice(start, stop)
        start = stop
