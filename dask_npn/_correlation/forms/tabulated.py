"""R as a table of rows: in memory, or in a store from which only the needed rows are read."""

import sys
from collections.abc import Iterator

import numpy as np

from dask_npn._correlation.forms.sieve import RowSieve, mask_of
from dask_npn._correlation.kernels.blocks import SetBlocks
from dask_npn._correlation.kernels.row_sums import sum_rows
from dask_npn._correlation.rows import Rows, spans
from dask_npn._jit import jit
from dask_npn._solvers.matrix import Query
from dask_npn._solvers.sets import WorkingSets

Array = np.ndarray

_STRIP = 16  # rows that are mirrored together, so that writes share their cache lines


class TabulatedR:
    """A `CorrelationMatrix` from its `entries`, shape (p, p), and its `diagonal`, shape (p,)."""

    def __init__(
        self, entries: Rows, usable: Array, diagonal: Array, has_twins: bool = True
    ) -> None:
        self.entries = entries
        self.usable = usable
        self.diagonal = diagonal
        self.has_twins = has_twins
        self.n_variables = len(usable)

    def __sizeof__(self) -> int:
        return sys.getsizeof(self.entries)

    def row_squares(self, variables: Array) -> Array:
        squares = np.empty(len(variables))
        for span in spans(len(variables), self.entries.step):
            squares[span] = np.square(self.entries.take(variables[span])) @ self.usable
        return squares

    def block(self, variables: Array) -> Array:
        block = np.empty((len(variables), len(variables)))
        for span in spans(len(variables), self.entries.step):
            rows = self.entries.take(variables[span])
            block[span] = rows if len(variables) == self.n_variables else rows[:, variables]
        # A precomputed matrix may be asymmetric by rounding.
        _copy_lower_to_upper(block)
        return block

    def fill(self, sets: WorkingSets) -> None:
        # A set's first entry is on the diagonal, for which no row has to be read.
        first_members = sets.members[sets.start[:-1]]
        sets.blocks[sets.block_start[:-1]] = self.diagonal[first_members]

        owner = sets.owner
        position = np.arange(len(owner)) - sets.start[owner]
        new = np.flatnonzero(position >= np.maximum(sets.known, 1)[owner])
        for requests, rows, place in self.entries.gather_in_parts(sets.members[new]):
            members = new[requests]
            _copy_rows(SetBlocks.of(sets), owner[members], position[members], rows, place)
        sets.known = sets.sizes

    def links(self, variables: Array, alpha: float) -> Iterator[tuple[Array, Array]]:
        for span in spans(len(variables), self.entries.step):
            first = variables[span.start]
            rows = self.entries.take(variables[span])[:, first:]
            row, column = np.nonzero((np.abs(rows) > alpha) & self.usable[first:])
            yield variables[span][row], first + column

    def violators(self, query: Query) -> tuple[Array, Array]:
        sieve = RowSieve(query)
        mask = mask_of(query.among(self.usable))
        for span in spans(len(query.bound), self.entries.step):
            sieve.take(sum_rows(query.vectors, span, self.entries), span.start, mask)
        return sieve.result()


@jit
def _copy_rows(sets: SetBlocks, owner: Array, position: Array, rows: Array, place: Array) -> None:
    """block[i, j] = block[j, i] = R[S_i, S_j] for all j <= i, for each of some new members.

    The e-th is S_i, with i = position[e], of the set S that is numbered owner[e]. Its row of R is
    rows[place[e]]. Unsigned indices spare Numba its test for negative ones.
    """
    start, members, _, block_start, blocks = sets
    for e in range(len(owner)):
        c = owner[e]
        i = position[e]
        row = place[e]
        size = start[c + 1] - start[c]
        first_member = np.uint64(start[c])
        row_start = np.uint64(block_start[c] + i * size)
        column_start = np.uint64(block_start[c] + i)
        for j in range(np.uint64(i + 1)):  # alone in their loop, the cache misses overlap
            blocks[row_start + j] = rows[row, np.uint64(members[first_member + j])]
        for j in range(np.uint64(i)):
            blocks[column_start + j * np.uint64(size)] = blocks[row_start + j]


@jit
def _copy_lower_to_upper(matrix: Array) -> None:
    """matrix[j, i] = matrix[i, j] for all j <= i, in a square matrix."""
    for first in range(0, len(matrix), _STRIP):
        last = min(first + _STRIP, len(matrix))
        for j in range(last):
            for i in range(max(first, j), last):
                matrix[j, i] = matrix[i, j]
