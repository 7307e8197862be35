"""Kendall's tau-b between two blocks of ranked variables.

Both algorithms count pairs of samples in integers and end with the same division, so the
result does not depend on the algorithm, the blocks, or the order of the two variables.
"""

import math
from typing import Any

import numpy as np
from numba import types
from numba.extending import intrinsic

from dask_npn._correlation.levels import Levels, check_blocks, levels
from dask_npn._jit import jit

# Up to here, n^2 / 128 word operations per pair of variables beat n log n scalar ones.
_MAX_PACKED_SAMPLES = 1500
# Variables packed at once, which bounds the bit planes at 60 MB.
_TILE = 64
# Words compared at once, so that a tile's share of them stays in the cache.
_STRIP = 512
_ABOVE, _UNTIED, _OBSERVED = range(3)


def kendall_tau(a: np.ndarray, b: np.ndarray) -> np.ndarray:
    """Kendall's tau-b of every row of `a` with every row of `b`, on complete cases.

    tau = (concordant - discordant) / sqrt(pairs untied in a * pairs untied in b)

    Parameters
    ----------
    a, b
        Doubled centred ranks, variables in rows, NaN for missing. Pass the same object twice
        to halve the work.

    Returns
    -------
    numpy.ndarray
        float64 of shape (len(a), len(b)); NaN where a variable is constant on the overlap.

    Examples
    --------
    >>> kendall_tau(np.array([[-3, -1, 1, 3]]), np.array([[-1, -3, 1, 3]])).round(3)
    array([[0.667]])
    """
    check_blocks(a, b)
    symmetric = a is b
    left = levels(a)
    right = left if symmetric else levels(b)
    tau = np.empty((len(a), len(b)))
    fill = _fill_by_bits if a.shape[1] <= _MAX_PACKED_SAMPLES else _fill_by_counting
    fill(left, right, symmetric, tau)
    return tau


def _order(variables: Levels) -> np.ndarray:
    """Each variable's samples from lowest to highest, with the missing ones last."""
    order = np.empty_like(variables.codes)
    _counting_sort(variables.codes, _first_places(variables), order)
    return order


def _first_places(variables: Levels) -> np.ndarray:
    """The number of samples below each level."""
    return np.cumsum(variables.sizes, axis=1, dtype=np.int32) - variables.sizes


def _fill_by_bits(left: Levels, right: Levels, symmetric: bool, tau: np.ndarray) -> None:
    n = left.codes.shape[1]
    # Sample s is compared with the samples before it, in whole words.
    offsets = np.concatenate([[0], np.cumsum((np.arange(n) + 63) // 64)]).astype(np.int64)
    left_order = _order(left)
    right_order = left_order if symmetric else _order(right)
    left_planes = np.empty((min(_TILE, len(left_order)), 3, offsets[-1]), np.uint64)
    right_planes = np.empty((min(_TILE, len(right_order)), 3, offsets[-1]), np.uint64)
    sets = np.empty((3, n // 64 + 1), np.uint64)

    def pack(side: Levels, order: np.ndarray, tile: slice, planes: np.ndarray) -> np.ndarray:
        n_levels = side.n_levels[tile]
        _pack(order[tile], side.sizes[tile], n_levels, offsets, sets, planes)
        return planes[: len(n_levels)]

    for i in range(0, tau.shape[0], _TILE):
        rows = slice(i, i + _TILE)
        x = pack(left, left_order, rows, left_planes)
        for j in range(i if symmetric else 0, tau.shape[1], _TILE):
            columns = slice(j, j + _TILE)
            y = pack(right, right_order, columns, right_planes)
            counts = np.zeros((3, len(x), len(y)), np.int64)
            _compare(x, y, left.n_levels[rows] == n, right.n_levels[columns] == n, n, counts)
            with np.errstate(invalid="ignore"):
                tau[rows, columns] = counts[0] / np.sqrt(counts[1].astype(float) * counts[2])
            if symmetric:
                tau[columns, rows] = tau[rows, columns].T


def _fill_by_counting(left: Levels, right: Levels, symmetric: bool, tau: np.ndarray) -> None:
    n = left.codes.shape[1]
    depth = (n // 64).bit_length()
    _count(
        _order(left),
        left.sizes,
        left.n_levels,
        right.codes,
        _first_places(right),
        symmetric,
        np.empty(n + 1, np.int32),
        np.empty(n // 64 + 1, np.uint64),
        np.empty(2 << depth, np.int32),
        depth,
        tau,
    )
    np.clip(tau, -1.0, 1.0, out=tau)


@intrinsic
def _popcount(typing_context: Any, word: Any = None) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.ctpop(arguments[0])

    return types.int64(types.uint64), generate


@jit
def _counting_sort(codes: np.ndarray, next_place: np.ndarray, order: np.ndarray) -> None:
    for i in range(codes.shape[0]):
        for s in range(codes.shape[1]):
            order[i, next_place[i, codes[i, s]]] = s
            next_place[i, codes[i, s]] += 1


@jit
def _pack(
    order: np.ndarray,
    sizes: np.ndarray,
    n_levels: np.ndarray,
    offsets: np.ndarray,
    sets: np.ndarray,
    planes: np.ndarray,
) -> None:
    """Set one bit per plane for each t < s: x_s > x_t; x_s != x_t; both are observed."""
    n = order.shape[1]
    one = np.uint64(1)
    below, not_above, observed = sets[0], sets[1], sets[2]
    for i in range(order.shape[0]):
        for w in range(len(below)):
            below[w] = not_above[w] = observed[w] = 0
        for place in range(n):
            s = np.int64(order[i, place])
            if place < n - sizes[i, n]:
                observed[s >> 6] |= one << np.uint64(s & 63)
            else:
                for w in range(offsets[s], offsets[s + 1]):
                    planes[i, _ABOVE, w] = planes[i, _UNTIED, w] = planes[i, _OBSERVED, w] = 0
        stop = 0
        for level in range(n_levels[i]):
            start, stop = stop, stop + sizes[i, level]
            for place in range(start, stop):
                s = np.int64(order[i, place])
                not_above[s >> 6] |= one << np.uint64(s & 63)
            for place in range(start, stop):
                s = np.int64(order[i, place])
                for w in range((s + 63) >> 6):
                    earlier = ~np.uint64(0) if w < s >> 6 else (one << np.uint64(s & 63)) - one
                    at = offsets[s] + w
                    planes[i, _ABOVE, at] = below[w] & earlier
                    planes[i, _UNTIED, at] = (below[w] | observed[w] & ~not_above[w]) & earlier
                    planes[i, _OBSERVED, at] = observed[w] & earlier
            for place in range(start, stop):
                s = np.int64(order[i, place])
                below[s >> 6] = not_above[s >> 6]


@jit
def _compare(
    x: np.ndarray,
    y: np.ndarray,
    x_distinct: np.ndarray,
    y_distinct: np.ndarray,
    n: int,
    counts: np.ndarray,
) -> None:
    """Add up concordant minus discordant pairs, and the pairs untied in x and in y."""
    for first in range(0, x.shape[2], _STRIP):
        start, stop = np.uint64(first), np.uint64(min(first + _STRIP, x.shape[2]))
        for i in range(x.shape[0]):
            for j in range(y.shape[0]):
                discordant = untied = untied_x = untied_y = 0
                if x_distinct[i] and y_distinct[j]:
                    for w in range(start, stop):
                        discordant += _popcount(x[i, _ABOVE, w] ^ y[j, _ABOVE, w])
                    if first == 0:
                        untied = untied_x = untied_y = n * (n - 1) // 2
                else:
                    for w in range(start, stop):
                        both = x[i, _UNTIED, w] & y[j, _UNTIED, w]
                        untied += _popcount(both)
                        discordant += _popcount(both & (x[i, _ABOVE, w] ^ y[j, _ABOVE, w]))
                        untied_x += _popcount(x[i, _UNTIED, w] & y[j, _OBSERVED, w])
                        untied_y += _popcount(x[i, _OBSERVED, w] & y[j, _UNTIED, w])
                counts[0, i, j] += untied - 2 * discordant
                counts[1, i, j] += untied_x
                counts[2, i, j] += untied_y


@jit
def _count(
    x_order: np.ndarray,
    x_sizes: np.ndarray,
    x_n_levels: np.ndarray,
    y_codes: np.ndarray,
    y_first_places: np.ndarray,
    symmetric: bool,
    seen_at: np.ndarray,
    taken: np.ndarray,
    tree: np.ndarray,
    depth: int,
    tau: np.ndarray,
) -> None:
    """Walk up x, one level at a time, and count the earlier samples below and above in y.

    `taken` has a bit for each place in y's order, and `tree` is a binary heap of the numbers
    of bits set in its words.
    """
    n = x_order.shape[1]
    one = np.uint64(1)
    leaves = one << np.uint64(depth)
    for i in range(tau.shape[0]):
        for j in range(i if symmetric else 0, tau.shape[1]):
            seen_at.fill(0)
            taken.fill(0)
            tree.fill(0)
            seen = score = untied_x = tied_y = stop = 0
            for level in range(x_n_levels[i]):
                start, stop = stop, stop + x_sizes[i, level]
                for place in range(start, stop):
                    code = y_codes[j, x_order[i, place]]
                    if code != n:
                        bit = y_first_places[j, code]
                        word = np.uint64(bit >> 6)
                        below = _popcount(taken[word] & ((one << np.uint64(bit & 63)) - one))
                        node = leaves + word
                        for _ in range(depth):
                            below += tree[node - one] * np.int64(node & one)
                            node >>= one
                        score += 2 * below + seen_at[code] - seen
                        untied_x += seen
                for place in range(start, stop):
                    code = y_codes[j, x_order[i, place]]
                    if code != n:
                        bit = y_first_places[j, code] + seen_at[code]
                        word = np.uint64(bit >> 6)
                        taken[word] |= one << np.uint64(bit & 63)
                        node = leaves + word
                        for _ in range(depth):
                            tree[node] += 1
                            node >>= one
                        tied_y += seen_at[code]
                        seen_at[code] += 1
                        seen += 1
            untied_y = seen * (seen - 1) // 2 - tied_y
            tau[i, j] = score / math.sqrt(float(untied_x) * float(untied_y))
            if symmetric:
                tau[j, i] = tau[i, j]
