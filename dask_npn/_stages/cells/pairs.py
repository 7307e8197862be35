"""The stages that estimate and screen pairs of sparse scores, from their Gram matrix.

Partial correlations follow from it alone. Only the variance of a notable pair needs the samples.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from scipy import sparse

from dask_npn._correlation.rows import for_kernels, spans
from dask_npn._correlation.screening.strong_pairs import SizedPairs, strongest
from dask_npn._inference import partials
from dask_npn._inference.pairs import pair_ends
from dask_npn._inference.partials import GramEstimates, PairRegressions
from dask_npn._inference.running_moments import add_residual_sums
from dask_npn._interrupt import interrupt
from dask_npn._runtime.checkpoints.records import Record, Records
from dask_npn._runtime.executors.base import Handle
from dask_npn._stages.cells.dataset import CellDataset
from dask_npn._stages.cells.sparse_scores import SparseScores
from dask_npn._stages.cells.stored_counts import Band
from dask_npn._stages.scores.stored_rows import StoredRows

_DEPENDENT = 1e-9  # a smaller share of a variable's variance is rounding


@dataclass(frozen=True)
class Wanted:
    """Which pairs a screen keeps. These are the arguments of `strong_pairs`."""

    partners: np.ndarray | None
    threshold: float
    most: int


def evaluate(
    dataset: CellDataset,
    neighbours: Handle,
    notable_z: float,
    records: Records | None,
    batches: list[np.ndarray],
) -> Iterator[Record]:
    """The `ESTIMATES` of each batch of pairs, as a store holds them."""
    shared = dataset, neighbours, notable_z
    return dataset.job.map("Testing", records, _evaluate, lambda: shared, batches, here=True)


def screen(
    dataset: CellDataset,
    neighbours: Handle,
    wanted: Wanted,
    records: Records | None,
    batches: list[np.ndarray],
) -> list[Record]:
    """For each batch of variables, the pairs whose residuals are strongly correlated."""
    executor = dataset.job.executor

    def shared() -> tuple[object, ...]:
        gram = executor.share(dataset.normal.gram)
        usable = dataset.profile.variables.usable
        weights = executor.hold(_residual_weights, gram, neighbours, usable)
        return gram, weights, executor.share(wanted)

    return list(dataset.job.map("Screening", records, _screen, shared, batches))


def _evaluate(
    dataset: CellDataset, neighbours: Handle, notable_z: float, numbers: np.ndarray
) -> Record:
    passes, gram, _ = dataset.normal
    n = dataset.profile.n_samples
    found = dataset.job.run_one("Testing", _from_gram, gram, neighbours, n, notable_z, numbers)

    estimates = found.estimates
    i, j = pair_ends(numbers, dataset.profile.n_variables)
    skewness = dataset.shape_of_scores.skewness
    estimates["skew"] = skewness[i] * skewness[j]
    if len(found.notable):
        sums = passes.total("Testing", _residual_sums, *_renumbered(found.regressions))
        r = estimates["r"][found.notable]
        ratios = partials.variance_ratios(sums, n, r, found.unexplained)
        estimates["variance_ratio"][found.notable] = ratios
    return {"pairs": estimates[None]}


def _residual_weights(
    gram: StoredRows, neighbours: sparse.csr_array, usable: np.ndarray
) -> sparse.csr_array:
    """B, shape (p, p): row i of B Z is the residual of i on its neighbours, at norm 1, or is 0."""
    entries = gram.load().array
    p = len(entries)
    members = [np.empty(0, np.int64)]
    weights = [np.empty(0)]
    sizes = np.zeros(p, np.int64)
    for i in np.flatnonzero(usable):
        interrupt()
        others = neighbours.indices[neighbours.indptr[i] : neighbours.indptr[i + 1]]
        cross = entries[i, others]
        slopes = np.linalg.lstsq(entries[np.ix_(others, others)], cross, _DEPENDENT)[0]
        squares = entries[i, i] - slopes @ cross
        if squares > _DEPENDENT * entries[i, i]:
            members.append(np.append(others, i))
            weights.append(np.append(-slopes, 1) / np.sqrt(squares))
            sizes[i] = len(others) + 1
    starts = np.append(0, np.cumsum(sizes))
    return sparse.csr_array((np.concatenate(weights), np.concatenate(members), starts), (p, p))


def _screen(
    gram: StoredRows, weights: sparse.csr_array, wanted: Wanted, variables: np.ndarray
) -> Record:
    """As `strong_pairs` on the residuals B Z, whose products are B G B'."""
    p = gram.shape[0]
    batch_weights = weights[variables]
    needed = np.unique(batch_weights.indices)
    with_scores = np.zeros((len(variables), p))  # these variables' rows of B G
    for span in spans(len(needed), gram.step):
        with_scores += batch_weights[:, needed[span]] @ gram.take(needed[span])
    sizes = np.abs(with_scores @ weights.T)

    others = np.arange(p)
    if wanted.partners is None:
        is_asked = others > variables[:, None]
    else:
        is_asked = np.isin(others, wanted.partners) & (others != variables[:, None])
    probe, j = np.nonzero(is_asked & (sizes > wanted.threshold))
    kept = strongest(SizedPairs(probe, j, sizes[probe, j]), wanted.most, np.zeros(len(variables)))
    return {"i": variables[kept.probe], "j": kept.variable}


def _from_gram(
    gram: StoredRows, neighbours: sparse.csr_array, n: int, notable_z: float, numbers: np.ndarray
) -> GramEstimates:
    i, j = pair_ends(numbers, gram.shape[0])
    return partials.from_gram(gram.load().array, n, neighbours, i, j, notable_z)


def _renumbered(regressions: PairRegressions) -> tuple[np.ndarray, PairRegressions]:
    """The variables that occur, and the regressions in terms of those."""
    variables = np.unique(np.concatenate([regressions.i, regressions.j, regressions.members]))
    return variables, regressions._replace(
        i=np.searchsorted(variables, regressions.i),
        j=np.searchsorted(variables, regressions.j),
        members=np.searchsorted(variables, regressions.members),
    )


def _residual_sums(
    scores: SparseScores, band: Band, variables: np.ndarray, regressions: PairRegressions
) -> np.ndarray:
    """One band's share of the sums of `add_residual_sums`, shape (pairs, 5)."""
    regressions = PairRegressions(*map(for_kernels, regressions))
    sums = np.zeros((len(regressions.i), 5))
    for _, run in scores.dense_runs(band, variables):
        interrupt()
        add_residual_sums(run, regressions, sums)
    return sums
