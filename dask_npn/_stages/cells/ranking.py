"""The stages that find each sample's sums, and each variable's histogram and facts."""

import math
from typing import NamedTuple

import numpy as np

from dask_npn._correlation.kernels.counts import add_by_sample, tally
from dask_npn._correlation.measures.facts import FACTS
from dask_npn._correlation.ranks import count_levels
from dask_npn._correlation.ranks.count_levels import Levels
from dask_npn._correlation.ranks.count_profile import MOST_SAMPLES, count_profile
from dask_npn._correlation.rows import for_kernels, spans
from dask_npn._io.annotations.depth import sample_sums
from dask_npn._runtime.checkpoints.records import Record
from dask_npn._runtime.job import Job
from dask_npn._stages.cells.sparse_scores import SparseScores
from dask_npn._stages.cells.stored_counts import StoredCounts

_MOST_PER_TASK = 128  # variables


class Ranked(NamedTuple):
    sizes: Levels  # how many samples have each count
    records: list[Record]  # as `ScoreBlocks` has them


def sums_of_samples(job: Job, counts: StoredCounts) -> np.ndarray:
    """As `depth.sample_sums`, shape (n, 4)."""
    of_each_count = sample_sums(np.arange(counts.largest.max() + 1)[:, None])
    shared = job.executor.share(counts), job.executor.share(of_each_count)
    tasks = [(index,) for index in range(len(counts.bands))]
    return np.concatenate(job.run("Measuring depths", _sums, shared, tasks))


def rank_counts(job: Job, counts: StoredCounts, block_size: int) -> Ranked:
    tasks = [(span,) for span in spans(counts.n_variables, _MOST_PER_TASK)]
    records = job.run("Ranking", _rank, (job.executor.share(counts), block_size), tasks)
    table = np.concatenate([record.pop("sizes") for record in records])
    return Ranked(Levels(_first_levels(counts.largest), table), records)


def _first_levels(largest: np.ndarray) -> np.ndarray:
    return np.cumsum(largest + 1) - (largest + 1)


def _sums(counts: StoredCounts, of_each_count: np.ndarray, index: int) -> np.ndarray:
    band = counts.bands[index]
    sums = np.zeros((band.height, of_each_count.shape[1]))
    block = counts.read(band, np.arange(counts.n_variables))
    add_by_sample(block, for_kernels(of_each_count), sums)
    return sums


def _rank(counts: StoredCounts, block_size: int, span: slice) -> Record:
    """The record that dense scoring gives for these variables, and their `sizes`."""
    n = counts.n_samples
    variables = np.arange(span.start, span.stop)
    sizes, few_values = _histograms(counts, variables)
    ranks = count_levels.rank_levels(sizes, n)

    first_of_all = np.zeros(counts.n_variables, np.int64)
    first_of_all[span] = ranks.first
    scores = SparseScores.plain(counts, Levels(first_of_all, ranks.table), block_size)
    runs = (run for band in counts.bands for _, run in scores.dense_runs(band, variables))

    norms = np.sqrt(count_levels.power_sums(sizes, ranks, 2))
    is_usable = norms > 0
    facts = np.zeros(len(variables), FACTS)
    facts["observed"] = n
    facts["mostly_tied"] = is_usable & (2 * count_levels.largest_end(sizes) > n)
    facts["scale"] = np.divide(1, norms, out=np.zeros_like(norms), where=is_usable)
    facts["digest"], facts["pattern"] = count_levels.hash_ranks(runs, len(variables))

    profile = count_profile(few_values) | {"nonzero": counts.n_nonzero[span].astype(np.int32)}
    return {"facts": facts, "sizes": sizes.table} | profile


def _histograms(counts: StoredCounts, variables: np.ndarray) -> tuple[Levels, np.ndarray]:
    """The sizes, and the counts of those few samples that `count_profile` looks at."""
    n = counts.n_samples
    largest = counts.largest[variables]
    sizes = Levels(_first_levels(largest), np.zeros((largest + 1).sum(), np.int64))
    sizes.table[sizes.first] = n - counts.n_nonzero[variables]

    few_samples = range(0, n, math.ceil(n / MOST_SAMPLES))
    few_values = np.zeros((len(variables), len(few_samples)))
    for band in counts.bands:
        block = counts.read(band, variables)
        tally(block, sizes)
        for column, sample in enumerate(few_samples):
            if band.samples.start <= sample < band.samples.stop:
                entries = np.flatnonzero(block.sample == sample - band.samples.start)
                owners = np.searchsorted(block.stop, entries, side="right")
                few_values[owners, column] = block.value[entries]
    return sizes, few_values
