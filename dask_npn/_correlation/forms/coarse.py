"""An implicit R beside a table of it in 16 bits, for data with so many samples that products cost.

The table is a quarter of R. Sums of its rows settle nearly every check, and the scores the rest.
"""

import threading
from collections.abc import Sequence
from typing import Any

import numpy as np

from dask_npn._correlation.forms.implicit import ImplicitR, find_culprits
from dask_npn._correlation.forms.sieve import RowSieve, mask_of, near_bound
from dask_npn._correlation.forms.sparse_ranks import SparseRanks, multiply_sparse_blocks
from dask_npn._correlation.kernels.blocks import Gathered, SetBlocks
from dask_npn._correlation.kernels.row_sums import accumulate
from dask_npn._correlation.rows import Rows, spans
from dask_npn._correlation.scores import Scores
from dask_npn._correlation.screening.screen import float32_margin
from dask_npn._solvers.matrix import Query

Array = np.ndarray

_ONE = 2**15 - 1  # the table holds rint(R * _ONE)
_CACHED_CELLS = 2**17
_MIRRORED_COLUMNS = 256


def upper_panel(scores: Scores, span: slice) -> tuple[Array, Array]:
    """R[span, span.start:] in 16 bits, and what it adds to every exact row's sum of squares."""
    p = scores.n_variables
    first = span.start
    variables = np.arange(first, span.stop)
    panel = np.empty((len(variables), p - first), np.int16)
    squares = np.zeros(p)
    for columns in spans(p, len(variables), first):
        block = scores.correlate(variables, columns)
        panel[:, columns.start - first : columns.stop - first] = np.rint(block * _ONE)
        squares[span] += np.einsum("ij,ij->i", block, block)
        if columns != span:  # the block stands below the diagonal too
            squares[columns] += np.einsum("ij,ij->j", block, block)
    return panel, squares


class CoarseR(ImplicitR):
    """A `CorrelationMatrix` from the scores, and from the results of `upper_panel`.

    Each worker reads the panels for itself, so the table is never in memory twice.
    """

    def __init__(self, scores: Scores, panels: Sequence[Rows], squares: Array) -> None:
        super().__init__(scores)
        self.panels = panels
        self.squares = squares
        self._lock = threading.Lock()
        self._table: Array | None = None
        self._sparse: SparseRanks | None = None

    def __reduce__(self) -> tuple[Any, ...]:
        return CoarseR, (self.scores, self.panels, self.squares)

    def row_squares(self, variables: Array) -> Array:
        return self.squares[variables]

    @property
    def table(self) -> Array:
        """All of R in 16 bits, shape (p, p)."""
        with self._lock:
            if self._table is None:
                self._table = self._assemble_table()
            return self._table

    def _assemble_table(self) -> Array:
        p = self.n_variables
        table = np.empty((p, p), np.int16)
        for stored in self.panels:
            height, width = stored.shape
            panel = stored.read(slice(0, height))
            first = p - width
            rows = slice(first, first + height)
            table[rows, first:] = panel
            for span in spans(width, _MIRRORED_COLUMNS):
                table[first + span.start : first + span.stop, rows] = panel[:, span].T
        return table

    def _multiply(self, sets: SetBlocks) -> None:
        measure = self.scores.measure
        operands_are_ranks = measure.is_ranked and not measure.transforms
        with self._lock:
            if self._sparse is None and operands_are_ranks:
                self._sparse = SparseRanks.of(self.scores)

        if self._sparse is not None and self._sparse.is_sparse[sets.members].mean() > 0.5:
            multiply_sparse_blocks(sets, Gathered(*self.scores.gather(sets.members)), self._sparse)
        else:
            super()._multiply(sets)

    def _screened(self, query: Query) -> tuple[Array, Array]:
        """Sum rows of the table, and compute exactly what their margin leaves in doubt."""
        n_vectors = len(query.bound)
        bound = query.bound
        values, members, start = query.vectors
        vector_of_entry = query.vectors.rows

        # Each entry of the table is off by half a unit, and the sums are in float32.
        l1_norm = np.bincount(vector_of_entry, np.abs(values), n_vectors)
        margin = l1_norm * (0.501 / _ONE + float32_margin(np.diff(start)))
        weights = (values / _ONE).astype(np.float32)
        mask = mask_of(query.among(self.usable)).astype(np.float32)
        sieve = RowSieve(query, floor=np.minimum(near_bound(query), bound - margin))

        doubtful = [np.empty((0, 2), np.int32)]
        for span in spans(n_vectors, max(1, _CACHED_CELLS // self.n_variables)):
            entries = slice(start[span.start], start[span.stop])
            target = vector_of_entry[entries] - span.start
            sums = np.zeros((span.stop - span.start, self.n_variables), np.float32)
            accumulate(sums, target, weights[entries], self.table, members[entries])
            sieve.take(sums, span.start, mask)

            is_in_doubt = np.abs(sieve.sizes[span].max(axis=1) - bound[span]) <= margin[span]
            for v in span.start + np.flatnonzero(is_in_doubt):
                near = np.flatnonzero(np.abs(sums[v - span.start] * mask) >= bound[v] - margin[v])
                doubtful.append(np.column_stack([np.full(len(near), v), near]))

        culprit = np.full(n_vectors, -1)
        find_culprits(self.scores, query, np.concatenate(doubtful, dtype=np.int32), culprit)
        surely_violated = sieve.sizes.max(axis=1) > bound + margin
        return surely_violated | (culprit >= 0), np.column_stack([culprit, sieve.names])
