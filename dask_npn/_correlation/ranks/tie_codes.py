"""Ranks as small consecutive codes, which let kernels count where they would have to sort."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from dask_npn._correlation.rows import spans
from dask_npn._interrupt import interrupt
from dask_npn._jit import jit


class TieCodes(NamedTuple):
    """The distinct values of k variables on n samples, numbered upwards from 0."""

    codes: np.ndarray
    """k x n: the code of each sample, or n where it is missing."""
    sizes: np.ndarray
    """k x (n + 1): the number of samples with each code."""
    n_codes: np.ndarray
    """k: the number of distinct observed values."""


def check_blocks(a: np.ndarray, b: np.ndarray) -> None:
    """Refuse blocks that would make a compiled kernel read out of bounds."""
    if a.ndim != 2 or b.ndim != 2 or a.shape[1] != b.shape[1]:
        raise ValueError(
            f"Blocks need variables in rows and equally many samples; got {a.shape} and {b.shape}."
        )


def strips(n_rows: int, work: int) -> Iterator[slice]:
    """Runs of rows that take well under a second, if each takes `work` simple steps."""
    for strip in spans(n_rows, max(1, 2**27 // max(work, 1))):
        interrupt()
        yield strip


def tie_codes(ranks: np.ndarray) -> TieCodes:
    """Encode doubled centred ranks (variables in rows, NaN for missing) in linear time."""
    k, n = ranks.shape
    found = TieCodes(
        np.empty((k, n), np.uint32), np.zeros((k, n + 1), np.int32), np.zeros(k, np.int64)
    )
    if not _encode(
        np.require(ranks, np.float32, ["C", "A", "W"]), *found, np.empty(2 * n, np.uint32)
    ):
        raise ValueError("Expected doubled centred ranks: integers smaller in size than n.")
    return found


@jit
def _encode(
    ranks: np.ndarray,
    codes: np.ndarray,
    sizes: np.ndarray,
    n_codes: np.ndarray,
    code_of: np.ndarray,
) -> bool:
    k, n = ranks.shape
    for i in range(k):
        for slot in range(2 * n):
            code_of[slot] = 0
        for s in range(n):
            value = ranks[i, s]
            if value == value:
                if abs(value) >= n or int(value) != value:
                    return False
                code_of[int(value) + n] = 1
        count = 0
        for slot in range(2 * n):
            used = code_of[slot]
            code_of[slot] = count
            count += used
        n_codes[i] = count
        for s in range(n):
            value = ranks[i, s]
            code = code_of[int(value) + n] if value == value else n
            codes[i, s] = code
            sizes[i, code] += 1
    return True
