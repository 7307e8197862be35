"""How blocks of variables, and blocks of R, are handed to compiled kernels."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from dask_npn._correlation.rows import spans
from dask_npn._interrupt import interrupt
from dask_npn._solvers.sets import WorkingSets

_STEPS_PER_STRIP = 2**27


def check_blocks(a: np.ndarray, b: np.ndarray) -> None:
    """Refuse blocks that would make a compiled kernel read out of bounds."""
    if a.ndim != 2 or b.ndim != 2 or a.shape[1] != b.shape[1]:
        raise ValueError(
            f"Blocks need variables in rows and equally many samples; got {a.shape} and {b.shape}."
        )


def strips(n_rows: int, steps_per_row: int) -> Iterator[slice]:
    """Runs of rows that take well under a second, so that a fit can be stopped between them."""
    for strip in spans(n_rows, max(1, _STEPS_PER_STRIP // max(steps_per_row, 1))):
        interrupt()
        yield strip


def aligned_empty(size: int, dtype: type) -> np.ndarray:
    """An array of `size` items that starts on a cache line, so that no vector load is split."""
    n_bytes = size * np.dtype(dtype).itemsize
    memory = np.empty(n_bytes + 64, np.uint8)
    first = -memory.ctypes.data % 64
    return memory[first : first + n_bytes].view(dtype)


def round_up(count: int, multiple: int) -> int:
    """The least multiple of `multiple` that is at least `count`."""
    return count + -count % multiple


class SetBlocks(NamedTuple):
    """The blocks R[S, S] of m working sets S, which kernels fill in place."""

    start: np.ndarray  # (m + 1,): set c is members[start[c] : start[c + 1]]
    members: np.ndarray
    known: np.ndarray  # (m,): how many leading rows and columns of each block are filled
    block_start: np.ndarray  # (m + 1,): block c is blocks[block_start[c] : block_start[c + 1]]
    blocks: np.ndarray

    @classmethod
    def of(cls, sets: WorkingSets) -> "SetBlocks":
        return cls(sets.start, sets.members, sets.known, sets.block_start, sets.blocks)

    def part(self, run: slice) -> "SetBlocks":
        """Consecutive sets, which share their blocks with the whole."""
        start = self.start[run.start : run.stop + 1]
        return SetBlocks(
            start=start - start[0],
            members=self.members[start[0] : start[-1]],
            known=self.known[run],
            block_start=self.block_start[run.start : run.stop + 1],
            blocks=self.blocks,
        )


class Gathered(NamedTuple):
    """The operands of a list of variables: those of the i-th are `operands[place[i]]`."""

    operands: np.ndarray  # (any number, n)
    place: np.ndarray
