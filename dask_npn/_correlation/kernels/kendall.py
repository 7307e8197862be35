"""Kendall's tau-b between two blocks of ranked variables.

Both algorithms count pairs of samples in integers and end with the same division, so the
result does not depend on the algorithm, the blocks, or the order of the two variables.
"""

import math
from functools import cached_property
from typing import Any

import numpy as np
from numba import types
from numba.extending import intrinsic

from dask_npn._correlation.ranks.tie_codes import TieCodes, check_blocks, strips, tie_codes
from dask_npn._interrupt import interrupt
from dask_npn._jit import jit

# Up to here, n^2 / 128 word operations per pair of variables beat n log n scalar ones.
_MAX_PACKED_SAMPLES = 2000
# Bounds on the variables packed at once, and on the words in one of their bit planes.
_TILE_VARIABLES = 512
_TILE_WORDS = 2**20
# The words and variables of a plane that stay in the cache together.
_STRIP_WORDS = 1024
_STRIP_VARIABLES = 64
# Rows are whole cache lines and whole vector loops: no load is split, and no tail is left over.
_ROW_WORDS = 32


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
    left = tie_codes(a)
    right = left if symmetric else tie_codes(b)
    tau = np.empty((len(a), len(b)))
    fill = _fill_by_bits if a.shape[1] <= _MAX_PACKED_SAMPLES else _fill_by_counting
    fill(left, right, symmetric, tau)
    return tau


def _fill_by_bits(left: TieCodes, right: TieCodes, symmetric: bool, tau: np.ndarray) -> None:
    n = left.codes.shape[1]
    words = sum(later - min(later, 64) // 2 for later in range(n, 0, -64))
    words += -words % _ROW_WORDS
    tile = min(_TILE_VARIABLES, _TILE_WORDS // max(words, 1))
    for i in range(0, tau.shape[0], tile):
        rows = slice(i, i + tile)
        x = _Planes(left, rows, words)
        for j in range(i if symmetric else 0, tau.shape[1], tile):
            interrupt()
            columns = slice(j, j + tile)
            y = x if symmetric and i == j else _Planes(right, columns, words)
            tau[rows, columns] = _tau_of_planes(x, y, n * (n - 1) // 2)
            if symmetric and i != j:
                tau[columns, rows] = tau[rows, columns].T


class _Planes:
    """One bit per variable and pair of samples t < s, in planes that are packed on first use."""

    def __init__(self, variables: TieCodes, tile: slice, words: int) -> None:
        self._codes, self._words = variables.codes[tile], words
        self.distinct = (variables.n_codes[tile] == self._codes.shape[1]).all()
        self.complete = not variables.sizes[tile, -1].any()

    def _plane(self, codes: np.ndarray, strict: bool) -> np.ndarray:
        size = len(codes) * self._words
        memory = np.empty(size + 8, np.uint64)
        plane = memory[-memory.ctypes.data % 64 // 8 :][:size].reshape(len(codes), self._words)
        _pack(codes, strict, np.empty(codes.shape[1] + 1, np.uint64), plane)
        return plane

    @cached_property
    def rising(self) -> np.ndarray:
        return self._plane(self._codes, strict=True)

    @cached_property
    def falling(self) -> np.ndarray:
        n = self._codes.shape[1]
        return self._plane(np.where(self._codes == n, n, n - 1 - self._codes), strict=True)

    @cached_property
    def observed(self) -> np.ndarray:
        return self._plane(self._codes * (self._codes == self._codes.shape[1]), strict=False)

    @cached_property
    def untied(self) -> np.ndarray:
        return self.rising | self.falling


def _tau_of_planes(x: _Planes, y: _Planes, pairs: int) -> np.ndarray:
    with np.errstate(invalid="ignore"):
        if x.distinct and y.distinct:
            tau = _shared(x.rising, y.rising)
            rises = (tau.diagonal().copy(),) * 2 if x is y else (_bits(x.rising), _bits(y.rising))
            tau *= 4
            tau += pairs - 2 * rises[0][:, None]
            tau -= 2 * rises[1]
            tau /= math.sqrt(pairs * pairs)
            return tau
        concordant = _shared(x.rising, y.rising) + _shared(x.falling, y.falling)
        untied_x = _bits(x.untied)[:, None] if y.complete else _shared(x.untied, y.observed)
        untied_y = _bits(y.untied) if x.complete else _shared(x.observed, y.untied)
        return (2 * concordant - _shared(x.untied, y.untied)) / np.sqrt(untied_x * untied_y)


def _bits(plane: np.ndarray) -> np.ndarray:
    return np.bitwise_count(plane).sum(axis=1, dtype=np.uint32).astype(np.float64)


def _shared(x: np.ndarray, y: np.ndarray) -> np.ndarray:
    """The number of bits that each row of x has in common with each row of y."""
    counts = np.zeros((len(x) + 3, len(y) + 3))
    _add_shared(x, y, x is y, counts)
    return counts[: len(x), : len(y)]


def _fill_by_counting(left: TieCodes, right: TieCodes, symmetric: bool, tau: np.ndarray) -> None:
    n = left.codes.shape[1]
    depth = (n // 64).bit_length()
    order = np.empty_like(left.codes)
    _counting_sort(left.codes, _first_places(left), order)
    places, room = _first_places(right), np.empty(n + 1, np.int32)
    taken, tree = np.empty(n // 64 + 1, np.uint64), np.empty(2 << depth, np.int32)
    for strip in strips(len(tau), 16 * tau.shape[1] * n):
        _count(
            strip.start, strip.stop, order, left.sizes, left.n_codes, right.codes, places,
            symmetric, room, taken, tree, depth, tau,
        )  # fmt: skip
    np.clip(tau, -1.0, 1.0, out=tau)


def _first_places(variables: TieCodes) -> np.ndarray:
    """The number of samples below each code."""
    return np.cumsum(variables.sizes, axis=1, dtype=np.int32) - variables.sizes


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
def _pack(codes: np.ndarray, strict: bool, lower: np.ndarray, plane: np.ndarray) -> None:
    """Set the bit of t < s where both are observed and code t < code s (<= unless `strict`)."""
    n = codes.shape[1]
    one = np.uint64(1)
    for i in range(codes.shape[0]):
        at = np.uint64(0)
        for first in range(0, n, 64):
            later = codes[i, first:]
            width = min(64, len(later))
            lower.fill(0)
            for t in range(width):
                lower[later[t]] |= one << np.uint64(t)
            passed = np.uint64(0)
            for code in range(n):
                here = lower[code]
                lower[code] = passed if strict else passed | here
                passed |= here
            lower[n] = 0
            # Within these samples s has only s earlier ones, so two samples share a word.
            for s in range((width + 1) // 2):
                word = lower[later[s]] & ((one << np.uint64(s)) - one)
                twin = width - 1 - s
                if twin != s:
                    word |= (lower[later[twin]] & ((one << np.uint64(twin)) - one)) << np.uint64(s)
                plane[i, at] = word
                at += one
            for s in range(np.uint64(width), np.uint64(len(later))):
                plane[i, at] = lower[later[s]]
                at += one
        plane[i, at:].fill(0)


@jit
def _add_shared(x: np.ndarray, y: np.ndarray, symmetric: bool, counts: np.ndarray) -> None:
    """Work on 4 x 2 rows at a time, to reuse each load. Spill-over lands in `counts`' margin."""
    x_last, y_last = len(x) - 1, len(y) - 1
    for first in range(0, x.shape[1], _STRIP_WORDS):
        start, stop = np.uint64(first), np.uint64(min(first + _STRIP_WORDS, x.shape[1]))
        for strip in range(0, len(y), _STRIP_VARIABLES):
            end = min(strip + _STRIP_VARIABLES, len(y))
            for i in range(0, end if symmetric else len(x), 4):
                i1, i2, i3 = min(i + 1, x_last), min(i + 2, x_last), min(i + 3, x_last)
                for j in range(max(i, strip) if symmetric else strip, end, 2):
                    j1 = min(j + 1, y_last)
                    u0 = u1 = u2 = u3 = v0 = v1 = v2 = v3 = 0
                    for w in range(start, stop):
                        u, v = y[j, w], y[j1, w]
                        u0 += _popcount(x[i, w] & u)
                        v0 += _popcount(x[i, w] & v)
                        u1 += _popcount(x[i1, w] & u)
                        v1 += _popcount(x[i1, w] & v)
                        u2 += _popcount(x[i2, w] & u)
                        v2 += _popcount(x[i2, w] & v)
                        u3 += _popcount(x[i3, w] & u)
                        v3 += _popcount(x[i3, w] & v)
                    for k, (with_u, with_v) in enumerate(((u0, v0), (u1, v1), (u2, v2), (u3, v3))):
                        counts[i + k, j] += with_u
                        counts[i + k, j + 1] += with_v
    if symmetric:
        for i in range(len(x)):
            for j in range(i):
                counts[i, j] = counts[j, i]


@jit
def _count(
    first: int,
    last: int,
    x_order: np.ndarray,
    x_sizes: np.ndarray,
    x_n_codes: np.ndarray,
    y_codes: np.ndarray,
    y_first_places: np.ndarray,
    symmetric: bool,
    seen_at: np.ndarray,
    taken: np.ndarray,
    tree: np.ndarray,
    depth: int,
    tau: np.ndarray,
) -> None:
    """Walk up x, one code at a time, and count the earlier samples below and above in y.

    `taken` has a bit for each place in y's order, and `tree` is a binary heap of the numbers
    of bits set in its words.
    """
    n = x_order.shape[1]
    one = np.uint64(1)
    leaves = one << np.uint64(depth)
    for i in range(first, last):
        for j in range(i if symmetric else 0, tau.shape[1]):
            seen_at.fill(0)
            taken.fill(0)
            tree.fill(0)
            seen = score = untied_x = tied_y = stop = 0
            for code in range(x_n_codes[i]):
                start, stop = stop, stop + x_sizes[i, code]
                for place in range(start, stop):
                    code = y_codes[j, x_order[i, place]]
                    if code != n:
                        bit = y_first_places[j, code]
                        word = np.uint64(bit >> 6)
                        lower_bits = (one << np.uint64(bit & 63)) - one
                        below = int(_popcount(taken[word] & lower_bits))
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
