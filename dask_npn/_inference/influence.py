"""What each sample adds to a pair's partial correlation.

Let a and b be the residuals of the pair after least squares on the neighbours of both, scaled to a
mean square of 1, and let r be the mean of a b. Then

    psi_s = a_s b_s - r (a_s^2 + b_s^2) / 2

is the influence of sample s on a correlation (Devlin, Gnanadesikan and Kettenring 1975). For normal
residuals it has mean 0 and variance (1 - r^2)^2. The residuals come from one regression on all
groups of samples, or from one in each group. r is of all groups either way.
"""

from typing import NamedTuple

import numpy as np
from scipy import sparse

from dask_npn._jit import jit, jit_simd

Array = np.ndarray

_DEPENDENT = 1e-8  # a smaller share of a variable's variance is rounding


class Influence(NamedTuple):
    """Of m pairs, on n samples in K groups. `r` and `rank` are of regressions in each group."""

    psi: Array  # (m, n) float32, with NaN for a sample that the pair does not use
    mean_squares: Array  # (m, n) float32: (a^2 + b^2) / 2, with 0 for such a sample
    pooled: Array  # (m,): r
    n_complete: Array  # (m, K): the samples that are used, or 0 if the group takes no part
    r: Array  # (m, K): each group's partial correlation, or else NaN
    rank: Array  # (m, K): of the neighbours in each group, or else 0


class Strata(NamedTuple):
    """Group g is the samples from bounds[g] to bounds[g + 1]."""

    bounds: Array  # (K + 1,)
    least_left: Array  # (K,): it takes part only with so many more samples than neighbours
    are_fitted_apart: bool


class _Pairs(NamedTuple):
    """The neighbours of variable k are neighbours[start[k] : start[k + 1]]."""

    i: Array
    j: Array
    takes_part: Array
    start: Array
    neighbours: Array


def influence(
    rows: Array, neighbours: sparse.csr_array, i: Array, j: Array, strata: Strata, takes_part: Array
) -> Influence:
    """`rows` is variables x samples in float32, and i, j and `neighbours` count in its rows.

    `takes_part` is pairs x groups. A pair uses only the samples that it and its neighbours all
    have: filling in a neighbour would leave part of its effect behind.
    """
    start = neighbours.indptr.astype(np.int64)
    degree = np.diff(start)
    largest_set = int(np.max(degree[i] + degree[j], initial=0)) + 2
    out = Influence(
        psi=np.full((len(i), rows.shape[1]), np.nan, np.float32),
        mean_squares=np.zeros((len(i), rows.shape[1]), np.float32),
        pooled=np.zeros(len(i)),
        n_complete=np.zeros(takes_part.shape, np.int64),
        r=np.full(takes_part.shape, np.nan),
        rank=np.zeros(takes_part.shape, np.int64),
    )
    pairs = _Pairs(i, j, takes_part, start, neighbours.indices.astype(np.int64))
    _fill(rows, pairs, strata, largest_set, out)
    return out


@jit
def _fill(rows: Array, pairs: _Pairs, strata: Strata, largest_set: int, out: Influence) -> None:
    """Fill `out` for each pair, from one regression or from one for each group."""
    n = rows.shape[1]
    bounds = strata.bounds if strata.are_fitted_apart else np.array([0, n])
    members = np.empty(largest_set, np.int64)
    last_pair_of = np.full(len(rows), -1)
    is_used = np.empty(n, np.float32)
    vectors = np.empty((largest_set + 1, n), np.float32)

    for pair in range(len(pairs.i)):
        size = _gather_set(pairs, pair, last_pair_of, members)
        n_complete = out.n_complete[pair]
        _mark_used(rows, members[:size], strata, pairs.takes_part[pair], is_used, n_complete)
        products = out.psi[pair]
        mean_squares = out.mean_squares[pair]

        sum_of_products = 0.0
        for fit in range(len(bounds) - 1):
            samples = slice(bounds[fit], bounds[fit + 1])
            counts = n_complete[fit : fit + 1] if strata.are_fitted_apart else n_complete
            n_used = counts.sum()
            if n_used == 0:
                continue
            _copy_used(rows, members[:size], bounds[fit], is_used[samples], vectors)
            rank = _orthogonalize(vectors, size, bounds[fit + 1] - bounds[fit])
            if rank < 0:
                counts[:] = 0
                continue
            r = _multiply(vectors, size, n_used, products[samples], mean_squares[samples])
            sum_of_products += r * n_used
            if strata.are_fitted_apart:
                out.r[pair, fit] = r
                out.rank[pair, fit] = rank

        pooled = sum_of_products / max(n_complete.sum(), 1)
        out.pooled[pair] = pooled
        for s in range(n):
            products[s] -= np.float32(pooled) * mean_squares[s]


@jit
def _gather_set(pairs: _Pairs, pair: int, last_pair_of: Array, members: Array) -> int:
    """Write the neighbours, i and j to `members` and count them. `last_pair_of` marks who is in."""
    i = pairs.i[pair]
    j = pairs.j[pair]
    last_pair_of[i] = pair
    last_pair_of[j] = pair
    size = 0
    for end in (i, j):
        for k in pairs.neighbours[pairs.start[end] : pairs.start[end + 1]]:
            if last_pair_of[k] != pair:
                last_pair_of[k] = pair
                members[size] = k
                size += 1
    members[size] = i
    members[size + 1] = j
    return size + 2


@jit_simd
def _mark_used(
    rows: Array, members: Array, strata: Strata, takes_part: Array, is_used: Array, counts: Array
) -> None:
    """Write 1 to `is_used` for the samples that all members have, and count them in each group.

    A group that takes no part, or has too few such samples, gets 0 throughout.
    """
    is_used[:] = 1
    for member in members:
        row = rows[member]
        for s in range(len(row)):
            is_used[s] = is_used[s] if row[s] == row[s] else np.float32(0)

    n_neighbours = len(members) - 2
    for group in range(len(counts)):
        in_group = is_used[strata.bounds[group] : strata.bounds[group + 1]]
        count = 0
        for s in range(len(in_group)):
            count += 1 if in_group[s] > 0 else 0
        if takes_part[group] and count - n_neighbours >= strata.least_left[group]:
            counts[group] = count
        else:
            in_group[:] = 0


@jit_simd
def _copy_used(rows: Array, members: Array, first: int, is_used: Array, vectors: Array) -> None:
    """Write the constant and then the members to `vectors`, from sample `first` on.

    Samples that are not used become 0.
    """
    n = len(is_used)
    for s in range(n):
        vectors[0, s] = is_used[s]
    for place in range(len(members)):
        row = rows[members[place], first : first + n]
        for s in range(n):
            vectors[place + 1, s] = row[s] if is_used[s] > 0 else np.float32(0)


@jit_simd
def _orthogonalize(vectors: Array, size: int, n: int) -> int:
    """Modified Gram-Schmidt on vectors[: size + 1, :n], in place.

    The last two are made orthogonal to the others but not to each other, so they become the pair's
    residuals at norm 1. Returns the rank of the neighbours, or -1 if a residual is 0.
    """
    n_regressors = size - 1  # the constant and the neighbours
    rank = 0
    for k in range(size + 1):
        squares_before = _dot(vectors, k, k, n)
        for earlier in range(min(k, n_regressors)):
            overlap = _dot(vectors, k, earlier, n)
            for s in range(n):
                vectors[k, s] -= overlap * vectors[earlier, s]
        squares = _dot(vectors, k, k, n)
        is_left = squares > _DEPENDENT * squares_before
        if not is_left and k >= n_regressors:
            return -1
        if is_left and 0 < k < n_regressors:
            rank += 1
        scale = np.float32(1 / np.sqrt(squares) if is_left else 0)
        for s in range(n):
            vectors[k, s] *= scale
    return rank


@jit_simd
def _multiply(
    vectors: Array, size: int, n_complete: int, products: Array, mean_squares: Array
) -> float:
    """Write a b and (a^2 + b^2) / 2 from what `_orthogonalize` left, and return the mean of a b."""
    scale = np.float32(n_complete)
    total = 0.0
    for s in range(len(products)):
        a = vectors[size - 1, s]
        b = vectors[size, s]
        total += a * b
        products[s] = scale * a * b if vectors[0, s] > 0 else np.float32(np.nan)
        mean_squares[s] = scale * (a * a + b * b) * np.float32(0.5)
    return min(max(total, -1.0), 1.0)


@jit_simd
def _dot(vectors: Array, left: int, right: int, n: int) -> np.float32:
    total = np.float32(0)
    for s in range(n):
        total += vectors[left, s] * vectors[right, s]
    return total
