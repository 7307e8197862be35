"""R as a table of rows: in memory, or in a store from which only the needed rows are read."""

import sys
from collections.abc import Iterator

import numpy as np

from dask_npn._correlation.forms.sieve import RowSieve, accumulate
from dask_npn._correlation.rows import Rows, spans
from dask_npn._jit import jit
from dask_npn._solvers.matrix import Query
from dask_npn._solvers.sets import WorkingSets


class TabulatedR:
    def __init__(
        self, entries: Rows, usable: np.ndarray, diagonal: np.ndarray, has_twins: bool = True
    ) -> None:
        self.entries, self.usable, self.diagonal = entries, usable, diagonal
        self.n_variables, self.has_twins = len(usable), has_twins

    def __sizeof__(self) -> int:
        return sys.getsizeof(self.entries)

    def row_squares(self, variables: np.ndarray) -> np.ndarray:
        squares = np.empty(len(variables))
        for span in spans(len(variables), self.entries.step):
            squares[span] = np.square(self.entries.take(variables[span])) @ self.usable
        return squares

    def block(self, variables: np.ndarray) -> np.ndarray:
        out = np.empty((len(variables), len(variables)))
        for span in spans(len(variables), self.entries.step):
            rows = self.entries.take(variables[span])
            out[span] = rows if len(variables) == self.n_variables else rows[:, variables]
        # A precomputed matrix may be asymmetric by rounding.
        _copy_lower_to_upper(out)
        return out

    def fill(self, sets: WorkingSets) -> None:
        owner = sets.owner
        within = np.arange(len(owner)) - sets.start[owner]
        # A set's first entry is on the diagonal, for which no row has to be read.
        sets.blocks[sets.block_start[:-1]] = self.diagonal[sets.members[sets.start[:-1]]]
        new = np.flatnonzero(within >= np.maximum(sets.known, 1)[owner])
        for served, rows, place in self.entries.gather_in_parts(sets.members[new]):
            _copy_rows(
                owner[new[served]], within[new[served]], rows, place,
                sets.start, sets.members, sets.block_start, sets.blocks,
            )  # fmt: skip
        sets.known = sets.sizes

    def links(self, variables: np.ndarray, alpha: float) -> Iterator[tuple[np.ndarray, np.ndarray]]:
        for span in spans(len(variables), self.entries.step):
            first = variables[span.start]
            rows = self.entries.take(variables[span])[:, first:]
            row, column = np.nonzero((np.abs(rows) > alpha) & self.usable[first:])
            yield variables[span][row], first + column

    def violators(self, query: Query) -> tuple[np.ndarray, np.ndarray]:
        count, start = len(query.bound), query.vectors.indptr
        sieve = RowSieve(query)
        factor = np.where(query.among(self.usable), 1.0, np.nan)
        vector = query.vectors.rows
        for span in spans(count, self.entries.step):
            entries = slice(start[span.start], start[span.stop])
            target, values = vector[entries] - span.start, query.vectors.data[entries]
            sums = np.zeros((span.stop - span.start, self.n_variables))
            for served, rows, place in self.entries.gather_in_parts(query.vectors.indices[entries]):
                accumulate(sums, target[served], values[served], rows, place)
            sieve.take(sums, span.start, factor)
        return sieve.result()


@jit
def _copy_rows(
    owner: np.ndarray, within: np.ndarray, rows: np.ndarray, place: np.ndarray,
    start: np.ndarray, members: np.ndarray, block_start: np.ndarray, blocks: np.ndarray,
) -> None:  # fmt: skip
    for e in range(len(owner)):
        c, i, row = owner[e], within[e], place[e]
        first, size = np.uint64(start[c]), np.uint64(start[c + 1] - start[c])
        line, column = (
            np.uint64(block_start[c] + i * (start[c + 1] - start[c])),
            np.uint64(block_start[c] + i),
        )
        for j in range(np.uint64(i + 1)):  # alone in their loop, the cache misses overlap
            blocks[line + j] = rows[row, np.uint64(members[first + j])]
        for j in range(np.uint64(i)):
            blocks[column + j * size] = blocks[line + j]


@jit
def _copy_lower_to_upper(matrix: np.ndarray) -> None:
    for first in range(0, len(matrix), 16):
        for j in range(min(first + 16, len(matrix))):
            for i in range(max(first, j), min(first + 16, len(matrix))):
                matrix[j, i] = matrix[i, j]
