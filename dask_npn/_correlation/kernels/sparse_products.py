"""Inner products of variables that mostly take their lowest value, as sparse counts do.

Write a variable as its lowest value plus a sparse *excess*: a = l + x and b = m + y. Then

    a' b = x' y + l sum(b) + m sum(x),

and x' y needs only the samples in which both exceed their lowest value.
"""

import math
from typing import NamedTuple

import numpy as np

from dask_npn._jit import jit

Array = np.ndarray

_DENSEST = 0.12  # the geometric mean of two blocks' densities; BLAS wins above it
_FEWEST_MULTIPLICATIONS = 2**27  # fewer are not worth compiling for
_FEWEST_VARIABLES = 64


class _Excesses(NamedTuple):
    """A block of k variables, as their lowest values and a CSR matrix of what exceeds those."""

    lowest: Array  # (k,)
    start: Array  # (k + 1,): variable i has the entries from start[i] to start[i + 1]
    sample: Array
    excess: Array


def pays(a: Array, b: Array) -> bool:
    """Whether two blocks are large and sparse enough for `inner` to beat BLAS."""
    if a.size * len(b) < _FEWEST_MULTIPLICATIONS or min(len(a), len(b)) < _FEWEST_VARIABLES:
        return False
    return bool(_density(a) * _density(b) < _DENSEST**2)


def inner(a: Array, b: Array) -> Array:
    """a @ b.T in float64, for blocks of shape (k, n) and (m, n)."""
    left = _excesses(np.ascontiguousarray(a))
    right = left if a is b else _excesses(np.ascontiguousarray(b))
    transposed = np.zeros((len(b), len(a)))
    _multiply(a.shape[1], left, right, transposed)
    return transposed.T.copy()


def _density(block: Array) -> float:
    """The share of values above their row's lowest, in about 32 variables and 512 samples."""
    few = block[:: len(block) // 32, :: math.ceil(block.shape[1] / 512)]
    return float(np.mean(few != few.min(axis=1, keepdims=True)))


def _excesses(block: Array) -> _Excesses:
    k, n = block.shape
    lowest = block.min(axis=1)
    cells = np.flatnonzero(block > lowest[:, None])
    start = np.searchsorted(cells, np.arange(k + 1) * n)
    row = np.repeat(np.arange(k), np.diff(start))
    lowest = lowest.astype(np.float64)
    return _Excesses(lowest, start, sample=cells - row * n, excess=block.take(cells) - lowest[row])


@jit
def _multiply(n: int, a: _Excesses, b: _Excesses, out: Array) -> None:
    """Add a_i' b_j to out[j, i], by the formula at the top of this file."""
    a_lowest, a_start, a_sample, a_excess = a
    b_lowest, b_start, b_sample, b_excess = b

    # Sort a's entries by sample, by counting. In the end those of s begin at sample_start[s].
    sample_start = np.zeros(n + 2, np.uint32)
    for s in a_sample:
        sample_start[s + 2] += 1
    for s in range(n):
        sample_start[s + 2] += sample_start[s + 1]
    sorted_row = np.empty(len(a_sample), np.uint32)
    sorted_excess = np.empty(len(a_sample))
    excess_sums = np.zeros(len(a_lowest))
    for i in range(len(a_lowest)):
        for e in range(a_start[i], a_start[i + 1]):
            place = sample_start[a_sample[e] + 1]
            sample_start[a_sample[e] + 1] = place + 1
            sorted_row[place] = i
            sorted_excess[place] = a_excess[e]
            excess_sums[i] += a_excess[e]

    for j in range(len(b_lowest)):
        products = out[j]
        b_sum = n * b_lowest[j]
        for e in range(b_start[j], b_start[j + 1]):
            s = b_sample[e]
            excess = b_excess[e]
            b_sum += excess
            for place in range(sample_start[s], sample_start[s + 1]):
                products[sorted_row[place]] += excess * sorted_excess[place]
        for i in range(len(a_lowest)):
            products[i] += a_lowest[i] * b_sum + b_lowest[j] * excess_sums[i]
