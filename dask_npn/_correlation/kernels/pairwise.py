"""Spearman's and Pearson's correlations on the complete cases of each pair of variables.

Every function takes two blocks with variables in rows and NaN for missing, and returns float64
of shape (len(a), len(b)). Passing the same object twice halves the work. A correlation is NaN
where either variable is constant on the overlap, which covers overlaps below 2.

The kernels fill the rows `first` to `last` of the result. If it is `symmetric`, they compute the
pairs on and above the diagonal, and mirror them.
"""

import math
from typing import NamedTuple

import numpy as np

from dask_npn._correlation.kernels.blocks import check_blocks, round_up, strips
from dask_npn._correlation.ranks.tie_codes import TieCodes, tie_codes
from dask_npn._correlation.rows import for_kernels
from dask_npn._jit import jit, jit_simd

Array = np.ndarray

_SHORT = 1800  # samples, whose squared ranks sum within 32 bits
_FEW_GAPS = 64  # of a pair; for more, ranking afresh is faster than correcting for each
_CACHED_VARIABLES = 64
_CANCELLED = 0.05  # a variance below this share of the whole sum of squares has lost digits


class _Gaps(NamedTuple):
    """The missing samples of k variables. Those of i are samples[start[i] : start[i + 1]]."""

    samples: Array
    start: Array  # (k + 1,)


class _ShortRanks(NamedTuple):
    """Doubled centred ranks in 16 bits. The rows are padded to whole vector loops."""

    ranks: Array  # 0 where missing
    masks: Array  # -1, which has all bits set, where observed; 0 where missing
    gaps: _Gaps


class _CodedRanks(NamedTuple):
    ties: TieCodes
    gaps: _Gaps


class _Values(NamedTuple):
    values: Array  # (k, n), with NaN for missing
    sums: Array  # (k, 2): of the observed values, and of their squares
    gaps: _Gaps


def may_be_thin(a: Array, b: Array, min_overlap: int) -> bool:
    """False if every pair surely shares that many samples."""

    def most_missing(block: Array) -> int:
        return int(np.count_nonzero(np.isnan(block), axis=1).max(initial=0))

    return a.shape[1] - most_missing(a) - most_missing(b) < min_overlap


def overlap(a: Array, b: Array) -> Array:
    """The number of samples that are observed in both variables of each pair."""
    check_blocks(a, b)
    exact_type = np.float32 if a.shape[1] <= 2**24 else np.float64
    left = (~np.isnan(a)).astype(exact_type)
    right = left if a is b else (~np.isnan(b)).astype(exact_type)
    return (left @ right.T).astype(np.float64, copy=False)


def pairwise_spearman(a: Array, b: Array) -> Array:
    """Spearman's rho = u' v / sqrt(u' u v' v), for ranks u and v on each pair's complete cases.

    The blocks hold doubled centred ranks. All sums are of integers and exact up to 300,000
    samples, so up to there the result is the same to the last bit however the variables are cut
    into blocks.

    Examples
    --------
    >>> pairwise_spearman(np.array([[-3, -1, 1, 3]]), np.array([[0, np.nan, -2, 2]]))
    array([[0.5]])
    """
    check_blocks(a, b)
    symmetric = a is b
    n = a.shape[1]
    x = _CodedRanks(tie_codes(a), _gaps(a))
    y = x if symmetric else _CodedRanks(tie_codes(b), _gaps(b))
    rho = np.empty((len(a), len(b)))
    _fill_complete_pairs(a, x.gaps, b, y.gaps, rho)

    gaps_per_pair = len(x.gaps.samples) / max(len(a), 1) + len(y.gaps.samples) / max(len(b), 1)
    if 0 < gaps_per_pair <= _FEW_GAPS and n <= _SHORT:
        short_x = _short_ranks(a, x.gaps)
        short_y = _short_ranks(b, y.gaps)
        for strip in strips(len(a), len(b) * n):
            _spearman_by_signs(strip.start, strip.stop, short_x, short_y, symmetric, rho)
    elif gaps_per_pair:
        removed = np.zeros(n + 1, np.int32)
        tables = np.zeros((2, n + 1))
        for strip in strips(len(a), len(b) * n):
            _spearman_by_reranking(strip.start, strip.stop, x, y, symmetric, removed, tables, rho)
    return np.clip(rho, -1.0, 1.0, out=rho)


def pairwise_pearson(a: Array, b: Array) -> Array:
    """Pearson's r, centred and scaled afresh on each pair's complete cases."""
    check_blocks(a, b)
    symmetric = a is b
    x, x_filled = _with_sums(a)
    y, y_filled = (x, x_filled) if symmetric else _with_sums(b)
    r = x_filled @ y_filled.T
    for strip in strips(len(a), len(b) * a.shape[1]):
        _pearson(strip.start, strip.stop, x, y, symmetric, r)
    return np.clip(r, -1.0, 1.0, out=r)


def _gaps(block: Array) -> _Gaps:
    row, sample = np.divmod(np.flatnonzero(np.isnan(block)), block.shape[1])
    return _Gaps(sample.astype(np.uint32), np.searchsorted(row, np.arange(len(block) + 1)))


def _fill_complete_pairs(a: Array, a_gaps: _Gaps, b: Array, b_gaps: _Gaps, rho: Array) -> None:
    """Two complete variables keep their ranks, so one matrix product gives all such pairs."""
    rows = np.diff(a_gaps.start) == 0
    columns = np.diff(b_gaps.start) == 0
    if not (rows.any() and columns.any()):
        return
    u = a[rows].astype(np.float64)
    v = u if a is b else b[columns].astype(np.float64)
    products = u @ v.T
    squares = np.outer(np.einsum("is,is->i", u, u), np.einsum("is,is->i", v, v))
    with np.errstate(invalid="ignore"):
        products /= np.sqrt(squares, out=squares)
    rho[np.ix_(rows, columns)] = products


def _short_ranks(block: Array, gaps: _Gaps) -> _ShortRanks:
    k, n = block.shape
    observed = ~np.isnan(block)
    ranks = np.zeros((k, round_up(n, 64)), np.int16)
    masks = np.zeros_like(ranks)
    ranks[:, :n] = np.where(observed, block, 0)
    masks[:, :n] = -observed.view(np.int8)
    return _ShortRanks(ranks, masks, gaps)


def _with_sums(block: Array) -> tuple[_Values, Array]:
    """The block for `_pearson`, and its values with 0 for the missing ones."""
    values = for_kernels(block, np.float64)
    filled = np.where(np.isnan(values), 0.0, values)
    sums = np.column_stack([filled.sum(axis=1), np.einsum("is,is->i", filled, filled)])
    return _Values(values, sums, _gaps(values)), filled


@jit
def _spearman_by_signs(
    first: int, last: int, x: _ShortRanks, y: _ShortRanks, symmetric: bool, rho: Array
) -> None:
    """Fill in rho = u' v / sqrt(u' u v' v) for the pairs that have a missing value.

    A doubled centred rank is u_s = sum_t sign(x_s - x_t), so dropping sample t takes off one term.
    """
    x_ranks, x_masks, (x_gaps, x_start) = x
    y_ranks, y_masks, (y_gaps, y_start) = y
    n = x_ranks.shape[1]
    u = np.empty(n, np.int16)
    v = np.empty(n, np.int16)
    dropped = np.empty(n + 4, np.int16)
    for top in range(first if symmetric else 0, rho.shape[1], _CACHED_VARIABLES):
        bottom = min(top + _CACHED_VARIABLES, len(y_ranks))
        for i in range(first, last):
            for j in range(max(top, i if symmetric else 0), bottom):
                if x_start[i] == x_start[i + 1] and y_start[j] == y_start[j + 1]:
                    continue
                _drop(x_ranks, x_masks, i, y_gaps, y_start[j], y_start[j + 1], dropped, u)
                _drop(y_ranks, y_masks, j, x_gaps, x_start[i], x_start[i + 1], dropped, v)

                # The casts keep Numba from widening, so that a vector holds many samples.
                uu = vv = uv = np.int32(0)
                for s in range(n):
                    in_both = x_masks[i, s] & y_masks[j, s]
                    u_s = np.int16(u[s] & in_both)
                    v_s = np.int16(v[s] & in_both)
                    uu = np.int32(uu + u_s * u_s)
                    vv = np.int32(vv + v_s * v_s)
                    uv = np.int32(uv + u_s * v_s)
                rho[i, j] = uv / math.sqrt(float(uu) * float(vv))
                if symmetric:
                    rho[j, i] = rho[i, j]


@jit
def _drop(
    ranks: Array,
    masks: Array,
    i: int,
    gaps: Array,
    first: int,
    last: int,
    dropped: Array,
    out: Array,
) -> None:
    """out_s = x_s - sum_t sign(x_s - x_t), over the t in gaps[first:last] that x = ranks[i] has.

    `dropped` is room for those x_t. They are taken off four at a time.
    """
    count = 0
    for gap in range(first, last):
        dropped[count] = ranks[i, gaps[gap]]
        count -= masks[i, gaps[gap]]  # one more if it is observed, without a branch

    # The last four are filled up with values above every rank, each of which will add 1.
    n_fillers = -count % 4
    for k in range(4):
        dropped[count + k] = _SHORT
    for s in range(ranks.shape[1]):
        out[s] = ranks[i, s] - n_fillers

    for k in range(0, count, 4):
        a, b, c, d = dropped[k], dropped[k + 1], dropped[k + 2], dropped[k + 3]
        for s in range(ranks.shape[1]):
            x = ranks[i, s]
            n_higher = np.int16(x < a) + np.int16(x < b) + np.int16(x < c) + np.int16(x < d)
            n_lower = np.int16(x > a) + np.int16(x > b) + np.int16(x > c) + np.int16(x > d)
            out[s] += n_higher - n_lower


@jit_simd
def _spearman_by_reranking(
    first: int,
    last: int,
    x: _CodedRanks,
    y: _CodedRanks,
    symmetric: bool,
    removed: Array,
    tables: Array,
    rho: Array,
) -> None:
    """Fill in rho = u' v / sqrt(u' u v' v) for the pairs that have a missing value.

    `tables`, shape (2, n + 1), is room for the ranks u and v of each code. It starts as zeros, and
    so maps the code of a missing value to 0. `removed` is as in `_rerank`.
    """
    (x_codes, x_sizes, x_n_codes), (x_gaps, x_start) = x
    (y_codes, y_sizes, y_n_codes), (y_gaps, y_start) = y
    u = tables[0]
    v = tables[1]
    for i in range(first, last):
        x_row = x_codes[i]
        x_missing = x_gaps[x_start[i] : x_start[i + 1]]
        for j in range(i if symmetric else 0, rho.shape[1]):
            y_row = y_codes[j]
            y_missing = y_gaps[y_start[j] : y_start[j + 1]]
            if len(x_missing) + len(y_missing) == 0:
                continue
            uu = _rerank(x_row, x_sizes[i], x_n_codes[i], y_missing, removed, u)
            vv = _rerank(y_row, y_sizes[j], y_n_codes[j], x_missing, removed, v)
            uv = 0.0
            for s in range(len(x_row)):
                uv += u[x_row[s]] * v[y_row[s]]
            rho[i, j] = uv / math.sqrt(uu * vv)
            if symmetric:
                rho[j, i] = rho[i, j]


@jit_simd
def _rerank(
    codes: Array, sizes: Array, n_codes: int, dropped: Array, removed: Array, table: Array
) -> float:
    """Tabulate each code's rank, samples below less samples above, without the `dropped` samples.

    Returns the sum of the squared ranks. The first three arguments are one variable's `TieCodes`.
    `removed`, shape (n + 1,), counts the dropped samples by code. It is zero before and after.
    """
    n = len(codes)
    for k in range(len(dropped)):
        removed[codes[dropped[k]]] += 1
    n_remaining = n - sizes[n] - len(dropped) + removed[n]
    removed[n] = 0

    below_minus_rest = -n_remaining
    for code in range(n_codes):
        size = sizes[code] - removed[code]
        table[code] = below_minus_rest + size
        below_minus_rest += 2 * size

    squares = 0.0
    for code in range(n_codes):
        squares += table[code] * table[code] * (sizes[code] - removed[code])
        removed[code] = 0
    return squares


@jit
def _pearson(first: int, last: int, x: _Values, y: _Values, symmetric: bool, r: Array) -> None:
    """Turn the products S_xy in `r` into correlations, in place.

    r = (S_xy - S_x S_y / m) / sqrt((S_xx - S_x^2 / m) (S_yy - S_y^2 / m)), where each S is a sum
    over the pair's m complete cases: a variable's whole sum, less the samples that the other lacks.
    """
    x_values, x_sums, (x_gaps, x_start) = x
    y_values, y_sums, (y_gaps, y_start) = y
    for i in range(first, last):
        x_observed = x_values.shape[1] - (x_start[i + 1] - x_start[i])
        for j in range(i if symmetric else 0, r.shape[1]):
            n_lost, sum_x, xx = _without(x_values, x_sums, i, y_gaps, y_start[j], y_start[j + 1])
            _, sum_y, yy = _without(y_values, y_sums, j, x_gaps, x_start[i], x_start[i + 1])
            inverse_m = 1 / (x_observed - n_lost)
            xx -= sum_x * sum_x * inverse_m
            yy -= sum_y * sum_y * inverse_m

            if xx > _CANCELLED * x_sums[i, 1] and yy > _CANCELLED * y_sums[j, 1]:
                r[i, j] = (r[i, j] - sum_x * sum_y * inverse_m) / math.sqrt(xx * yy)
            elif x_sums[i, 1] == 0 or y_sums[j, 1] == 0:
                r[i, j] = np.nan
            else:
                r[i, j] = _careful_pearson(x_values[i], y_values[j])
            if symmetric:
                r[j, i] = r[i, j]


@jit
def _without(
    values: Array, sums: Array, i: int, gaps: Array, first: int, last: int
) -> tuple[int, float, float]:
    """How many values row i has among the samples gaps[first:last], and S_x and S_xx without."""
    n_lost = 0
    total = sums[i, 0]
    squares = sums[i, 1]
    for gap in range(first, last):
        value = values[i, gaps[np.uint64(gap)]]
        is_missing = np.isnan(value)
        n_lost += 0 if is_missing else 1
        value = 0.0 if is_missing else value
        total -= value
        squares -= value * value
    return n_lost, total, squares


@jit_simd
def _careful_pearson(x: Array, y: Array) -> float:
    """Pearson's r of two vectors of shape (n,), where the quick formula would lose digits.

    Values are measured from the first complete case, so that a constant is exactly zero, and in
    units of the largest such distance.
    """
    origin = -1
    x_peak = y_peak = 0.0
    for s in range(len(x)):
        if x[s] == x[s] and y[s] == y[s]:  # neither is NaN
            origin = s if origin < 0 else origin
            x_peak = max(x_peak, abs(x[s] - x[origin]))
            y_peak = max(y_peak, abs(y[s] - y[origin]))
    if x_peak == 0 or y_peak == 0:
        return np.nan

    count = sum_x = sum_y = xx = yy = xy = 0.0
    for s in range(len(x)):
        u = (x[s] - x[origin]) / x_peak
        v = (y[s] - y[origin]) / y_peak
        is_complete = (u == u) & (v == v)
        u = u if is_complete else 0.0
        v = v if is_complete else 0.0
        count += 1.0 if is_complete else 0.0
        sum_x += u
        sum_y += v
        xx += u * u
        yy += v * v
        xy += u * v
    variances = (xx - sum_x * sum_x / count) * (yy - sum_y * sum_y / count)
    return (xy - sum_x * sum_y / count) / math.sqrt(variances)
