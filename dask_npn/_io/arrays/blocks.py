"""Matrices that are read a block at a time, and the ways to cut them into blocks."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Iterator
from contextlib import AbstractContextManager
from itertools import accumulate, pairwise
from typing import Any, NamedTuple

import numpy as np

from dask_npn._errors import StoreError

BLOCK_CELLS = 2**22  # 32 MB of float64

# Opens the root of a Zarr store or an HDF5 file.
Opener = Callable[[], AbstractContextManager[Any]]


class Piece(NamedTuple):
    """A block of a matrix, and the row and column at which it starts."""

    top: int
    left: int
    block: Any  # a NumPy array or a SciPy sparse array


class Blocks(ABC):
    """A picklable description of a stored matrix. It holds no open file.

    Users' pickles of lazy arrays hold these objects. The attributes of a subclass therefore keep
    their names, and a new one needs a default on the class.
    """

    shape: tuple[int, int]
    dtype: np.dtype
    grain: tuple[int, int]  # the smallest piece that is cheap to read, such as a stored chunk
    nonzeros: int | None = None  # how many values a sparse matrix stores
    by_rows = False  # whether a sparse matrix is stored row after row

    @abstractmethod
    def load(self, rows: slice, columns: slice) -> Any:
        """Open the source and return one block, which is sparse if the source is."""

    def pieces(self, rows: slice, columns: slice, cells: int) -> Iterator[Piece]:
        """The same block in pieces of about `cells` stored values, if the format allows it."""
        yield Piece(rows.start, columns.start, self.load(rows, columns))

    @property
    def indivisible_bytes(self) -> int:
        """The size of the smallest piece that can be unpacked by itself."""
        if self.nonzeros is not None:
            return 0
        return math.prod(self.grain) * self.dtype.itemsize

    def for_variables_in(self, rows: bool) -> "Blocks":
        """The same matrix, arranged by variables if that is within its power."""
        return self

    def part(self, rows: slice, columns: slice) -> tuple["Blocks", slice, slice]:
        """What another process needs to load one block, and where the block is in that."""
        return self, rows, columns

    def check_unchanged(self, shape: tuple[int, ...], origin: str) -> None:
        if tuple(shape) != self.shape:
            raise StoreError(
                f"{origin} changed after it was opened: its shape was {self.shape} and is now "
                f"{tuple(shape)}. Read it again."
            )


def block_shape(
    shape: tuple[int, ...], grain: tuple[int, ...] = (1, 1), cells: int | None = None
) -> tuple[int, int]:
    """Whole grains up to the block size: first down to the full height, then across.

    >>> block_shape((100, 1000), grain=(10, 4), cells=1000)
    (100, 8)
    """
    cells = cells or BLOCK_CELLS
    height = min(grain[0], shape[0])
    width = min(grain[1], shape[1])
    grains_down = max(1, cells // (height * width))
    height = min(shape[0], height * grains_down)
    grains_across = max(1, cells // (height * width))
    width = min(shape[1], width * grains_across)
    return height, width


def chunk_spans(sizes: Iterable[int]) -> list[slice]:
    """The slices that consecutive chunks of these sizes cover."""
    edges = accumulate(sizes, initial=0)
    return [slice(start, stop) for start, stop in pairwise(edges)]


def merged_chunks(sizes: Iterable[int], limit: int) -> list[slice]:
    """Runs of whole chunks up to `limit` long, so that no chunk is computed twice."""
    runs: list[int] = []
    for size in sizes:
        if size == 0:
            continue
        if runs and runs[-1] + size <= limit:
            runs[-1] += size
        else:
            runs.append(size)
    return chunk_spans(runs)
