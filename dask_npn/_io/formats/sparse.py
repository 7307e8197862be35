"""Sparse matrices: in memory, or stored as the three arrays data, indices and indptr."""

import math
from collections.abc import Iterator
from typing import Any

import numpy as np
import scipy.sparse

from dask_npn._errors import InputError, StoreError
from dask_npn._io.arrays import blocks
from dask_npn._io.arrays.blocks import Blocks, Opener, Piece, block_shape
from dask_npn._io.arrays.values import real_dtype
from dask_npn._io.formats.stored_columns import chunk_shape
from dask_npn._io.limits import check_declared, check_fits

PARTS = ("data", "indices", "indptr")
# How many stored values may be scanned per dense cell, to get whole columns out of CSR.
_SCAN_ALLOWANCE = 4


class SparseInMemory(Blocks):
    def __init__(self, matrix: Any) -> None:
        self.matrix, self.shape, self.dtype = matrix, matrix.shape, real_dtype(matrix.dtype)
        self.nonzeros, self.by_rows, self.grain = matrix.nnz, matrix.format == "csr", (1, 1)

    def for_variables_in(self, rows: bool) -> Blocks:
        layout = scipy.sparse.csr_array if rows else scipy.sparse.csc_array
        # Always a copy, since single-cell tools go on to change their matrices in place.
        matrix = layout(self.matrix, copy=self.matrix.format == ("csr" if rows else "csc"))
        matrix.sum_duplicates()
        return SparseInMemory(matrix)

    def part(self, rows: slice, columns: slice) -> tuple[Blocks, slice, slice]:
        block = self.load(rows, columns)
        return SparseInMemory(block), slice(0, block.shape[0]), slice(0, block.shape[1])

    def load(self, rows: slice, columns: slice) -> Any:
        return self.matrix[rows, columns]


class StoredSparse(Blocks):
    """The group `key` of an HDF5 file or a Zarr store. A line is a stored row or column.

    With `kept`, the matrix has only those places of each line.
    """

    def __init__(
        self,
        opener: Opener,
        key: str,
        group: Any,
        shape: Any,
        by_rows: bool,
        origin: str,
        kept: np.ndarray | None = None,
    ) -> None:
        self.opener, self.key, self.origin, self.kept = opener, key, origin, kept
        self.by_rows, step = by_rows, 1 if by_rows else -1
        check_declared(declared := tuple(map(int, shape)), origin)
        self.lines, self.length = declared[::step]
        self.shape = (self.lines, self.length if kept is None else len(kept))[::step]  # type: ignore[assignment]
        data, indices, indptr = self._arrays(group)
        self.dtype, self.nonzeros = real_dtype(data.dtype), data.shape[0]
        for array in (data, indices, indptr):
            size = math.prod(chunk_shape(array)) * array.dtype.itemsize
            check_fits(size, f"One chunk of {origin}")
        if indptr.shape != (self.lines + 1,) or indices.shape != data.shape:
            raise self._damaged("its arrays do not match its shape")
        if indices.dtype.kind not in "iu" or indptr.dtype.kind not in "iuf":
            raise self._damaged("its indices are not whole numbers")
        # A lost end of indptr reads as zeros, which would pass for empty lines.
        if indptr[0] != 0 or not (0 < indptr[-1] <= data.shape[0] or not data.shape[0]):
            raise self._damaged("indptr does not span its values")
        scanned = data.shape[0] * -(-self.length // block_shape((self.lines, self.length))[1])
        whole_lines = scanned > _SCAN_ALLOWANCE * self.lines * self.length
        self._line_grain = (1, self.length)[::step] if whole_lines else (1, 1)
        self.grain = (1, 1)

    def for_variables_in(self, rows: bool) -> Blocks:
        if rows != self.by_rows:
            self.grain = self._line_grain  # type: ignore[assignment]
        return self

    def _arrays(self, group: Any) -> list[Any]:
        arrays = [group.get(part) if hasattr(group, "keys") else None for part in PARTS]
        if any(getattr(array, "ndim", None) != 1 for array in arrays):
            raise InputError(f"{self.key} in {self.origin} is not a dense, CSR or CSC matrix.")
        return arrays

    def _damaged(self, cause: object) -> StoreError:
        return StoreError(
            f"The sparse matrix {self.key} in {self.origin} is damaged ({cause}). Copy or write "
            "it again."
        )

    def load(self, rows: slice, columns: slice) -> Any:
        bands = [band for _, _, band in self.pieces(rows, columns, blocks.BLOCK_CELLS)]
        stack = scipy.sparse.vstack if self.by_rows else scipy.sparse.hstack
        return bands[0] if len(bands) == 1 else stack(bands, bands[0].format)

    def pieces(self, rows: slice, columns: slice, cells: int) -> Iterator[Piece]:
        major, minor = (rows, columns) if self.by_rows else (columns, rows)
        with self.opener() as root:
            data, indices, indptr = self._arrays(root[self.key])
            if (data.shape[0], indptr.shape[0]) != (self.nonzeros, self.lines + 1):
                raise StoreError(f"{self.origin} changed after it was opened. Read it again.")
            pointers = indptr[major.start : major.stop + 1].astype(np.int64)
            if pointers[0] < 0 or pointers[-1] > data.shape[0] or (np.diff(pointers) < 0).any():
                raise self._damaged("indptr is out of order")
            first = 0
            while first < len(pointers) - 1:
                reach = np.searchsorted(pointers, pointers[first] + cells, side="right")
                last = max(first + 1, int(reach) - 1)
                band = self._band(data, indices, pointers[first : last + 1])
                if self.kept is not None:
                    band = band[:, self.kept[minor]]
                elif minor.stop - minor.start < self.length:
                    band = band[:, minor]
                line = major.start + first
                yield (line, minor.start, band) if self.by_rows else (minor.start, line, band.T)
                first = last

    def _band(self, data: Any, indices: Any, pointers: np.ndarray) -> scipy.sparse.csr_array:
        stored = slice(int(pointers[0]), int(pointers[-1]))
        check_fits(16 * (stored.stop - stored.start), f"One line of {self.origin}")
        parts = data[stored].astype(self.dtype, copy=False), indices[stored]
        # SciPy trusts its indices, and would write out of bounds with damaged ones.
        if len(parts[1]) and not 0 <= parts[1].min() <= parts[1].max() < self.length:
            raise self._damaged("an index is out of range")
        index = np.int32 if len(parts[1]) < 2**31 else np.int64
        starts = (pointers - pointers[0]).astype(index)
        return scipy.sparse.csr_array(
            (parts[0], parts[1].astype(index, copy=False), starts), (len(starts) - 1, self.length)
        )
