"""A plain two-dimensional array in an HDF5 file."""

from typing import Any

import numpy as np

from dask_npn._io.arrays.blocks import Blocks, Opener
from dask_npn._io.arrays.values import real_dtype
from dask_npn._io.limits import check_declared, check_fits


class StoredDense(Blocks):
    def __init__(self, opener: Opener, key: str, array: Any, origin: str) -> None:
        check_declared(array.shape or (), origin)
        self.opener, self.key, self.origin = opener, key, origin
        self.shape, self.dtype = array.shape, real_dtype(array.dtype)
        # In a contiguous array, a run of 256 values costs about as much as one.
        self.grain = array.chunks or (1, 256)

    def load(self, rows: slice, columns: slice) -> np.ndarray:
        check_fits(self.indivisible_bytes, f"One chunk of {self.origin}")
        with self.opener() as root:
            array = root[self.key]
            self.check_unchanged(array.shape, self.origin)
            return array[rows, columns]
