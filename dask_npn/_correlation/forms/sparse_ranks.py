"""Exact products of ranks, for variables that take their lowest rank in nearly all samples.

Ranks sum to zero, so z_i' z_j is z_i' (z_j - its lowest), and only j's few other samples count.
"""

import numpy as np

from dask_npn._correlation.scores import Scores
from dask_npn._jit import jit_simd
from dask_npn._solvers.sets import WorkingSets, offsets

Array = np.ndarray

_SHARE = 12  # a variable is sparse if at most one sample in this many is above its lowest
ENTRY_BYTES = 8 / _SHARE  # at most, for each sample of each variable


class SparseRanks:
    def __init__(self, scores: Scores) -> None:
        """The operands of `scores` are complete ranks."""
        (p, n), counts, samples, excesses = scores.rows.shape, [], [], []
        self.is_sparse = np.empty(p, bool)
        for span, ranks in scores.panels(max(1, 2**18 // n)):
            excess = ranks - ranks.min(axis=1, keepdims=True)
            count = np.count_nonzero(excess, axis=1)
            self.is_sparse[span] = is_sparse = _SHARE * count <= n
            excess = excess[is_sparse].ravel()
            place = np.flatnonzero(excess != 0)
            counts.append(count * is_sparse)
            samples.append((place % n).astype(np.uint32))
            excesses.append(excess[place])
        self.start = offsets(np.concatenate(counts))
        self.samples, self.excesses = np.concatenate(samples), np.concatenate(excesses)

    def multiply(self, sets: WorkingSets, operands: Array, place: Array) -> None:
        """Put the products in the unknown rows of each block, below its diagonal."""
        _multiply(
            sets.start, sets.members, sets.known, sets.block_start, sets.blocks, operands, place,
            self.is_sparse, self.start, self.samples, self.excesses,
        )  # fmt: skip


@jit_simd
def _multiply(
    start: Array, members: Array, known: Array, block_start: Array, blocks: Array, operands: Array,
    place: Array, is_sparse: Array, first: Array, samples: Array, excesses: Array,
) -> None:  # fmt: skip
    n = operands.shape[1]
    for c in range(len(known)):
        size, own = start[c + 1] - start[c], members[start[c] :]
        G = blocks[block_start[c] : block_start[c + 1]].reshape(size, size)
        cost = np.empty(size, np.int64)
        for i in range(size):
            cost[i] = first[own[i] + 1] - first[own[i]] if is_sparse[own[i]] else 2**40
        for i in range(size):  # row i is in the cache, and serves all its pairs with sparser ones
            row = np.uint64(place[start[c] + i])
            for j in range(0 if i >= known[c] else known[c], size):
                if cost[j] > cost[i] or (cost[j] == cost[i] and j >= i):
                    continue
                total, other = 0.0, np.uint64(place[start[c] + j])
                if is_sparse[own[j]]:
                    for e in range(np.uint64(first[own[j]]), np.uint64(first[own[j] + 1])):
                        total += np.float64(excesses[e]) * np.float64(operands[row, samples[e]])
                else:
                    for s in range(n):
                        total += np.float64(operands[row, s]) * np.float64(operands[other, s])
                G[max(i, j), min(i, j)] = total
