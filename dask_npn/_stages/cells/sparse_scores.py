"""Scores that are made from stored counts whenever they are read."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from scipy import sparse

from dask_npn._correlation.kernels import counts as kernels
from dask_npn._correlation.ranks.count_levels import Levels
from dask_npn._correlation.rows import Rows, for_kernels, spans
from dask_npn._stages.cells.stored_counts import Band, StoredCounts

_VALUES_PER_RUN = 2**19
_SHORTEST_RUN = 64  # samples


@dataclass(frozen=True)
class Term:
    """A V': what a map has taken off the scores."""

    coefficients: np.ndarray  # A, shape (p, k)
    regressors: Any  # V, shape (n, k), dense or CSR


@dataclass(frozen=True, eq=False)
class SparseScores(Rows):
    """Z = diag(scale) X - sum of A V' over the terms, shape (p, n).

    X has the score that `levels` gives to each count. Its rows are x_0 + e, with a sparse excess e.
    """

    counts: StoredCounts
    levels: Levels
    scale: np.ndarray
    block_size: int
    terms: tuple[Term, ...] = ()

    @classmethod
    def plain(cls, counts: StoredCounts, levels: Levels, block_size: int) -> "SparseScores":
        return cls(counts, levels, np.ones(counts.n_variables), block_size)

    @property
    def shape(self) -> tuple[int, int]:  # type: ignore[override]
        return self.counts.n_variables, self.counts.n_samples

    @property
    def step(self) -> int:  # type: ignore[override]
        return max(1, self.block_size // (4 * self.counts.n_samples))

    def less(self, term: Term) -> "SparseScores":
        return replace(self, terms=(*self.terms, term))

    def times(self, factors: np.ndarray) -> "SparseScores":
        """With each variable multiplied by its factor."""
        terms = [replace(t, coefficients=t.coefficients * factors[:, None]) for t in self.terms]
        return replace(self, scale=self.scale * factors, terms=tuple(terms))

    def levels_of(self, variables: np.ndarray) -> Levels:
        return Levels(self.levels.first[variables], for_kernels(self.levels.table))

    def take(self, rows: np.ndarray) -> np.ndarray:
        scores = np.empty((len(rows), self.counts.n_samples), np.float32)
        for band in self.counts.bands if len(rows) else ():
            for samples, run in self.dense_runs(band, rows):
                scores[:, samples] = run
        return scores

    def dense_runs(self, band: Band, variables: np.ndarray) -> Iterator[tuple[slice, np.ndarray]]:
        """Z[variables, samples] in float32, for runs of a band's samples that suit the cache."""
        block = self.counts.read(band, variables)
        levels = self.levels_of(variables)
        scale = self.scale[variables]
        coefficients = self.low_rank(variables).astype(np.float32)
        n_values = min(_VALUES_PER_RUN, self.block_size // 8)
        length = max(n_values // max(coefficients.shape), _SHORTEST_RUN)

        for samples in spans(band.samples.stop, length, band.samples.start):
            if self.terms:
                run = coefficients @ self.regressors(samples).T.astype(np.float32)
            else:
                run = np.repeat(coefficients, samples.stop - samples.start, axis=1)
            kernels.add_excesses(block, levels, scale, samples.start - band.samples.start, run)
            yield samples, run

    def low_rank(self, variables: np.ndarray) -> np.ndarray:
        """B in Z = diag(scale) e + B W', for these variables."""
        at_zero = self.scale[variables] * self.levels_of(variables).at_zero
        return np.column_stack([at_zero, *(-term.coefficients[variables] for term in self.terms)])

    def regressors(self, samples: slice) -> np.ndarray:
        """W on these samples: the constant, and the regressors of all terms."""
        parts = (_dense(term.regressors[samples]) for term in self.terms)
        return np.column_stack([np.ones(samples.stop - samples.start), *parts])

    def excesses(self, band: Band, variables: np.ndarray) -> sparse.csr_array:
        """e, as variables x the band's samples."""
        block = self.counts.read(band, variables)
        starts = np.append(0, np.cumsum(block.stop - block.start)).astype(np.int32)
        values = np.empty(starts[-1])
        samples = np.empty(starts[-1], np.int32)
        kernels.excesses(block, self.levels_of(variables), values, samples)
        return sparse.csr_array((values, samples, starts), (len(variables), band.height))

    def times_columns(self, band: Band, columns: Any) -> np.ndarray:
        """One band's share of Z @ columns, shape (p, k). `columns` is (n, k), dense or CSR."""
        part = columns[band.samples].astype(np.float64)
        product = _dense(self.excesses(band, np.arange(self.shape[0])) @ part)
        product += np.outer(self.levels.at_zero, part.sum(axis=0))
        product *= self.scale[:, None]
        for term in self.terms:
            product -= term.coefficients @ _dense(term.regressors[band.samples].T @ part)
        return product

    def combinations(self, band: Band, weights: np.ndarray) -> np.ndarray:
        """One band's rows of Z' @ weights. `weights` has shape (p, k)."""
        scaled = weights * self.scale[:, None]
        product = self.excesses(band, np.arange(self.shape[0])).T @ scaled
        product += self.levels.at_zero @ scaled
        for term in self.terms:
            product -= term.regressors[band.samples] @ (term.coefficients.T @ weights)
        return product


def _dense(matrix: Any) -> np.ndarray:
    return matrix.toarray() if sparse.issparse(matrix) else matrix
