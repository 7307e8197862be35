"""Keys of samples and of variables that follow from the ranks, and not from any position.

Whatever is drawn at random from things in the order of these keys stays the same when the table's
rows or columns are reordered. With h a hash, and sums that wrap around at 2^64,

    key of sample s = sum_j h(rank_js),   key of variable j = sum_s h(rank_js + key of sample s).

Whole numbers make the sums exact in any order.
"""

import numpy as np

from dask_npn._jit import jit

_MISSING = 2**40  # no rank is so large


@jit
def sample_keys(ranks: np.ndarray) -> np.ndarray:
    """One block's share of the samples' keys, shape (n,), from ranks of shape (m, n)."""
    keys = np.zeros(ranks.shape[1], np.uint64)
    for variable in range(ranks.shape[0]):
        for sample in range(ranks.shape[1]):
            keys[sample] += _hashed(ranks[variable, sample], np.uint64(0))
    return keys


@jit
def variable_keys(ranks: np.ndarray, keys_of_samples: np.ndarray) -> np.ndarray:
    """The keys of a block's variables, shape (m,), from ranks of shape (m, n)."""
    keys = np.zeros(ranks.shape[0], np.uint64)
    for variable in range(ranks.shape[0]):
        total = np.uint64(0)
        for sample in range(ranks.shape[1]):
            total += _hashed(ranks[variable, sample], keys_of_samples[sample])
        keys[variable] = total
    return keys


@jit
def _hashed(rank: float, salt: np.uint64) -> np.uint64:
    """Two rounds of multiplying by an odd constant and folding the high half into the low one."""
    bits = np.uint64(np.int64(rank) if rank == rank else _MISSING) + salt + np.uint64(1)
    for _ in range(2):
        bits *= np.uint64(0x9E3779B97F4A7C15)  # 2^64 over the golden ratio
        bits ^= bits >> np.uint64(32)
    return bits
