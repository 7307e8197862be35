"""Entries of R from inner products, for complete data.

With operands z and scales s = 1 / |z|, rho_ij = s_i s_j z_i' z_j. The entry R_ij is rho_ij or, with
`sine`, 2 sin(pi rho_ij / 6).

Products of ranks are sums of integers and so exact in float64 up to 300,000 samples. Every
form of R then applies the one sine here, and gets the same entries to the last bit.
"""

import math

import numpy as np

from dask_npn._correlation.kernels import sparse_products
from dask_npn._correlation.kernels.blocks import Gathered, SetBlocks
from dask_npn._jit import jit, jit_simd
from dask_npn._jit.prefetch import LINE, prefetch
from dask_npn._solvers.matrix import Vectors

Array = np.ndarray

# For every rho in [-1, 1], |2 sin(pi rho / 6) - SLOPE rho| <= DEVIATION,
# and |2 sin(pi rho / 6)| <= STEEPEST |rho|.
SLOPE = 1.0118
DEVIATION = 0.0119
STEEPEST = math.pi / 3

_SAMPLES_PER_RUN = 4096
_FEW_ROWS = 64
_PREFETCHED_BYTES = 2048
# The Taylor coefficients of 2 sin(pi rho / 6), from that of rho^13 down to that of rho.
_SINE_SERIES = tuple(
    2 * (-1) ** k * (math.pi / 6) ** (2 * k + 1) / math.factorial(2 * k + 1)
    for k in reversed(range(7))
)


def undo_sine(entry: float) -> float:
    """The rho for which 2 sin(pi rho / 6) is `entry`."""
    return 6 / math.pi * math.asin(entry / 2)


def inner(a: Array, b: Array, sums_to_zero: bool = False) -> Array:
    """a @ b.T in float64, for blocks of shape (k, n) and (m, n).

    If each row of b sums to zero exactly, a constant can be taken off each row of a. A few sparse
    rows of a then need only the samples in which they exceed their lowest value.
    """
    n = a.shape[1]
    if sums_to_zero and len(a) <= _FEW_ROWS:
        excess = a - a.min(axis=1, keepdims=True).astype(np.float64)
        samples = np.flatnonzero(excess.any(axis=0))
        if 16 * len(samples) < n:
            return excess[:, samples] @ b[:, samples].T
    if sparse_products.pays(a, b):
        return sparse_products.inner(a, b)

    def product_from(first: int) -> Array:
        """Tall data are converted to float64 a run of samples at a time."""
        run = slice(first, first + _SAMPLES_PER_RUN)
        left = a[:, run].astype(np.float64, copy=False)
        right = left if a is b else b[:, run].astype(np.float64, copy=False)
        return left @ right.T

    total = product_from(0)
    for first in range(_SAMPLES_PER_RUN, n, _SAMPLES_PER_RUN):
        total += product_from(first)
    return total


@jit
def _entry(product: float, scale: float, sine: bool) -> float:
    """rho = product * scale, or else 2 sin(pi rho / 6), kept within [-1, 1]."""
    rho = product * scale
    if sine:
        # The Taylor series is exact to rounding on this range and, unlike sin, vectorizes.
        c = _SINE_SERIES
        x = rho * rho
        rho *= (((((c[0] * x + c[1]) * x + c[2]) * x + c[3]) * x + c[4]) * x + c[5]) * x + c[6]
    if rho > 1.0:
        return 1.0
    if rho < -1.0:
        return -1.0
    return rho


@jit
def finish(products: Array, row_scale: Array, column_scale: Array, sine: bool) -> None:
    """Turn inner products of shape (k, m) into entries of R, in place."""
    for i in range(products.shape[0]):
        row = products[i]
        scale = row_scale[i]
        if sine:  # with the test outside them, the loops vectorize
            for j in range(len(row)):
                row[j] = _entry(row[j], scale * column_scale[j], True)
        else:
            for j in range(len(row)):
                row[j] = _entry(row[j], scale * column_scale[j], False)


@jit
def multiply_blocks(sets: SetBlocks, members: Gathered) -> None:
    """Write z_i' z_j below the diagonal of each set's block, in the rows that are not known."""
    start, _, known, block_start, blocks = sets
    operands, place = members
    for c in range(len(known)):
        size = start[c + 1] - start[c]
        block = blocks[block_start[c] : block_start[c + 1]].reshape(size, size)
        for i in range(known[c], size, 2):
            next_i = min(i + 1, size - 1)
            for j in range(0, next_i, 2):
                _two_by_two(operands, place[start[c] :], i, next_i, j, j + 1, block)


@jit
def finish_blocks(sets: SetBlocks, scale: Array, sine: bool) -> None:
    """Turn the new products below the diagonals into entries of R on both sides.

    `scale` is aligned with the sets' members.
    """
    start, _, known, block_start, blocks = sets
    for c in range(len(known)):
        first = start[c]
        size = start[c + 1] - first
        block = blocks[block_start[c] : block_start[c + 1]].reshape(size, size)
        for i in range(known[c], size):
            block[i, i] = 1.0
            for j in range(i):
                entry = _entry(block[i, j], scale[first + i] * scale[first + j], sine)
                block[i, j] = entry
                block[j, i] = entry


@jit_simd
def _two_by_two(
    operands: Array, place: Array, i0: int, i1: int, j0: int, j1: int, block: Array
) -> None:
    """block[i, j] = z_i' z_j for two i and two j, which loads each value half as often."""
    row_i0 = np.uint64(place[i0])
    row_i1 = np.uint64(place[i1])
    row_j0 = np.uint64(place[j0])
    row_j1 = np.uint64(place[j1])
    sum00 = sum01 = sum10 = sum11 = 0.0
    for s in range(operands.shape[1]):
        x0 = np.float64(operands[row_i0, s])
        x1 = np.float64(operands[row_i1, s])
        y0 = np.float64(operands[row_j0, s])
        y1 = np.float64(operands[row_j1, s])
        sum00 += x0 * y0
        sum01 += x0 * y1
        sum10 += x1 * y0
        sum11 += x1 * y1
    block[i0, j0] = sum00
    block[i0, j1] = sum01
    block[i1, j0] = sum10
    block[i1, j1] = sum11


@jit
def entries(left: Gathered, right: Gathered, scale: Array, sine: bool) -> Array:
    """R_ij for m single pairs of a left and a right variable. `scale`, shape (m,), is s_i s_j."""
    left_operands, left_place = left
    right_operands, right_place = right
    out = np.empty(len(left_place))
    for pair in range(len(left_place)):
        product = _dot(left_operands[left_place[pair]], right_operands[right_place[pair]])
        out[pair] = _entry(product, scale[pair], sine)
    return out


@jit
def settle(
    pairs: Array,
    candidates: Gathered,
    vectors: Vectors,
    members: Gathered,
    scale: Array,
    sine: bool,
    bound: Array,
    culprit: Array,
) -> None:
    """Set culprit[v] = j for the first pair with |(R v)_j| = |sum_l v_l R_lj| > bound[v].

    `pairs`, shape (m, 2), holds (v, j), and `candidates` has the operands of each j. `members` has
    those of each entry of `vectors`. `scale` has shape (p,). A vector with a culprit is skipped.
    """
    values, variables, start = vectors
    member_operands, member_place = members
    candidate_operands, candidate_place = candidates
    for pair in range(len(pairs)):
        v = pairs[pair, 0]
        j = pairs[pair, 1]
        if culprit[v] >= 0:
            continue
        upcoming = candidate_place[min(pair + 1, len(pairs) - 1)]
        _prefetch_row(candidate_operands, upcoming)

        candidate = candidate_operands[candidate_place[pair]]
        total = 0.0
        for first in range(start[v], start[v + 1], 4):
            last = min(first + 4, start[v + 1]) - 1
            four = _one_by_four(candidate, member_operands, member_place, first, last)
            for e in range(first, last + 1):
                total += values[e] * _entry(four[e - first], scale[variables[e]] * scale[j], sine)
        if abs(total) > bound[v]:
            culprit[v] = j


@jit_simd
def _one_by_four(
    left: Array, operands: Array, place: Array, first: int, last: int
) -> tuple[float, float, float, float]:
    """left' operands[place[e]] for four e from `first` on, none of which passes `last`."""
    row0 = np.uint64(place[first])
    row1 = np.uint64(place[min(first + 1, last)])
    row2 = np.uint64(place[min(first + 2, last)])
    row3 = np.uint64(place[last])
    sum0 = sum1 = sum2 = sum3 = 0.0
    for s in range(len(left)):
        x = np.float64(left[s])
        sum0 += x * np.float64(operands[row0, s])
        sum1 += x * np.float64(operands[row1, s])
        sum2 += x * np.float64(operands[row2, s])
        sum3 += x * np.float64(operands[row3, s])
    return sum0, sum1, sum2, sum3


@jit
def _prefetch_row(operands: Array, row: int) -> None:
    """Ask for the start of a row that will soon be needed. The processor foresees the rest."""
    address = operands.ctypes.data + row * operands.strides[0]
    for offset in range(0, min(operands.strides[0], _PREFETCHED_BYTES), LINE):
        prefetch(address + offset)


@jit_simd
def combinations(vectors: Vectors, weights: Array, members: Gathered) -> tuple[Array, Array]:
    """u = sum_l weights_l z_l over the entries l of each vector, summed in float64.

    Returns the u in float32, shape (vectors, n), and their norms.
    """
    start = vectors.indptr
    operands, place = members
    n = operands.shape[1]
    out = np.empty((len(start) - 1, n), np.float32)
    norms = np.empty(len(out))
    total = np.empty(n)
    for v in range(len(out)):
        for s in range(n):
            total[s] = 0.0
        for e in range(start[v], start[v + 1]):
            _prefetch_row(operands, place[min(e + 2, len(place) - 1)])
            weight = weights[e]
            row = np.uint64(place[e])
            for s in range(n):
                total[s] += weight * operands[row, s]
        squares = 0.0
        for s in range(n):
            out[v, s] = total[s]
            squares += total[s] * total[s]
        norms[v] = math.sqrt(squares)
    return out, norms


@jit_simd
def _dot(left: Array, right: Array) -> float:
    """sum_s left_s right_s in float64, for two vectors of shape (n,)."""
    total = 0.0
    for s in range(len(left)):
        total += np.float64(left[s]) * np.float64(right[s])
    return total
