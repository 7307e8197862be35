"""Partial correlations of pairs, given the neighbours of both.

For a pair (i, j) let S be the neighbours of either, without i and j. With a and b the residuals of
i and j after least squares on S, the partial correlation is r = a'b / (|a| |b|). If S separates the
two in a normal graphical model, r has the law of a plain correlation on n - |S| samples (Anderson,
An Introduction to Multivariate Statistical Analysis, section 4.3).
"""

from typing import NamedTuple

import numpy as np
from scipy import sparse

from dask_npn._inference.moments import centred
from dask_npn._inference.pairs import ESTIMATES
from dask_npn._jit import jit, jit_simd

Array = np.ndarray

_DEPENDENT = 1e-9  # a smaller share of a variable's variance is rounding
NOTABLE = 2.0  # among many pairs a smaller z is no discovery, whatever its variance
_LARGEST_GRAM = 2048  # variables
_SAMPLES_AT_ONCE = 1024


class _Table(NamedTuple):
    rows: Array  # (m, n) centred scores, with NaN for missing
    has_gaps: Array  # (m,)
    gram: Array  # (m, m) inner products of the rows, or empty if each is computed when needed


class _Neighbours(NamedTuple):
    """Those of variable k are members[start[k] : start[k + 1]]."""

    start: Array
    members: Array


class _Results(NamedTuple):
    """One entry for each pair. See `ESTIMATES`."""

    r: Array
    n_left: Array
    variance_ratio: Array


class PairRegressions(NamedTuple):
    """Both ends of some pairs on their sets S. Pair k has members[start[k] : start[k + 1]]."""

    i: Array
    j: Array
    start: Array
    members: Array
    of_i: Array  # the coefficient of each member, in float32
    of_j: Array


class GramEstimates(NamedTuple):
    """What the Gram matrix tells of some pairs. The notable ones still need `variance_ratios`."""

    estimates: Array  # `ESTIMATES` without the skew
    notable: Array  # positions among the pairs
    regressions: PairRegressions  # of the notable pairs
    unexplained: Array  # of the notable pairs; see `_ratio_of_sums`


def partial_correlations(
    rows: Array, neighbours: sparse.csr_array, i: Array, j: Array, notable_z: float = NOTABLE
) -> Array:
    """The `ESTIMATES` of the pairs (i, j). `rows` is (m, n), and all else counts in those m rows.

    Each pair is tested on the samples that it and its neighbours all have: filling in a neighbour
    would leave part of its effect behind, to pass for an edge. The variance ratio, which costs
    a pass over the samples, is left at 1 unless |r| sqrt(n) exceeds `notable_z`.
    """
    rows, has_gaps, skewness = centred(rows)
    lists = _as_lists(neighbours)
    degrees = np.diff(lists.start)
    set_sizes = degrees[i] + degrees[j] + 2
    # One large product is about four times as fast as the same entries one by one.
    gram_pays = len(rows) <= _LARGEST_GRAM and len(rows) ** 2 < 4 * np.sum(set_sizes**2)
    table = _Table(rows, has_gaps, _gram(rows) if gram_pays else np.empty((0, 0)))

    results = _Results(np.empty(len(i)), np.empty(len(i), np.int64), np.ones(len(i)))
    _estimate_each(table, lists, i, j, set_sizes.max(initial=2), notable_z, results)

    estimates = np.empty(len(i), ESTIMATES)
    estimates["r"] = results.r
    estimates["n_left"] = results.n_left
    estimates["skew"] = skewness[i] * skewness[j]
    estimates["variance_ratio"] = results.variance_ratio
    return estimates


def from_gram(
    gram: Array, n: int, neighbours: sparse.csr_array, i: Array, j: Array, notable_z: float
) -> GramEstimates:
    """`partial_correlations` without the rows, from their inner products on n samples."""
    lists = _as_lists(neighbours)
    degrees = np.diff(lists.start)
    most_members = degrees[i] + degrees[j]
    room = most_members.sum()
    start = np.zeros(len(i) + 1, np.int64)
    members = np.empty(room, np.int64)
    of_i, of_j = np.empty((2, room), np.float32)
    found = PairRegressions(i, j, start, members, of_i, of_j)
    results = _Results(np.empty(len(i)), np.empty(len(i), np.int64), np.ones(len(i)))
    unexplained = np.empty(len(i))
    largest_set = most_members.max(initial=0) + 2
    _regress_each(gram, n, lists, largest_set, notable_z, results, found, unexplained)

    estimates = np.zeros(len(i), ESTIMATES)
    estimates["r"], estimates["n_left"], estimates["variance_ratio"] = results
    notable = np.flatnonzero(results.r**2 * n > notable_z**2)
    used = slice(0, start[-1])
    start = np.append(start[notable], start[-1])
    found = PairRegressions(i[notable], j[notable], start, members[used], of_i[used], of_j[used])
    return GramEstimates(estimates, notable, found, unexplained[notable])


@jit
def variance_ratios(sums: Array, n: int, r: Array, unexplained: Array) -> Array:
    """From each pair's sums of a^2, b^2, a^4, b^4 and a^2 b^2, shape (pairs, 5)."""
    ratios = np.empty(len(r))
    for pair in range(len(r)):
        a2, b2, a4, b4, a2b2 = sums[pair]
        ratios[pair] = _ratio_of_sums((a2, b2, a4, b4, a2b2), n, r[pair], unexplained[pair])
    return ratios


def residuals(rows: Array, neighbours: sparse.csr_array, variables: Array) -> Array:
    """What least squares on its neighbours leaves of each variable, at norm 1. Gaps count as 0."""
    out = np.empty((len(variables), rows.shape[1]), np.float32)
    _regress(centred(rows).rows, _as_lists(neighbours), variables, out)
    return out


def _as_lists(neighbours: sparse.csr_array) -> _Neighbours:
    return _Neighbours(neighbours.indptr.astype(np.int64), neighbours.indices.astype(np.int64))


def _gram(rows: Array) -> Array:
    gram = np.zeros((len(rows), len(rows)))
    for first in range(0, rows.shape[1], _SAMPLES_AT_ONCE):
        part = rows[:, first : first + _SAMPLES_AT_ONCE].astype(np.float64)
        gram += part @ part.T
    return gram


@jit
def _estimate_each(
    table: _Table,
    neighbours: _Neighbours,
    i: Array,
    j: Array,
    largest_set: int,
    notable_z: float,
    out: _Results,
) -> None:
    """Fill `out` for each pair, from the Gram matrix of its set: S first, and then i and j."""
    n_variables, n_samples = table.rows.shape
    members = np.empty(largest_set, np.int64)
    last_pair_of = np.full(n_variables, -1)
    gram = np.empty((largest_set, largest_set))
    both_residuals = np.empty((2, n_samples), np.float32)
    samples = np.empty(n_samples, np.int64)
    complete_rows = np.empty((largest_set if table.has_gaps.any() else 0, n_samples), np.float32)
    in_turn = np.arange(largest_set)

    for pair in range(len(i)):
        size = _gather_set(neighbours, i[pair], j[pair], pair, last_pair_of, members)
        has_gaps = False
        for a in range(size):
            has_gaps |= table.has_gaps[members[a]]

        rows = complete_rows if has_gaps else table.rows
        row_of = in_turn if has_gaps else members
        n = _copy_complete(table, members, size, samples, rows) if has_gaps else n_samples
        if len(table.gram) > 0 and not has_gaps:
            for a in range(size):
                for b in range(a + 1):
                    gram[a, b] = table.gram[members[a], members[b]]
        else:
            _lower_gram(rows, row_of, size, n, gram)

        squares_of_i = gram[size - 2, size - 2]
        squares_of_j = gram[size - 1, size - 1]
        r, rank = _eliminate(gram, size)
        out.r[pair] = r
        out.n_left[pair] = n - rank
        if r**2 * n > notable_z**2:
            _residuals_of_pair(gram, size, rows, row_of, n, both_residuals)
            unexplained = max(
                gram[size - 2, size - 2] / squares_of_i, gram[size - 1, size - 1] / squares_of_j
            )
            out.variance_ratio[pair] = _variance_ratio(both_residuals, n, r, unexplained)


@jit
def _regress_each(
    whole_gram: Array,
    n: int,
    neighbours: _Neighbours,
    largest_set: int,
    notable_z: float,
    out: _Results,
    found: PairRegressions,
    unexplained: Array,
) -> None:
    """Fill `out` for each pair of `found`. Only the notable ones get members and coefficients."""
    members = np.empty(largest_set, np.int64)
    last_pair_of = np.full(len(whole_gram), -1)
    gram = np.empty((largest_set, largest_set))
    coefficients = np.empty((2, largest_set))
    for pair in range(len(found.i)):
        i, j = found.i[pair], found.j[pair]
        size = _gather_set(neighbours, i, j, pair, last_pair_of, members)
        for a in range(size):
            for b in range(a + 1):
                gram[a, b] = whole_gram[members[a], members[b]]
        r, rank = _eliminate(gram, size)
        out.r[pair] = r
        out.n_left[pair] = n - rank

        entry = found.start[pair]
        if r**2 * n > notable_z**2:
            left_of_i = gram[size - 2, size - 2] / whole_gram[i, i]
            unexplained[pair] = max(left_of_i, gram[size - 1, size - 1] / whole_gram[j, j])
            _back_substitute(gram, size, size - 2, coefficients[0])
            _back_substitute(gram, size, size - 1, coefficients[1])
            for a in range(size - 2):
                found.members[entry] = members[a]
                found.of_i[entry] = coefficients[0, a]
                found.of_j[entry] = coefficients[1, a]
                entry += 1
        found.start[pair + 1] = entry


@jit
def _gather_set(
    neighbours: _Neighbours, i: int, j: int, pair: int, last_pair_of: Array, members: Array
) -> int:
    """Write S, i and j to `members`, and count them. `last_pair_of` marks who is in already."""
    last_pair_of[i] = pair
    last_pair_of[j] = pair
    size = 0
    for end in (i, j):
        for k in neighbours.members[neighbours.start[end] : neighbours.start[end + 1]]:
            if last_pair_of[k] != pair:
                last_pair_of[k] = pair
                members[size] = k
                size += 1
    members[size] = i
    members[size + 1] = j
    return size + 2


@jit
def _copy_complete(table: _Table, members: Array, size: int, samples: Array, out: Array) -> int:
    """Copy the samples that all members have to out[:size, :n], centre them anew, and return n."""
    n = table.rows.shape[1]
    for s in range(n):
        samples[s] = s
    for a in range(size):
        if table.has_gaps[members[a]]:
            row = table.rows[members[a]]
            n_kept = 0
            for s in range(n):
                samples[n_kept] = samples[s]
                n_kept += 0 if np.isnan(row[samples[s]]) else 1
            n = n_kept

    for a in range(size):
        row = table.rows[members[a]]
        total = 0.0
        for s in range(n):
            out[a, s] = row[samples[s]]
            total += out[a, s]
        for s in range(n):
            out[a, s] -= total / n
    return n


@jit
def _eliminate(gram: Array, size: int) -> tuple[float, int]:
    """Gaussian elimination of S from the lower triangle of gram[:size, :size], in place.

    What is left of the last 2 x 2 block is the Schur complement: the Gram matrix of the pair's
    residuals. Returns their correlation and the rank of S.
    """
    squares = np.empty(size)
    for a in range(size):
        squares[a] = gram[a, a]
    rank = 0
    for a in range(size - 2):
        if gram[a, a] > _DEPENDENT * squares[a]:
            rank += 1
            for b in range(a + 1, size):
                factor = gram[b, a] / gram[a, a]
                for c in range(a + 1, b + 1):
                    gram[b, c] -= factor * gram[c, a]
        else:
            gram[a, a] = np.inf  # it adds nothing, and this makes its coefficients 0

    i = size - 2
    j = size - 1
    if gram[i, i] <= _DEPENDENT * squares[i] or gram[j, j] <= _DEPENDENT * squares[j]:
        return np.nan, rank
    r = gram[j, i] / np.sqrt(gram[i, i] * gram[j, j])
    return min(max(r, -1.0), 1.0), rank


@jit_simd
def _back_substitute(gram: Array, size: int, end: int, coefficients: Array) -> None:
    """Write the coefficients of S for one end of the pair, from what `_eliminate` left."""
    for a in range(size - 3, -1, -1):
        rest = gram[end, a]
        for b in range(a + 1, size - 2):
            rest -= gram[b, a] * coefficients[b]
        coefficients[a] = rest / gram[a, a]


@jit_simd
def _residuals_of_pair(
    gram: Array, size: int, rows: Array, row_of: Array, n: int, out: Array
) -> None:
    """Write a and b to out[:2, :n], by back substitution in what `_eliminate` left of `gram`."""
    coefficients = np.empty(size)
    for side in range(2):
        end = size - 2 + side
        residual = out[side]
        for s in range(n):
            residual[s] = rows[row_of[end], s]
        _back_substitute(gram, size, end, coefficients)
        for a in range(size - 3, -1, -1):
            coefficient = np.float32(coefficients[a])
            neighbour = rows[row_of[a]]
            for s in range(n):
                residual[s] -= coefficient * neighbour[s]


@jit_simd
def _variance_ratio(residuals: Array, n: int, r: float, unexplained: float) -> float:
    """`_ratio_of_sums` for the residuals a and b in residuals[:2, :n]."""
    sum_a2 = 0.0
    sum_b2 = 0.0
    sum_a4 = 0.0
    sum_b4 = 0.0
    sum_a2b2 = 0.0
    for s in range(n):
        a2 = np.float64(residuals[0, s]) ** 2
        b2 = np.float64(residuals[1, s]) ** 2
        sum_a2 += a2
        sum_b2 += b2
        sum_a4 += a2 * a2
        sum_b4 += b2 * b2
        sum_a2b2 += a2 * b2
    return _ratio_of_sums((sum_a2, sum_b2, sum_a4, sum_b4, sum_a2b2), n, r, unexplained)


@jit_simd
def _ratio_of_sums(sums: tuple[float, ...], n: int, r: float, unexplained: float) -> float:
    """1 + trust * max(n sum(a^2 b^2) / (sum a^2 sum b^2) / (1 + 2 r^2 c) - 1, 0).

    The quotient is the sandwich estimate of the variance of r, over its value for normal residuals.
    It is noisy, and the t test holds if either residual is normal. So it is trusted only as far as
    both have an excess kurtosis, in units of its standard error sqrt(24 / n).

    Ranks resolve a variable to about 1/n of its variance. Residuals whose `unexplained` share is
    below that are mostly rounding, which similar variables have in common. For them c falls from 1
    to 0 and the trust rises to 1, so that they are not given the benefit of the doubt.
    """
    sum_a2, sum_b2, sum_a4, sum_b4, sum_a2b2 = sums
    excess_kurtosis = n * min(sum_a4 / sum_a2**2, sum_b4 / sum_b2**2) - 3
    rounding = min(max(2 - 2 * n * unexplained, 0.0), 1.0)
    trust = min(max(excess_kurtosis / np.sqrt(24 / n), rounding), 1.0)
    sandwich = n * sum_a2b2 / (sum_a2 * sum_b2)
    if_normal = 1 + 2 * r * r * (1 - rounding)
    return 1 + trust * max(sandwich / if_normal - 1, 0.0)


@jit_simd
def _lower_gram(rows: Array, row_of: Array, size: int, n: int, gram: Array) -> None:
    """gram[a, b] = the inner product of rows[row_of[a], :n] and rows[row_of[b], :n], for b <= a.

    Two rows meet two at a time, which loads each value half as often. Sums are in float64.
    """
    for a0 in range(0, size, 2):
        a1 = min(a0 + 1, size - 1)
        left0 = rows[row_of[a0]]
        left1 = rows[row_of[a1]]
        for b0 in range(0, a0 + 1, 2):
            b1 = min(b0 + 1, size - 1)
            right0 = rows[row_of[b0]]
            right1 = rows[row_of[b1]]
            sum00 = sum01 = sum10 = sum11 = 0.0
            for s in range(n):
                sum00 += np.float64(left0[s]) * np.float64(right0[s])
                sum01 += np.float64(left0[s]) * np.float64(right1[s])
                sum10 += np.float64(left1[s]) * np.float64(right0[s])
                sum11 += np.float64(left1[s]) * np.float64(right1[s])
            gram[a0, b0] = sum00
            gram[a0, b1] = sum01
            gram[a1, b0] = sum10
            gram[a1, b1] = sum11


@jit_simd
def _dot(left: Array, right: Array, n: int) -> float:
    """The inner product of the first n entries, summed in float64."""
    total = 0.0
    for s in range(n):
        total += np.float64(left[s]) * np.float64(right[s])
    return total


@jit_simd
def _regress(rows: Array, neighbours: _Neighbours, variables: Array, out: Array) -> None:
    """Modified Gram-Schmidt on each variable's neighbours, with the variable itself last.

    That last vector is its residual at norm 1, and goes to its row of `out`.
    """
    n = rows.shape[1]
    start = neighbours.start
    largest_degree = 0
    for variable in variables:
        largest_degree = max(largest_degree, start[variable + 1] - start[variable])
    basis = np.empty((largest_degree + 1, n), np.float32)

    for place, variable in enumerate(variables):
        degree = start[variable + 1] - start[variable]
        for a in range(degree + 1):
            row = rows[neighbours.members[start[variable] + a] if a < degree else variable]
            vector = basis[a]
            for s in range(n):
                vector[s] = row[s] if row[s] == row[s] else 0
            squares_before = _dot(vector, vector, n)
            for b in range(a):
                overlap = np.float32(_dot(vector, basis[b], n))
                for s in range(n):
                    vector[s] -= overlap * basis[b, s]
            squares = _dot(vector, vector, n)
            scale = np.float32(1 / np.sqrt(squares) if squares > _DEPENDENT * squares_before else 0)
            for s in range(n):
                vector[s] *= scale
        for s in range(n):
            out[place, s] = basis[degree, s]
