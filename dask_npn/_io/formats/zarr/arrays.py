"""One array of a Zarr store, of either format version."""

import itertools
import math
from collections.abc import Iterator
from typing import Any

import numpy as np

from dask_npn._io.arrays.blocks import Blocks, Piece
from dask_npn._io.formats.nodes import Container, chunk_shape
from dask_npn._io.formats.zarr.chunks import chunks_in, require_chunks, warn_of_absent_chunks
from dask_npn._io.formats.zarr.decoding import Decoding
from dask_npn._io.formats.zarr.streams import Packing
from dask_npn._io.limits import check_declared, check_fits


class ZarrBlocks(Blocks):
    """The array `key`, or the root if that is blank.

    `whole` says that the writer stored every chunk, as this library does.
    """

    def __init__(self, container: Container, key: str, whole: bool = False) -> None:
        self.opener = container.opener
        self.origin = container.origin
        self.key = key
        self.whole = whole
        array = self._array_in(container.root)
        check_declared(array.shape, self.origin)
        self.shape = array.shape
        height, width = chunk_shape(array)
        self.grain = (height, width)
        self.decode = Decoding(array)
        self.dtype = self.decode.dtype
        self.packing = Packing.of(array)
        if not whole:
            warn_of_absent_chunks(array, self.origin)

    @property
    def indivisible_bytes(self) -> int:
        if self.packing is None:
            return super().indivisible_bytes
        height, width = self.grain
        line_length = height if self.packing.by_columns else width
        return line_length * self.dtype.itemsize

    def load(self, rows: slice, columns: slice) -> np.ndarray:
        check_fits(super().indivisible_bytes, f"One chunk of {self.origin}")
        with self.opener() as root:
            array = self._checked_array(root, rows, columns)
            return self.decode(array[rows, columns])

    def pieces(self, rows: slice, columns: slice, cells: int) -> Iterator[Piece]:
        """Zarr unpacks the chunks, unless they are far larger than a piece and can be streamed."""
        if self.packing is None or math.prod(self.grain) <= 2 * cells:
            yield from super().pieces(rows, columns, cells)
            return
        check_fits(self.indivisible_bytes, f"One row of a chunk of {self.origin}")
        height, width = self.grain
        with self.opener() as root:
            array = self._checked_array(root, rows, columns)
            for position in itertools.product(chunks_in(rows, height), chunks_in(columns, width)):
                for top, left, band in self.packing.pieces(array, position, cells):
                    # The last chunks overhang the array.
                    band = band[: max(0, rows.stop - top), : max(0, columns.stop - left)]
                    if band.size:
                        yield Piece(top, left, self.decode(band))

    def _array_in(self, root: Any) -> Any:
        return root[self.key] if self.key else root

    def _checked_array(self, root: Any, rows: slice, columns: slice) -> Any:
        array = self._array_in(root)
        self.check_unchanged(array.shape, self.origin)
        if self.whole:
            require_chunks(array, (rows, columns), self.origin)
        return array
