"""NumPy's .npy files, read in blocks from any file system."""

import io
from typing import IO

import numpy as np
from numpy.lib import format as npy_format

from dask_npn._errors import StoreError
from dask_npn._io.arrays.blocks import Blocks
from dask_npn._io.arrays.values import real_dtype
from dask_npn._io.limits import check_declared
from dask_npn._io.sources.input_file import InputFile

_LONGEST_HEADER = 2**14


def _header(file: IO[bytes]) -> tuple[tuple[int, ...], bool, np.dtype]:
    # NumPy would read a header of any declared length before it refused it.
    start = io.BytesIO(file.read(_LONGEST_HEADER))
    old = npy_format.read_magic(start) == (1, 0)
    header = (npy_format.read_array_header_1_0 if old else npy_format.read_array_header_2_0)(start)
    file.seek(start.tell())
    return header


class NpyBlocks(Blocks):
    def __init__(self, source: InputFile) -> None:
        self.source = source
        with source.open() as file:
            shape, by_columns, stored = _header(file)
            check_declared(shape, source.name)
            self.shape, self.dtype = (shape[0], shape[1]), real_dtype(stored)
            if file.tell() + shape[0] * shape[1] * stored.itemsize > file.seek(0, 2):
                raise self._cut_short()
        # A seek is cheap on a disk, but a request to a server.
        run = 256 if source.local else max(shape)
        self.grain = (shape[0], 1) if by_columns else (1, run)

    def _cut_short(self) -> StoreError:
        return StoreError(f"{self.source.name} is cut short. Copy or write it again.")

    def load(self, rows: slice, columns: slice) -> np.ndarray:
        with self.source.open() as file:
            shape, by_columns, stored = _header(file)
            self.check_unchanged(shape, self.source.name)
            major, minor = (columns, rows) if by_columns else (rows, columns)
            length, start = shape[0 if by_columns else 1], file.tell()
            block = np.empty((major.stop - major.start, minor.stop - minor.start), stored)
            runs = block.reshape(1, -1) if block.shape[1] == length else block
            for line, run in enumerate(runs, major.start):
                file.seek(start + (line * length + minor.start) * stored.itemsize)
                if len(raw := file.read(run.nbytes)) != run.nbytes:
                    raise self._cut_short()
                run[:] = np.frombuffer(raw, stored)
        return block.T if by_columns else block
