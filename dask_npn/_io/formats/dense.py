"""A plain two-dimensional array in an HDF5 file."""

import numpy as np

from dask_npn._io.arrays.blocks import Blocks
from dask_npn._io.arrays.values import real_dtype
from dask_npn._io.formats.nodes import Container
from dask_npn._io.limits import check_declared, check_fits

_CONTIGUOUS_GRAIN = (1, 256)  # without chunks, a run of 256 values costs about as much as one


class StoredDense(Blocks):
    def __init__(self, container: Container, key: str) -> None:
        array = container.root[key]
        check_declared(array.shape or (), container.origin)
        self.opener = container.opener
        self.origin = container.origin
        self.key = key
        self.shape = array.shape
        self.dtype = real_dtype(array.dtype)
        self.grain = array.chunks or _CONTIGUOUS_GRAIN

    def load(self, rows: slice, columns: slice) -> np.ndarray:
        check_fits(self.indivisible_bytes, f"One chunk of {self.origin}")
        with self.opener() as root:
            array = root[self.key]
            self.check_unchanged(array.shape, self.origin)
            return array[rows, columns]
