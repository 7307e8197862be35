"""Ranks as small consecutive codes, which let kernels count where they would have to sort."""

from typing import NamedTuple

import numpy as np

from dask_npn._correlation.rows import for_kernels
from dask_npn._jit import jit


class TieCodes(NamedTuple):
    """The distinct values of k variables on n samples, numbered upwards from 0."""

    codes: np.ndarray  # (k, n): the code of each sample, or n where it is missing
    sizes: np.ndarray  # (k, n + 1): the number of samples with each code
    n_codes: np.ndarray  # (k,): the number of distinct observed values


def tie_codes(ranks: np.ndarray) -> TieCodes:
    """Encode doubled centred ranks of shape (k, n), with NaN for missing, in linear time."""
    k, n = ranks.shape
    encoded = TieCodes(
        codes=np.empty((k, n), np.uint32),
        sizes=np.zeros((k, n + 1), np.int32),
        n_codes=np.zeros(k, np.int64),
    )
    code_of = np.empty(2 * n, np.uint32)
    if not _encode(for_kernels(ranks, np.float32), encoded, code_of):
        raise ValueError("Expected doubled centred ranks: integers smaller in size than n.")
    return encoded


@jit
def _encode(ranks: np.ndarray, out: TieCodes, code_of: np.ndarray) -> bool:
    """Code each rank by the number of distinct ranks below it. False if one is no rank.

    `code_of`, shape (2 n,), is room for a table that is indexed by a rank plus n.
    """
    codes, sizes, n_codes = out
    k, n = ranks.shape
    for i in range(k):
        for slot in range(2 * n):
            code_of[slot] = 0
        for s in range(n):
            rank = ranks[i, s]
            if not np.isnan(rank):
                if abs(rank) >= n or int(rank) != rank:
                    return False
                code_of[int(rank) + n] = 1

        count = 0
        for slot in range(2 * n):
            occurrences = code_of[slot]  # 0 or 1
            code_of[slot] = count
            count += occurrences
        n_codes[i] = count

        for s in range(n):
            rank = ranks[i, s]
            code = n if np.isnan(rank) else code_of[int(rank) + n]
            codes[i, s] = code
            sizes[i, code] += 1
    return True
