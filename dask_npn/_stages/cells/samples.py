"""What the tests ask about the samples of sparse scores: their leverage, and their likeness."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy import sparse

from dask_npn._correlation.kernels.counts import quadratic_forms
from dask_npn._correlation.rows import for_kernels, spans
from dask_npn._inference.dependence import Relation
from dask_npn._runtime.executors.base import Handle
from dask_npn._stages.cells.dataset import CellDataset
from dask_npn._stages.cells.sparse_scores import SparseScores
from dask_npn._stages.cells.stored_counts import Band
from dask_npn._stages.scores.stored_rows import StoredRows

_CACHED_VALUES = 2**19


@dataclass(frozen=True)
class NormalTable:
    """Stands in for the `Scores` in the exact test. Its variables are distinct, and rise."""

    scores: SparseScores
    gram: StoredRows
    skewness: np.ndarray
    norms: np.ndarray  # 1 where a variable is 0 throughout

    @classmethod
    def held(cls, dataset: CellDataset) -> Handle:
        executor = dataset.job.executor
        passes, gram, norms = dataset.normal
        skewness = dataset.shape_of_scores.skewness
        return executor.hold(cls, passes.handle, executor.share(gram), skewness, norms)

    @property
    def n_variables(self) -> int:
        return len(self.norms)

    def correlations(self, left: np.ndarray, right: np.ndarray) -> np.ndarray:
        block = np.empty((len(left), len(right)))
        for span in spans(len(left), self.gram.step):
            block[span] = self.gram.take(left[span])[:, right]
        block /= self.norms[left, None]
        block /= self.norms[right]
        return block

    def leverage(self, variables: np.ndarray, inverse: np.ndarray) -> np.ndarray:
        """z' Theta z for each sample's scores z, with the variables at norm 1. Shape (n,).

        With z = e + B w for its sparse excess e, and w = (1, its regressors), that is
        e' Theta e + (2 e' Theta B + w' B' Theta B) w.
        """
        scores = self.scores.times(1 / self.norms)
        inverse = for_kernels(inverse.T)  # it is symmetric, and LAPACK left it by columns
        low_rank = scores.low_rank(variables)
        weighted = inverse @ low_rank
        among_regressors = low_rank.T @ weighted

        leverage = np.empty(scores.shape[1])
        for band in scores.counts.bands:
            excess = scores.excesses(band, variables).T.tocsr()
            excess.data *= scores.scale[variables][excess.indices]
            of_excess = quadratic_forms(excess.indptr, excess.indices, excess.data, inverse)
            leverage[band.samples] = of_excess
            for rows in spans(band.height, max(_CACHED_VALUES // len(among_regressors), 1)):
                samples = slice(band.samples.start + rows.start, band.samples.start + rows.stop)
                regressors = scores.regressors(samples)
                mixed = 2 * (excess[rows] @ weighted) + regressors @ among_regressors
                leverage[samples] += np.einsum("sk,sk->s", mixed, regressors)
        return leverage


class _Sets(NamedTuple):
    """The sets of a relation, as samples x sets."""

    in_one_band: sparse.csr_array
    across_bands: sparse.csr_array
    per_sample: np.ndarray  # how many sets each sample is in


def likeness(
    dataset: CellDataset, relations: Sequence[Relation], variables: np.ndarray
) -> np.ndarray:
    """`Relation.likeness`, as relations x variables."""
    passes = dataset.normal.passes
    tops = [band.samples.start for band in passes.scores.counts.bands]
    all_sets = [_split(relation.membership, tops) for relation in relations]
    sets_per_pass = max(dataset.plan.block_size // (8 * dataset.profile.n_variables), 1)

    stage = "Looking at the samples"
    within_bands = passes.total(stage, _squares, all_sets, variables)
    squares = dataset.normal.norms[variables] ** 2
    found = []
    for relation, sets, band_squares in zip(relations, all_sets, within_bands, strict=True):
        of_sets, of_members = band_squares
        for span in spans(sets.across_bands.shape[1], sets_per_pass):
            columns = sets.across_bands[:, span]
            sums = passes.total(stage, SparseScores.times_columns, columns)[variables]
            of_sets += np.einsum("vk,vk->v", sums, sums)
        found.append(relation.likeness_of_squares(of_sets / squares, of_members / squares))
    return np.array(found)


def some_scores(
    dataset: CellDataset, stage: str, variables: np.ndarray, samples: np.ndarray
) -> np.ndarray:
    """The normal scores of these variables and samples, which both rise. Shape (m, k)."""
    return np.hstack(list(dataset.normal.passes.each(stage, _some_scores, variables, samples)))


def _some_scores(
    scores: SparseScores, band: Band, variables: np.ndarray, samples: np.ndarray
) -> np.ndarray:
    parts = []
    for span, run in scores.dense_runs(band, variables):
        first, last = np.searchsorted(samples, [span.start, span.stop])
        parts.append(run[:, samples[first:last] - span.start])
    return np.hstack([np.empty((len(variables), 0), np.float32), *parts])


def _split(membership: sparse.csr_array, tops: list[int]) -> _Sets:
    """`tops` are the first samples of the bands. Empty sets are dropped."""
    by_sets = membership.tocsc()
    by_sets = by_sets[:, np.diff(by_sets.indptr) > 0]
    by_sets.sort_indices()
    first_band = np.searchsorted(tops, by_sets.indices[by_sets.indptr[:-1]], side="right")
    last_band = np.searchsorted(tops, by_sets.indices[by_sets.indptr[1:] - 1], side="right")
    return _Sets(
        in_one_band=by_sets[:, first_band == last_band].tocsr().astype(np.float32),
        across_bands=by_sets[:, first_band != last_band].tocsr(),
        per_sample=membership.sum(axis=1),
    )


def _squares(
    scores: SparseScores, band: Band, all_sets: list[_Sets], variables: np.ndarray
) -> np.ndarray:
    """Shape (relations, 2, m): the squares of the band's own sets' sums, and of their members."""
    here = [sets.in_one_band[band.samples] for sets in all_sets]
    by_sets = [sets[:, np.unique(sets.indices)].T.tocsr() for sets in here]
    squares = np.empty((len(all_sets), 2, len(variables)))
    for span in spans(len(variables), max(_CACHED_VALUES // band.height, 16)):
        by_samples = np.empty((band.height, span.stop - span.start), np.float32)
        for samples, run in scores.dense_runs(band, variables[span]):
            top = samples.start - band.samples.start
            by_samples[top : top + run.shape[1]] = run.T
        sample_squares = np.square(by_samples, dtype=np.float64)
        for k, sets in enumerate(all_sets):
            squares[k, 0, span] = np.square(by_sets[k] @ by_samples).sum(axis=0, dtype=float)
            squares[k, 1, span] = sets.per_sample[band.samples] @ sample_squares
    return squares
