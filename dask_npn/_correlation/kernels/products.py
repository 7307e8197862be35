"""Entries of R from inner products, for complete data.

Products of ranks are sums of integers and so exact in float64 up to 300,000 samples. Every
form of R then applies the one sine here, and gets the same entries to the last bit.
"""

import math

import numpy as np

from dask_npn._correlation.kernels import sparse_products
from dask_npn._jit import jit, jit_simd

Array = np.ndarray

# |2 sin(pi rho / 6) - SLOPE rho| <= DEVIATION for every rho in [-1, 1].
SLOPE, DEVIATION = 1.0118, 0.0119
STEEPEST = math.pi / 3  # and |2 sin(pi rho / 6)| <= STEEPEST |rho|

_SAMPLES = 4096
_FEW_ROWS = 64
_SERIES = tuple(
    2 * (-1) ** k * (math.pi / 6) ** (2 * k + 1) / math.factorial(2 * k + 1)
    for k in reversed(range(7))
)


def inner(a: Array, b: Array, sums_to_zero: bool = False) -> Array:
    """a @ b.T in float64. Tall data is converted a few samples at a time.

    If the rows of b sum to zero exactly, a few sparse rows of a need only their own samples.
    """
    if sums_to_zero and len(a) <= _FEW_ROWS:
        excess = a - a.min(axis=1, keepdims=True).astype(np.float64)
        if 16 * len(own := np.flatnonzero(excess.any(axis=0))) < a.shape[1]:
            return excess[:, own] @ b[:, own].T
    if sparse_products.pays(a, b):
        return sparse_products.inner(a, b)

    def part(first: int) -> Array:
        left = a[:, first : first + _SAMPLES].astype(np.float64, copy=False)
        right = left if a is b else b[:, first : first + _SAMPLES].astype(np.float64, copy=False)
        return left @ right.T

    total = part(0)
    for first in range(_SAMPLES, a.shape[1], _SAMPLES):
        total += part(first)
    return total


@jit
def _entry(product: float, scale: float, sine: bool) -> float:
    rho = product * scale
    if sine:
        # The Taylor series is exact to rounding on this range and, unlike sin, vectorizes.
        c, s = _SERIES, rho * rho
        rho *= (((((c[0] * s + c[1]) * s + c[2]) * s + c[3]) * s + c[4]) * s + c[5]) * s + c[6]
    return 1.0 if rho > 1.0 else -1.0 if rho < -1.0 else rho


@jit
def finish(products: Array, row_scale: Array, column_scale: Array, sine: bool) -> None:
    """Turn a block of inner products into correlations, in place."""
    for i in range(products.shape[0]):
        line, scale = products[i], row_scale[i]
        if sine:
            for j in range(len(line)):
                line[j] = _entry(line[j], scale * column_scale[j], True)
        else:
            for j in range(len(line)):
                line[j] = _entry(line[j], scale * column_scale[j], False)


@jit
def multiply_blocks(
    start: Array, known: Array, block_start: Array, blocks: Array, operands: Array, place: Array
) -> None:
    """The unknown products of a run of working sets, whose i-th member is `operands[place[i]]`."""
    for c in range(len(known)):
        first, size = start[c] - start[0], start[c + 1] - start[c]
        G = blocks[block_start[c] : block_start[c + 1]].reshape(size, size)
        for i in range(known[c], size, 2):
            k = min(i + 1, size - 1)
            for j in range(0, k, 2):
                _four(operands, place[first:], i, k, j, j + 1, G)


@jit
def finish_blocks(
    start: Array, known: Array, block_start: Array, blocks: Array, scale: Array, sine: bool
) -> None:
    """Turn the new products below the diagonals into entries on both sides."""
    for c in range(len(known)):
        first, size = start[c], start[c + 1] - start[c]
        G = blocks[block_start[c] : block_start[c + 1]].reshape(size, size)
        for i in range(known[c], size):
            G[i, i] = 1.0
            for j in range(i):
                G[i, j] = G[j, i] = _entry(G[i, j], scale[first + i] * scale[first + j], sine)


@jit_simd
def _four(operands: Array, place: Array, i: int, k: int, j: int, m: int, G: Array) -> None:
    """Rows i and k by rows j and m, which loads and converts each value half as often."""
    a, b, c, d = (
        np.uint64(place[i]),
        np.uint64(place[k]),
        np.uint64(place[j]),
        np.uint64(place[m]),
    )
    ac = ad = bc = bd = 0.0
    for s in range(operands.shape[1]):
        x, y = np.float64(operands[a, s]), np.float64(operands[b, s])
        u, v = np.float64(operands[c, s]), np.float64(operands[d, s])
        ac, ad, bc, bd = ac + x * u, ad + x * v, bc + y * u, bd + y * v
    G[i, j], G[i, m], G[k, j], G[k, m] = ac, ad, bc, bd


@jit
def entries(
    operands: Array, place: Array, others: Array, other_place: Array, scale: Array, sine: bool
) -> Array:
    """R for single pairs, each with the product of its two scales."""
    out = np.empty(len(place))
    for pair in range(len(place)):
        product = _dot(operands[place[pair]], others[other_place[pair]])
        out[pair] = _entry(product, scale[pair], sine)
    return out


@jit
def settle(
    doubtful: Array, others: Array, other_place: Array, scale: Array, sine: bool,
    start: Array, variables: Array, values: Array, operands: Array, place: Array,
    bound: Array, culprit: Array,
) -> None:  # fmt: skip
    """Compute (R v)_j exactly for (v, j) pairs, and record who breaks a bound."""
    for pair in range(len(doubtful)):
        v, j = doubtful[pair, 0], doubtful[pair, 1]
        if culprit[v] < 0:
            total = 0.0
            for e in range(start[v], start[v + 1]):
                product = _dot(operands[place[e]], others[other_place[pair]])
                total += values[e] * _entry(product, scale[variables[e]] * scale[j], sine)
            if abs(total) > bound[v]:
                culprit[v] = j


@jit_simd
def _dot(left: Array, right: Array) -> float:
    total = 0.0
    for s in range(len(left)):
        total += np.float64(left[s]) * np.float64(right[s])
    return total
