"""One array of a Zarr store, of either format version, decoded by xarray's conventions."""

import base64
import itertools
import math
import struct
from collections.abc import Iterator
from typing import Any

import numpy as np

from dask_npn._io.arrays.blocks import Blocks, Opener, Piece
from dask_npn._io.arrays.values import as_floats, dtype_with_nan, real_dtype
from dask_npn._io.formats.stored_columns import chunk_shape
from dask_npn._io.formats.zarr.chunks import require_chunks, warn_of_absent_chunks
from dask_npn._io.formats.zarr.streams import Packing
from dask_npn._io.limits import check_declared, check_fits


def dims_of(array: Any) -> tuple[str, ...] | None:
    dims = getattr(array.metadata, "dimension_names", None) or array.attrs.get("_ARRAY_DIMENSIONS")
    return tuple(map(str, dims)) if dims and all(dims) and len(dims) == array.ndim else None


def _missing_markers(array: Any) -> list[float]:
    """The stored values that mean "missing"."""
    markers = list(np.atleast_1d(array.attrs.get("missing_value", [])))
    fill = array.attrs.get("_FillValue")
    if isinstance(fill, str):
        fill = struct.unpack("<d", base64.standard_b64decode(fill))[0]
    if fill is None and array.metadata.zarr_format == 2 and dims_of(array):
        fill = array.metadata.fill_value
    # Zero is Zarr's default fill value and a real count, unless an offset gives it another meaning.
    if fill is not None and (fill != 0 or array.attrs.get("add_offset")):
        markers.append(fill)
    return [marker for marker in markers if not np.isnan(marker)]


class Decoding:
    """From the numbers that an array stores to those that it means."""

    def __init__(self, array: Any) -> None:
        self.dtype = self.integers = real_dtype(array.dtype)
        kind = {"true": "u", "false": "i"}.get(str(array.attrs.get("_Unsigned")).lower())
        if kind and self.dtype.kind in "iu":
            self.dtype = self.integers = np.dtype(f"{kind}{self.dtype.itemsize}")
        self.markers = _missing_markers(array)
        self.scale, self.offset = (
            np.ravel(array.attrs.get(name, default)).item()
            for name, default in [("scale_factor", 1), ("add_offset", 0)]
        )
        self.packed = (float(self.scale), float(self.offset)) != (1, 0)
        if self.markers or self.packed:
            self.dtype = dtype_with_nan(self.dtype)

    def __call__(self, stored: np.ndarray) -> np.ndarray:
        block = stored.astype(self.integers, copy=False)  # this wraps round, as _Unsigned means
        if self.markers or self.packed:
            missing = np.isin(stored, [np.asarray(m).astype(stored.dtype) for m in self.markers])
            block = as_floats(np.where(missing, 0, block), self.dtype)
            block[missing] = np.nan
        return block * self.scale + self.offset if self.packed else block


class ZarrBlocks(Blocks):
    """`whole` says that the writer stored every chunk, as this library does."""

    def __init__(
        self, opener: Opener, key: str, array: Any, origin: str, whole: bool = False
    ) -> None:
        check_declared(array.shape, origin)
        self.opener, self.key, self.origin, self.whole = opener, key, origin, whole
        self.shape, (height, width) = array.shape, chunk_shape(array)
        self.grain, self.decode = (height, width), Decoding(array)
        self.dtype, self.packing = self.decode.dtype, Packing.of(array)
        if not whole:
            warn_of_absent_chunks(array, origin)

    @property
    def indivisible_bytes(self) -> int:
        if self.packing is None:
            return super().indivisible_bytes
        return self.grain[not self.packing.by_columns] * self.dtype.itemsize

    def _array(self, root: Any, rows: slice, columns: slice) -> Any:
        array = root[self.key] if self.key else root
        self.check_unchanged(array.shape, self.origin)
        if self.whole:
            require_chunks(array, (rows, columns), self.origin)
        return array

    def load(self, rows: slice, columns: slice) -> np.ndarray:
        check_fits(super().indivisible_bytes, f"One chunk of {self.origin}")
        with self.opener() as root:
            return self.decode(self._array(root, rows, columns)[rows, columns])

    def pieces(self, rows: slice, columns: slice, cells: int) -> Iterator[Piece]:
        if self.packing is None or math.prod(self.grain) <= 2 * cells:
            yield from super().pieces(rows, columns, cells)
            return
        check_fits(self.indivisible_bytes, f"One row of a chunk of {self.origin}")
        grid = (
            range(span.start // size, -(-span.stop // size))
            for span, size in zip((rows, columns), self.grain, strict=True)
        )
        with self.opener() as root:
            array = self._array(root, rows, columns)
            for i, j in itertools.product(*grid):
                for top, left, band in self.packing.pieces(array, (i, j), cells):
                    band = band[: max(0, rows.stop - top), : max(0, columns.stop - left)]
                    if band.size:
                        yield top, left, self.decode(band)
