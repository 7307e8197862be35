"""NumPy's .npy files, read in blocks from any file system."""

import io
import math
from typing import IO, NamedTuple

import numpy as np
from numpy.lib import format as npy_format

from dask_npn._errors import StoreError
from dask_npn._io.arrays.blocks import Blocks
from dask_npn._io.arrays.values import real_dtype
from dask_npn._io.formats.probe import Probe
from dask_npn._io.limits import check_declared
from dask_npn._io.matrix import Matrix
from dask_npn._io.sources.input_file import InputFile
from dask_npn._io.tables.options import TableRequest

_LONGEST_HEADER = 2**14
_VALUES_WORTH_A_SEEK = 256


def is_npy(probe: Probe) -> bool:
    return probe.raw_start.startswith(npy_format.MAGIC_PREFIX)


def read_npy(source: InputFile, request: TableRequest) -> Matrix:
    return Matrix(NpyBlocks(source), source=source.name)


class _Header(NamedTuple):
    shape: tuple[int, ...]
    by_columns: bool
    dtype: np.dtype
    size: int  # in bytes, so that the values start here


def _read_header(file: IO[bytes]) -> _Header:
    # NumPy would read a header of any declared length before it refused it.
    start = io.BytesIO(file.read(_LONGEST_HEADER))
    if npy_format.read_magic(start) == (1, 0):
        shape, by_columns, dtype = npy_format.read_array_header_1_0(start)
    else:
        shape, by_columns, dtype = npy_format.read_array_header_2_0(start)
    return _Header(shape, by_columns, dtype, size=start.tell())


class NpyBlocks(Blocks):
    """A line is a row, or a column if the file is in Fortran's order."""

    def __init__(self, source: InputFile) -> None:
        self.source = source
        with source.open() as file:
            header = _read_header(file)
            check_declared(header.shape, source.name)
            n, p = header.shape
            self.shape = (n, p)
            self.dtype = real_dtype(header.dtype)
            expected_bytes = header.size + math.prod(self.shape) * header.dtype.itemsize
            if file.seek(0, io.SEEK_END) < expected_bytes:
                raise self._cut_short()
        if header.by_columns:
            self.grain = (n, 1)
        elif source.local:
            self.grain = (1, _VALUES_WORTH_A_SEEK)
        else:  # each seek would be a request
            self.grain = (1, p)

    def load(self, rows: slice, columns: slice) -> np.ndarray:
        with self.source.open() as file:
            header = _read_header(file)
            self.check_unchanged(header.shape, self.source.name)
            if header.by_columns:
                return self._read_lines(file, header, lines=columns, places=rows).T
            return self._read_lines(file, header, lines=rows, places=columns)

    def _read_lines(
        self, file: IO[bytes], header: _Header, lines: slice, places: slice
    ) -> np.ndarray:
        line_length = header.shape[0] if header.by_columns else header.shape[1]
        block = np.empty((lines.stop - lines.start, places.stop - places.start), header.dtype)
        # Whole lines follow each other in the file, and make a single run.
        runs = block.reshape(1, -1) if block.shape[1] == line_length else block
        for line, run in enumerate(runs, lines.start):
            first_value = line * line_length + places.start
            file.seek(header.size + first_value * header.dtype.itemsize)
            raw = file.read(run.nbytes)
            if len(raw) != run.nbytes:
                raise self._cut_short()
            run[:] = np.frombuffer(raw, header.dtype)
        return block

    def _cut_short(self) -> StoreError:
        return StoreError(f"{self.source.name} is cut short. Copy or write it again.")
