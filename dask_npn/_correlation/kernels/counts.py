"""Kernels on sparse counts, each of which stands for a score that is looked up in a table.

A variable's scores are x = x_0 + e. Here x_0 is the score of the count 0, and the *excess* e is 0
wherever the count is. Unsigned indices spare Numba its test for negative ones.
"""

from typing import NamedTuple

import numpy as np

from dask_npn._correlation.ranks.count_levels import Levels
from dask_npn._jit import jit, jit_simd

Array = np.ndarray

_UNROLLED = 8  # entries that are added to a row of products at once


class CountBlock(NamedTuple):
    """The counts above 0 of m variables in a band of samples. A variable's samples rise."""

    start: Array  # (m,): variable i has the entries from start[i] to stop[i]
    stop: Array  # (m,)
    sample: Array  # uint16, counted from the band's first
    value: Array  # the count, in uint32


@jit
def tally(block: CountBlock, sizes: Levels) -> None:
    """Add to `sizes` how many samples have each count above 0."""
    start, stop, _, count = block
    first, table = sizes
    for i in range(len(start)):
        for e in range(np.uint64(start[i]), np.uint64(stop[i])):
            table[np.uint64(first[i] + count[e])] += 1


@jit
def add_by_sample(block: CountBlock, table: Array, sums: Array) -> None:
    """Add table[c] to a sample's row of `sums` for each of its counts c. Both have k columns."""
    start, stop, sample, count = block
    for i in range(len(start)):
        for e in range(np.uint64(start[i]), np.uint64(stop[i])):
            for column in range(table.shape[1]):
                sums[sample[e], column] += table[count[e], column]


@jit
def excesses(block: CountBlock, levels: Levels, values: Array, samples: Array) -> None:
    """Write each entry's excess and its sample, one variable after another, as CSR has them."""
    start, stop, sample, count = block
    first, table = levels
    place = np.uint64(0)
    for i in range(len(start)):
        at_zero = np.float64(table[first[i]])
        for e in range(np.uint64(start[i]), np.uint64(stop[i])):
            values[place] = table[np.uint64(first[i] + count[e])] - at_zero
            samples[place] = sample[e]
            place += np.uint64(1)


@jit
def add_excesses(block: CountBlock, levels: Levels, scale: Array, top: int, out: Array) -> None:
    """out += scale e, shape (m, k), for the k samples from `top` on.

    `block.start` must be at the first entries from `top` on, and is moved past these samples.
    """
    start, stop, sample, count = block
    first, table = levels
    bottom = top + out.shape[1]
    for i in range(np.uint64(len(start))):
        at_zero = np.float64(table[first[i]])
        e = np.uint64(start[i])
        end = np.uint64(stop[i])
        while e < end and sample[e] < bottom:
            excess = table[np.uint64(first[i] + count[e])] - at_zero
            out[i, np.uint64(sample[e] - top)] += scale[i] * excess
            e += np.uint64(1)
        start[i] = e


@jit
def fill_by_samples(block: CountBlock, levels: Levels, top: int, out: Array) -> None:
    """out = x', shape (k, m), for the k samples from `top` on. `block.start` moves past them."""
    start, stop, sample, count = block
    first, table = levels
    at_zero = table[first]
    for s in range(len(out)):
        for i in range(len(start)):
            out[s, i] = at_zero[i]
    for i in range(np.uint64(len(start))):
        e = np.uint64(start[i])
        end = np.uint64(stop[i])
        while e < end and sample[e] < top + len(out):
            out[np.uint64(sample[e] - top), i] = table[np.uint64(first[i] + count[e])]
            e += np.uint64(1)
        start[i] = e


@jit_simd
def add_products(block: CountBlock, levels: Levels, top: int, dense: Array, out: Array) -> None:
    """out[i, j] += sum_s e_is dense[s - top, j] in float64, for k samples from `top` on.

    `dense` has shape (k, w), and `out` (m, w). Each entry costs one pass over a row of `dense`.
    `block.start` moves as in `add_excesses`.
    """
    start, stop, sample, count = block
    first, table = levels
    n_samples, width = dense.shape
    weights = np.empty(n_samples + _UNROLLED)
    rows = np.empty(n_samples + _UNROLLED, np.uint64)
    for i in range(np.uint64(len(start))):
        at_zero = np.float64(table[first[i]])
        size = 0
        e = np.uint64(start[i])
        end = np.uint64(stop[i])
        while e < end and sample[e] < top + n_samples:
            weights[size] = table[np.uint64(first[i] + count[e])] - at_zero
            rows[size] = sample[e] - top
            size += 1
            e += np.uint64(1)
        start[i] = e
        for padding in range(size, size + _UNROLLED):
            weights[padding] = 0
            rows[padding] = 0

        for k in range(0, size, _UNROLLED):
            w0, w1, w2, w3 = weights[k], weights[k + 1], weights[k + 2], weights[k + 3]
            w4, w5, w6, w7 = weights[k + 4], weights[k + 5], weights[k + 6], weights[k + 7]
            s0, s1, s2, s3 = rows[k], rows[k + 1], rows[k + 2], rows[k + 3]
            s4, s5, s6, s7 = rows[k + 4], rows[k + 5], rows[k + 6], rows[k + 7]
            for j in range(width):
                low = w0 * dense[s0, j] + w1 * dense[s1, j] + w2 * dense[s2, j] + w3 * dense[s3, j]
                high = w4 * dense[s4, j] + w5 * dense[s5, j] + w6 * dense[s6, j] + w7 * dense[s7, j]
                out[i, j] += low + high


@jit_simd
def quadratic_forms(start: Array, variables: Array, values: Array, matrix: Array) -> Array:
    """e' matrix e for each row e of a CSR matrix. `matrix` is symmetric."""
    forms = np.zeros(len(start) - 1)
    for row in range(len(forms)):
        first = np.uint64(start[row])
        for e in range(first, np.uint64(start[row + 1])):
            i = np.uint64(variables[e])
            total = values[e] * matrix[i, i] / 2
            for other in range(first, e):
                total += values[other] * matrix[i, np.uint64(variables[other])]
            forms[row] += 2 * values[e] * total
    return forms
