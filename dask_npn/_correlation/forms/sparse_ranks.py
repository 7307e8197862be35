"""Exact products of ranks, for variables that take their lowest rank in nearly all samples.

Ranks sum to zero, so z_i' z_j is z_i' (z_j - its lowest), and only j's few other samples count.
"""

from typing import NamedTuple

import numpy as np

from dask_npn._correlation.kernels.blocks import Gathered, SetBlocks
from dask_npn._correlation.scores import Scores
from dask_npn._jit import jit_simd
from dask_npn._solvers.sets import offsets

Array = np.ndarray

_SAMPLES_PER_ENTRY = (
    12  # a variable is sparse if at most one sample in this many is above its lowest
)
ENTRY_BYTES = 8 / _SAMPLES_PER_ENTRY  # at most, for each sample of each variable
_DENSE_COST = 2**40  # above any number of samples


class SparseRanks(NamedTuple):
    """z_j less its lowest, as a CSR matrix of p rows. Only the sparse variables have entries."""

    is_sparse: Array  # (p,)
    start: Array  # (p + 1,): variable j has the entries from start[j] to start[j + 1]
    samples: Array
    excesses: Array

    @classmethod
    def of(cls, scores: Scores) -> "SparseRanks":
        """The operands of `scores` must be complete ranks."""
        n = scores.n_samples
        is_sparse = np.empty(scores.n_variables, bool)
        counts, samples, excesses = [], [], []
        for span, ranks in scores.panels(max(1, 2**18 // n)):
            excess = ranks - ranks.min(axis=1, keepdims=True)
            count = np.count_nonzero(excess, axis=1)
            is_sparse[span] = _SAMPLES_PER_ENTRY * count <= n
            counts.append(np.where(is_sparse[span], count, 0))

            excess = excess[is_sparse[span]].ravel()
            cells = np.flatnonzero(excess != 0)
            samples.append((cells % n).astype(np.uint32))
            excesses.append(excess[cells])
        start = offsets(np.concatenate(counts))
        return cls(is_sparse, start, np.concatenate(samples), np.concatenate(excesses))


@jit_simd
def multiply_sparse_blocks(sets: SetBlocks, members: Gathered, ranks: SparseRanks) -> None:
    """Write z_i' z_j below the diagonal of each set's block, in the rows that are not known.

    Each sum runs over the entries of the sparser variable, or over all samples if both are dense.
    """
    set_start, variables, known, block_start, blocks = sets
    operands, place = members
    is_sparse, start, samples, excesses = ranks
    for c in range(len(known)):
        first = set_start[c]
        size = set_start[c + 1] - first
        block = blocks[block_start[c] : block_start[c + 1]].reshape(size, size)
        cost = np.empty(size, np.int64)
        for i in range(size):
            variable = variables[first + i]
            cost[i] = start[variable + 1] - start[variable] if is_sparse[variable] else _DENSE_COST

        for i in range(size):  # row i is in the cache, and serves all its pairs with sparser ones
            row = np.uint64(place[first + i])
            for j in range(0 if i >= known[c] else known[c], size):
                is_sparser = cost[j] < cost[i] or (cost[j] == cost[i] and j < i)
                if not is_sparser:
                    continue
                variable = variables[first + j]
                total = 0.0
                if is_sparse[variable]:
                    for e in range(np.uint64(start[variable]), np.uint64(start[variable + 1])):
                        total += np.float64(excesses[e]) * np.float64(operands[row, samples[e]])
                else:
                    other_row = np.uint64(place[first + j])
                    for s in range(operands.shape[1]):
                        total += np.float64(operands[row, s]) * np.float64(operands[other_row, s])
                block[max(i, j), min(i, j)] = total
