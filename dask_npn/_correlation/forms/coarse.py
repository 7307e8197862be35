"""An implicit R beside a table of it in 16 bits, for data with so many samples that products cost.

The table is a quarter of R. Sums of its rows settle nearly every check, and the scores the rest.
"""

import threading
from collections.abc import Sequence
from typing import Any

import numpy as np

from dask_npn._correlation.forms.implicit import ImplicitR, find_culprits
from dask_npn._correlation.forms.sieve import RowSieve, accumulate
from dask_npn._correlation.forms.sparse_ranks import SparseRanks
from dask_npn._correlation.rows import Rows, spans
from dask_npn._correlation.scores import Scores
from dask_npn._solvers.matrix import Query
from dask_npn._solvers.sets import WorkingSets

Array = np.ndarray

_ONE = 2**15 - 1


def upper_panel(scores: Scores, span: slice) -> tuple[Array, Array]:
    """R[span, span.start:] in 16 bits, and what it adds to every exact row's sum of squares."""
    squares = np.zeros(scores.n_variables)
    variables, first = np.arange(span.start, span.stop), span.start
    panel = np.empty((len(variables), scores.n_variables - first), np.int16)
    for columns in spans(scores.n_variables, len(variables), first):
        block = scores.correlate(variables, columns)
        panel[:, columns.start - first : columns.stop - first] = np.rint(block * _ONE)
        squares[span] += np.einsum("ij,ij->i", block, block)
        if columns != span:
            squares[columns] += np.einsum("ij,ij->j", block, block)
    return panel, squares


class CoarseR(ImplicitR):
    def __init__(self, scores: Scores, panels: Sequence[Rows], squares: Array) -> None:
        """Each worker reads the upper panels for itself, so the table is never in memory twice."""
        super().__init__(scores)
        self.panels, self.squares, self._lock = panels, squares, threading.Lock()
        self._table: Array | None = None
        self._sparse: SparseRanks | None = None

    def __reduce__(self) -> tuple[Any, ...]:
        return CoarseR, (self.scores, self.panels, self.squares)

    def row_squares(self, variables: Array) -> Array:
        return self.squares[variables]

    @property
    def table(self) -> Array:
        with self._lock:
            if self._table is None:
                p = self.n_variables
                table = np.empty((p, p), np.int16)
                for rows in self.panels:
                    panel, first = rows.read(slice(0, rows.shape[0])), p - rows.shape[1]
                    table[first : first + len(panel), first:] = panel
                    for span in spans(panel.shape[1], 256):
                        below = slice(first + span.start, first + span.stop)
                        table[below, first : first + len(panel)] = panel[:, span].T
                self._table = table
            return self._table

    def _multiply(self, sets: WorkingSets) -> None:
        measure = self.scores.measure
        with self._lock:
            if self._sparse is None and measure.is_ranked and not measure.transforms:
                self._sparse = SparseRanks(self.scores)
        if self._sparse is not None and self._sparse.is_sparse[sets.members].mean() > 0.5:
            self._sparse.multiply(sets, *self.scores.gather(sets.members))
        else:
            super()._multiply(sets)

    def _violators(self, query: Query) -> tuple[Array, Array]:
        count, start, p = len(query.bound), query.vectors.indptr, self.n_variables
        vector, members = query.vectors.rows, query.vectors.indices
        norm = np.bincount(vector, np.abs(query.vectors.data), count)
        margin = norm * (0.501 / _ONE + (np.diff(start) + 8) * 1.2e-7)
        values = (query.vectors.data / _ONE).astype(np.float32)
        factor = np.where(query.among(self.usable), 1.0, np.nan).astype(np.float32)
        sieve, doubtful = RowSieve(query), [np.empty((0, 2), np.int32)]
        sieve.floor = np.minimum(sieve.floor, query.bound - margin)
        for span in spans(count, max(1, 2**17 // p)):
            own = slice(start[span.start], start[span.stop])
            sums = np.zeros((span.stop - span.start, p), np.float32)
            accumulate(sums, vector[own] - span.start, values[own], self.table, members[own])
            sieve.take(sums, span.start, factor)
            gap = sieve.sizes[span].max(axis=1) - query.bound[span]
            for v in span.start + np.flatnonzero(np.abs(gap) <= margin[span]):
                near = np.abs(sums[v - span.start] * factor) >= query.bound[v] - margin[v]
                doubtful.append(np.column_stack(np.broadcast_arrays(v, np.flatnonzero(near))))
        culprit = np.full(count, -1)
        find_culprits(self.scores, query, np.concatenate(doubtful, dtype=np.int32), culprit)
        is_sure = sieve.sizes.max(axis=1) > query.bound + margin
        return is_sure | (culprit >= 0), np.column_stack([culprit, sieve.names])
