"""What each sample adds to a pair's partial correlation, within groups of samples.

In each group, let a and b be the residuals of the pair after least squares on the neighbours of
both, scaled to a mean square of 1. Let r be the mean of a b over all groups. Then

    psi_s = a_s b_s - r (a_s^2 + b_s^2) / 2

is the influence of sample s on a correlation (Devlin, Gnanadesikan and Kettenring 1975). Its mean
over a group is that group's partial correlation less r. For normal residuals with one correlation
throughout, it has mean 0 and variance (1 - r^2)^2.
"""

from typing import NamedTuple

import numpy as np
from scipy import sparse

from dask_npn._jit import jit, jit_simd

Array = np.ndarray

_DEPENDENT = 1e-8  # a smaller share of a variable's variance is rounding


class Influence(NamedTuple):
    """Of m pairs, on n samples in K groups."""

    psi: Array  # (m, n) float32, with NaN for a sample that the pair does not use
    mean_squares: Array  # (m, n) float32: (a^2 + b^2) / 2, with 0 for such a sample
    pooled: Array  # (m,): r
    r: Array  # (m, K): each group's partial correlation, or NaN if the group takes no part
    n_complete: Array  # (m, K): the samples that the pair and its neighbours all have
    rank: Array  # (m, K): of the neighbours on those samples


class Strata(NamedTuple):
    """Group g is the samples from bounds[g] to bounds[g + 1]."""

    bounds: Array  # (K + 1,)
    least_left: Array  # (K,): it takes part only if n_complete - rank is at least this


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
        psi=np.empty((len(i), rows.shape[1]), np.float32),
        mean_squares=np.zeros((len(i), rows.shape[1]), np.float32),
        pooled=np.zeros(len(i)),
        r=np.full(takes_part.shape, np.nan),
        n_complete=np.zeros(takes_part.shape, np.int64),
        rank=np.zeros(takes_part.shape, np.int64),
    )
    lists = neighbours.indices.astype(np.int64)
    _fill(rows, start, lists, i, j, strata, takes_part, largest_set, out)
    return out


@jit
def _fill(
    rows: Array,
    start: Array,
    lists: Array,
    i: Array,
    j: Array,
    strata: Strata,
    takes_part: Array,
    largest_set: int,
    out: Influence,
) -> None:
    """Fill `out` for each pair. The neighbours of k are lists[start[k] : start[k + 1]]."""
    bounds = strata.bounds
    members = np.empty(largest_set, np.int64)
    last_pair_of = np.full(len(rows), -1)
    vectors = np.empty((largest_set + 1, np.diff(bounds).max()), np.float32)

    for pair in range(len(i)):
        size = _gather_set(start, lists, i[pair], j[pair], pair, last_pair_of, members)
        mean_squares = out.mean_squares[pair]
        products = out.psi[pair]
        products[:] = np.nan
        sum_of_products = 0.0
        n_used = 0
        for group in range(len(bounds) - 1):
            if not takes_part[pair, group]:
                continue
            first = bounds[group]
            stop = bounds[group + 1]
            n_complete = _copy_complete(rows, members, size, first, stop, vectors)
            rank = _orthogonalize(vectors, size, stop - first)
            if rank < 0 or n_complete - rank < strata.least_left[group]:
                continue
            r = _multiply(vectors, size, n_complete, products[first:stop], mean_squares[first:stop])
            out.r[pair, group] = r
            out.n_complete[pair, group] = n_complete
            out.rank[pair, group] = rank
            sum_of_products += r * n_complete
            n_used += n_complete

        pooled = sum_of_products / max(n_used, 1)
        out.pooled[pair] = pooled
        for s in range(len(products)):
            products[s] -= np.float32(pooled) * mean_squares[s]


@jit
def _gather_set(
    start: Array, lists: Array, i: int, j: int, pair: int, last_pair_of: Array, members: Array
) -> int:
    """Write the neighbours, i and j to `members` and count them. `last_pair_of` marks who is in."""
    last_pair_of[i] = pair
    last_pair_of[j] = pair
    size = 0
    for end in (i, j):
        for k in lists[start[end] : start[end + 1]]:
            if last_pair_of[k] != pair:
                last_pair_of[k] = pair
                members[size] = k
                size += 1
    members[size] = i
    members[size + 1] = j
    return size + 2


@jit_simd
def _copy_complete(
    rows: Array, members: Array, size: int, first: int, stop: int, vectors: Array
) -> int:
    """Write the constant and then the members to `vectors`, with 0 wherever one has a gap.

    Returns the number of samples without a gap.
    """
    n = stop - first
    constant = vectors[0]
    constant[:n] = 1
    for member in range(size):
        row = rows[members[member], first:stop]
        vector = vectors[member + 1]
        for s in range(n):
            vector[s] = row[s]
            constant[s] = constant[s] if row[s] == row[s] else np.float32(0)

    n_complete = 0
    for s in range(n):
        n_complete += 1 if constant[s] > 0 else 0
    if n_complete < n:
        for k in range(1, size + 1):
            for s in range(n):
                vectors[k, s] = vectors[k, s] if constant[s] > 0 else np.float32(0)
    return n_complete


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
