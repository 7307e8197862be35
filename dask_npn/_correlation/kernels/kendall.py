"""Kendall's tau-b between two blocks of ranked variables.

There are two algorithms. With few samples, each pair of samples is one bit, and bits are counted.
With many, each pair of variables is counted in n log n steps. Both count pairs of samples in
integers and end with the same division, so the result does not depend on the algorithm, the blocks,
or the order of the two variables.
"""

import math
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from numba import types
from numba.extending import intrinsic

from dask_npn._correlation.kernels.blocks import aligned_empty, check_blocks, round_up, strips
from dask_npn._correlation.ranks.tie_codes import TieCodes, tie_codes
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
    if a.shape[1] <= _MAX_PACKED_SAMPLES:
        _fill_by_bits(left, right, symmetric, tau)
    else:
        _fill_by_counting(left, right, symmetric, tau)
    return tau


@intrinsic
def _popcount(typing_context: Any, word: Any = None) -> Any:
    """The number of bits that are set in a word of 64."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.ctpop(arguments[0])

    return types.int64(types.uint64), generate


# With few samples: one bit for each pair of samples


def _fill_by_bits(left: TieCodes, right: TieCodes, symmetric: bool, tau: np.ndarray) -> None:
    n = left.codes.shape[1]
    n_words = _words_per_variable(n)
    tile = min(_TILE_VARIABLES, _TILE_WORDS // max(n_words, 1))
    for i in range(0, tau.shape[0], tile):
        rows = slice(i, i + tile)
        x = _Planes(left, rows, n_words)
        for j in range(i if symmetric else 0, tau.shape[1], tile):
            interrupt()
            columns = slice(j, j + tile)
            y = x if symmetric and i == j else _Planes(right, columns, n_words)
            if x.has_no_ties and y.has_no_ties:
                tau[rows, columns] = _tau_without_ties(x, y, math.comb(n, 2))
            else:
                tau[rows, columns] = _tau_with_ties(x, y)
            if symmetric and i != j:
                tau[columns, rows] = tau[rows, columns].T


def _words_per_variable(n: int) -> int:
    """As `_pack` lays them out: for each 64 samples, half a word each, and one for each later."""
    n_words = sum(remaining - min(remaining, 64) // 2 for remaining in range(n, 0, -64))
    return round_up(n_words, _ROW_WORDS)


class _Planes:
    """One bit for each variable x and pair of samples t < s.

    Each *plane* has shape (k, words), says one thing of the pairs, and is packed on first use.
    """

    def __init__(self, variables: TieCodes, tile: slice, n_words: int) -> None:
        self._codes = variables.codes[tile]
        self._n_words = n_words
        self._n = self._codes.shape[1]  # which is also the code of a missing value
        self.has_no_ties = (variables.n_codes[tile] == self._n).all()  # and so no gaps either
        self.is_complete = not variables.sizes[tile, self._n].any()

    @cached_property
    def rising(self) -> np.ndarray:
        """x_t < x_s."""
        return self._plane(self._codes, strict=True)

    @cached_property
    def falling(self) -> np.ndarray:
        """x_t > x_s."""
        n = self._n
        reversed_codes = np.where(self._codes == n, n, n - 1 - self._codes)
        return self._plane(reversed_codes, strict=True)

    @cached_property
    def observed(self) -> np.ndarray:
        """Neither is missing."""
        all_tied = np.where(self._codes == self._n, self._codes, 0)
        return self._plane(all_tied, strict=False)

    @cached_property
    def untied(self) -> np.ndarray:
        """Neither is missing, and they differ."""
        return self.rising | self.falling

    def _plane(self, codes: np.ndarray, strict: bool) -> np.ndarray:
        shape = (len(codes), self._n_words)
        plane = aligned_empty(math.prod(shape), np.uint64).reshape(shape)
        _pack(codes, strict, np.empty(self._n + 1, np.uint64), plane)
        return plane


def _tau_without_ties(x: _Planes, y: _Planes, n_pairs: int) -> np.ndarray:
    """tau = (N + 4 A_xy - 2 A_x - 2 A_y) / N, where A counts which of the N pairs rise."""
    tau = _shared_bits(x.rising, y.rising)
    if x is y:
        x_rises = y_rises = tau.diagonal().copy()
    else:
        x_rises = _bits(x.rising)
        y_rises = _bits(y.rising)
    tau *= 4
    tau += n_pairs - 2 * x_rises[:, None]
    tau -= 2 * y_rises
    with np.errstate(invalid="ignore"):
        tau /= math.sqrt(n_pairs * n_pairs)
    return tau


def _tau_with_ties(x: _Planes, y: _Planes) -> np.ndarray:
    """The pairs that are untied in both variables are either concordant or discordant."""
    concordant = _shared_bits(x.rising, y.rising) + _shared_bits(x.falling, y.falling)
    untied_in_both = _shared_bits(x.untied, y.untied)
    untied_x = _bits(x.untied)[:, None] if y.is_complete else _shared_bits(x.untied, y.observed)
    untied_y = _bits(y.untied) if x.is_complete else _shared_bits(x.observed, y.untied)
    with np.errstate(invalid="ignore"):
        return (2 * concordant - untied_in_both) / np.sqrt(untied_x * untied_y)


def _bits(plane: np.ndarray) -> np.ndarray:
    """The number of bits that are set in each row."""
    return np.bitwise_count(plane).sum(axis=1, dtype=np.uint32).astype(np.float64)


def _shared_bits(x: np.ndarray, y: np.ndarray) -> np.ndarray:
    """The number of bits that each row of x has in common with each row of y."""
    counts = np.zeros((len(x) + 3, len(y) + 3))
    _add_shared_bits(x, y, x is y, counts)
    return counts[: len(x), : len(y)]


@jit
def _pack(codes: np.ndarray, strict: bool, lower: np.ndarray, plane: np.ndarray) -> None:
    """Set the bit of t < s where both are observed and code t < code s (<= unless `strict`).

    `codes` has shape (k, n), and `plane` (k, words). The samples t are taken 64 at a time. `lower`,
    shape (n + 1,), is room for the word that marks those of the 64 that lie below each code.
    """
    n = codes.shape[1]
    one = np.uint64(1)
    for i in range(codes.shape[0]):
        column = np.uint64(0)
        for first in range(0, n, 64):
            later = codes[i, first:]
            width = min(64, len(later))

            lower.fill(0)
            for t in range(width):
                lower[later[t]] |= one << np.uint64(t)
            below = np.uint64(0)
            for code in range(n):
                tied = lower[code]
                lower[code] = below if strict else below | tied
                below |= tied
            lower[n] = 0

            # Within the 64, sample s has only s earlier ones, so two samples share a word.
            for s in range((width + 1) // 2):
                word = lower[later[s]] & ((one << np.uint64(s)) - one)
                mate = width - 1 - s
                if mate != s:
                    mate_bits = lower[later[mate]] & ((one << np.uint64(mate)) - one)
                    word |= mate_bits << np.uint64(s)
                plane[i, column] = word
                column += one
            for s in range(np.uint64(width), np.uint64(len(later))):
                plane[i, column] = lower[later[s]]
                column += one
        plane[i, column:].fill(0)


@jit
def _add_shared_bits(x: np.ndarray, y: np.ndarray, symmetric: bool, counts: np.ndarray) -> None:
    """counts[i, j] += sum_w popcount(x[i, w] & y[j, w]).

    Four rows of x meet two rows of y at a time, to reuse each load. Past the last row the last is
    repeated, and its sums land in the three spare rows and columns that `counts` must have.
    """
    x_last = len(x) - 1
    y_last = len(y) - 1
    for first_word in range(0, x.shape[1], _STRIP_WORDS):
        start = np.uint64(first_word)
        stop = np.uint64(min(first_word + _STRIP_WORDS, x.shape[1]))
        for top in range(0, len(y), _STRIP_VARIABLES):
            bottom = min(top + _STRIP_VARIABLES, len(y))
            for i in range(0, bottom if symmetric else len(x), 4):
                i1 = min(i + 1, x_last)
                i2 = min(i + 2, x_last)
                i3 = min(i + 3, x_last)
                for j in range(max(i, top) if symmetric else top, bottom, 2):
                    j1 = min(j + 1, y_last)
                    u0 = u1 = u2 = u3 = v0 = v1 = v2 = v3 = 0
                    for w in range(start, stop):
                        u = y[j, w]
                        v = y[j1, w]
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


# With many samples: walk up one variable, and count in the other


class _Tally(NamedTuple):
    """Room to record which samples have been passed, by their places in the order of y."""

    by_code: np.ndarray  # (n + 1,): how many have each code
    bits: np.ndarray  # one bit for each place
    tree: np.ndarray  # a binary heap, whose leaves count the bits that are set in each word
    depth: int  # of the tree


def _fill_by_counting(left: TieCodes, right: TieCodes, symmetric: bool, tau: np.ndarray) -> None:
    n = left.codes.shape[1]
    order = np.empty_like(left.codes)
    _counting_sort(left.codes, _first_places(left), order)
    places = _first_places(right)

    depth = (n // 64).bit_length()
    tally = _Tally(
        by_code=np.empty(n + 1, np.int32),
        bits=np.empty(n // 64 + 1, np.uint64),
        tree=np.empty(2 << depth, np.int32),
        depth=depth,
    )
    for strip in strips(len(tau), 16 * tau.shape[1] * n):
        _count(strip.start, strip.stop, left, order, right, places, symmetric, tally, tau)
    np.clip(tau, -1.0, 1.0, out=tau)


def _first_places(variables: TieCodes) -> np.ndarray:
    """The number of samples below each code, shape (k, n + 1)."""
    return np.cumsum(variables.sizes, axis=1, dtype=np.int32) - variables.sizes


@jit
def _counting_sort(codes: np.ndarray, next_place: np.ndarray, order: np.ndarray) -> None:
    """order[i] = argsort(codes[i]), shape (k, n). It uses up the `_first_places` that it gets."""
    for i in range(codes.shape[0]):
        for s in range(codes.shape[1]):
            order[i, next_place[i, codes[i, s]]] = s
            next_place[i, codes[i, s]] += 1


@jit
def _count(
    first: int,
    last: int,
    x: TieCodes,
    x_order: np.ndarray,
    y: TieCodes,
    y_first_places: np.ndarray,
    symmetric: bool,
    tally: _Tally,
    tau: np.ndarray,
) -> None:
    """Fill the rows `first` to `last` of tau, from

        concordant - discordant = sum_s (#{t: x_t < x_s, y_t < y_s} - #{t: x_t < x_s, y_t > y_s}).

    The walk goes up x, one group of ties at a time. Each sample of the group is first compared with
    the samples that have been passed, and then the group joins those.
    """
    _, x_sizes, x_n_codes = x
    y_codes = y.codes
    passed_by_code, passed_bits, tree, depth = tally
    missing = x_order.shape[1]
    one = np.uint64(1)
    first_leaf = one << np.uint64(depth)
    for i in range(first, last):
        for j in range(i if symmetric else 0, tau.shape[1]):
            passed_by_code.fill(0)
            passed_bits.fill(0)
            tree.fill(0)
            n_passed = score = untied_x = tied_y = stop = 0
            for x_code in range(x_n_codes[i]):
                start = stop
                stop += x_sizes[i, x_code]

                for place in range(start, stop):
                    code = y_codes[j, x_order[i, place]]
                    if code != missing:
                        bit = y_first_places[j, code]
                        word = np.uint64(bit >> 6)
                        lower_bits = (one << np.uint64(bit & 63)) - one
                        below = int(_popcount(passed_bits[word] & lower_bits))
                        node = first_leaf + word
                        for _ in range(depth):  # a right child, which is odd, adds its sibling
                            below += tree[node - one] * np.int64(node & one)
                            node >>= one
                        above = n_passed - below - passed_by_code[code]
                        score += below - above
                        untied_x += n_passed

                for place in range(start, stop):
                    code = y_codes[j, x_order[i, place]]
                    if code != missing:
                        bit = y_first_places[j, code] + passed_by_code[code]
                        word = np.uint64(bit >> 6)
                        passed_bits[word] |= one << np.uint64(bit & 63)
                        node = first_leaf + word
                        for _ in range(depth):
                            tree[node] += 1
                            node >>= one
                        tied_y += passed_by_code[code]
                        passed_by_code[code] += 1
                        n_passed += 1

            untied_y = n_passed * (n_passed - 1) // 2 - tied_y
            tau[i, j] = score / math.sqrt(float(untied_x) * float(untied_y))
            if symmetric:
                tau[j, i] = tau[i, j]
