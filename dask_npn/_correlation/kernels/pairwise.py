"""Spearman's and Pearson's correlations on the complete cases of each pair of variables.

Every function takes two blocks with variables in rows and NaN for missing, and returns float64
of shape (len(a), len(b)). Passing the same object twice halves the work. A correlation is NaN
where either variable is constant on the overlap, which covers overlaps below 2.
"""

import math

import numpy as np

from dask_npn._correlation.ranks.tie_codes import check_blocks, strips, tie_codes
from dask_npn._jit import jit, jit_simd

Array = np.ndarray

_SHORT = 1800  # samples, whose squared ranks sum within 32 bits
_FEW_GAPS = 64  # of a pair; for more, ranking afresh is faster than correcting for each
_CACHED_VARIABLES = 64
_CANCELLED = 0.05  # a variance below this share of the whole sum of squares has lost digits


def may_be_thin(a: Array, b: Array, min_overlap: int) -> bool:
    """False if every pair surely shares that many samples."""
    gaps = (np.count_nonzero(np.isnan(block), axis=1).max(initial=0) for block in (a, b))
    return bool(a.shape[1] - sum(gaps) < min_overlap)


def overlap(a: Array, b: Array) -> Array:
    """The number of samples that are observed in both variables of each pair."""
    check_blocks(a, b)
    exact = np.float32 if a.shape[1] <= 2**24 else np.float64
    left = (~np.isnan(a)).astype(exact)
    right = left if a is b else (~np.isnan(b)).astype(exact)
    return (left @ right.T).astype(np.float64, copy=False)


def pairwise_spearman(a: Array, b: Array) -> Array:
    """Spearman's rho from doubled centred ranks, ranked afresh on each pair's complete cases.

    All sums are of integers and exact up to 300,000 samples, so up to there the result is the
    same to the last bit however the variables are cut into blocks.

    Examples
    --------
    >>> pairwise_spearman(np.array([[-3, -1, 1, 3]]), np.array([[0, np.nan, -2, 2]]))
    array([[0.5]])
    """
    check_blocks(a, b)
    symmetric = a is b
    n = a.shape[1]
    rho = np.empty((len(a), len(b)))
    left_gaps = _gaps(a)
    right_gaps = left_gaps if symmetric else _gaps(b)
    rows, columns = (np.diff(starts) == 0 for _, starts in (left_gaps, right_gaps))
    if rows.any() and columns.any():
        x = a[rows].astype(np.float64)
        y = x if symmetric else b[columns].astype(np.float64)
        products = x @ y.T
        scale = np.outer(np.einsum("is,is->i", x, x), np.einsum("is,is->i", y, y))
        with np.errstate(invalid="ignore"):
            products /= np.sqrt(scale, out=scale)
        rho[np.ix_(rows, columns)] = products

    left = tie_codes(a)
    right = left if symmetric else tie_codes(b)
    gaps = len(left_gaps[0]) / max(len(a), 1) + len(right_gaps[0]) / max(len(b), 1)
    if 0 < gaps <= _FEW_GAPS and n <= _SHORT:
        x, y = (*_short(a), *left_gaps), (*_short(b), *right_gaps)
        for strip in strips(len(a), len(b) * n):
            _spearman_by_signs(strip.start, strip.stop, *x, *y, symmetric, rho)
    elif gaps:
        x, y = (*left, *left_gaps), (*right, *right_gaps)
        removed, tables = np.zeros(n + 1, np.int32), np.zeros((2, n + 1))
        for strip in strips(len(a), len(b) * n):
            _spearman(strip.start, strip.stop, *x, *y, symmetric, removed, tables, rho)
    return np.clip(rho, -1.0, 1.0, out=rho)


def pairwise_pearson(a: Array, b: Array) -> Array:
    """Pearson's r, centred and scaled afresh on each pair's complete cases."""
    check_blocks(a, b)

    def parts(block: Array) -> tuple[Array, Array, Array, Array, Array]:
        values = np.require(block, np.float64, ["C", "A", "W"])
        filled = np.where(np.isnan(values), 0.0, values)
        sums = np.column_stack([filled.sum(axis=1), np.einsum("is,is->i", filled, filled)])
        return filled, values, sums, *_gaps(values)

    x = parts(a)
    y = x if a is b else parts(b)
    r = x[0] @ y[0].T
    for strip in strips(len(a), len(b) * a.shape[1]):
        _pearson(strip.start, strip.stop, *x[1:], *y[1:], a is b, r)
    return np.clip(r, -1.0, 1.0, out=r)


def _gaps(block: Array) -> tuple[Array, Array]:
    """The missing samples of all variables in one list, and where each variable's begin."""
    row, sample = np.divmod(np.flatnonzero(np.isnan(block)), block.shape[1])
    return sample.astype(np.uint32), np.searchsorted(row, np.arange(len(block) + 1))


def _short(ranks: Array) -> tuple[Array, Array]:
    """Ranks in 16 bits, and a mask of the observed ones, padded to whole vector loops."""
    (k, n), seen = ranks.shape, ~np.isnan(ranks)
    values, mask = np.zeros((2, k, n + -n % 64), np.int16)
    values[:, :n], mask[:, :n] = np.where(seen, ranks, 0), -seen.view(np.int8)
    return values, mask


@jit
def _spearman_by_signs(
    first: int, last: int,
    xs: Array, x_masks: Array, x_gaps: Array, x_starts: Array,
    ys: Array, y_masks: Array, y_gaps: Array, y_starts: Array,
    symmetric: bool, rho: Array,
) -> None:  # fmt: skip
    """Fill in the pairs that have a missing value.

    A doubled centred rank is sum_t sign(x_s - x_t), so dropping sample t takes off one term.
    """
    n = xs.shape[1]
    ranks, dropped = np.empty((2, n), np.int16), np.empty(n + 4, np.int16)
    for top in range(first if symmetric else 0, rho.shape[1], _CACHED_VARIABLES):
        for i in range(first, last):
            for j in range(max(top, i if symmetric else 0), min(top + _CACHED_VARIABLES, len(ys))):
                if x_starts[i] == x_starts[i + 1] and y_starts[j] == y_starts[j + 1]:
                    continue
                _drop(xs, x_masks, i, y_gaps, y_starts[j], y_starts[j + 1], dropped, ranks, 0)
                _drop(ys, y_masks, j, x_gaps, x_starts[i], x_starts[i + 1], dropped, ranks, 1)
                xx = yy = xy = np.int32(0)
                for s in range(n):
                    both = x_masks[i, s] & y_masks[j, s]
                    u, v = np.int16(ranks[0, s] & both), np.int16(ranks[1, s] & both)
                    xx, yy, xy = np.int32(xx + u * u), np.int32(yy + v * v), np.int32(xy + u * v)
                rho[i, j] = xy / math.sqrt(float(xx) * float(yy))
                if symmetric:
                    rho[j, i] = rho[i, j]


@jit
def _drop(
    values: Array, masks: Array, i: int, gaps: Array, first: int, last: int,
    dropped: Array, ranks: Array, side: int,
) -> None:  # fmt: skip
    count = 0
    for gap in range(first, last):
        dropped[count] = values[i, gaps[gap]]
        count -= masks[i, gaps[gap]]
    spare = -count % 4  # each of these lies above every rank, and adds 1
    for k in range(4):
        dropped[count + k] = _SHORT
    for s in range(values.shape[1]):
        ranks[side, s] = values[i, s] - spare
    for k in range(0, count, 4):
        a, b, c, d = dropped[k], dropped[k + 1], dropped[k + 2], dropped[k + 3]
        for s in range(values.shape[1]):
            x = values[i, s]
            below = np.int16(x < a) + np.int16(x < b) + np.int16(x < c) + np.int16(x < d)
            above = np.int16(x > a) + np.int16(x > b) + np.int16(x > c) + np.int16(x > d)
            ranks[side, s] += below - above


@jit_simd
def _rerank(
    codes: Array,
    sizes: Array,
    n_codes: int,
    dropped: Array,
    removed: Array,
    table: Array,
) -> float:
    """Tabulate each code's doubled centred rank without `dropped`; return the sum of squares."""
    n = len(codes)
    for k in range(len(dropped)):
        removed[codes[dropped[k]]] += 1
    below_minus_above = -(n - sizes[n] - len(dropped) + removed[n])
    removed[n] = 0
    for code in range(n_codes):
        size = sizes[code] - removed[code]
        table[code] = below_minus_above + size
        below_minus_above += 2 * size
    squares = 0.0
    for code in range(n_codes):
        squares += table[code] * table[code] * (sizes[code] - removed[code])
        removed[code] = 0
    return squares


@jit_simd
def _spearman(
    first: int,
    last: int,
    x_codes: Array,
    x_sizes: Array,
    x_n_codes: Array,
    x_gaps: Array,
    x_starts: Array,
    y_codes: Array,
    y_sizes: Array,
    y_n_codes: Array,
    y_gaps: Array,
    y_starts: Array,
    symmetric: bool,
    removed: Array,
    tables: Array,
    rho: Array,
) -> None:
    """Fill in the pairs that have a missing value. The tables map its code to zero."""
    x_ranks, y_ranks = tables[0], tables[1]
    for i in range(first, last):
        x, x_missing = x_codes[i], x_gaps[x_starts[i] : x_starts[i + 1]]
        for j in range(i if symmetric else 0, rho.shape[1]):
            y, y_missing = y_codes[j], y_gaps[y_starts[j] : y_starts[j + 1]]
            if len(x_missing) + len(y_missing) == 0:
                continue
            xx = _rerank(x, x_sizes[i], x_n_codes[i], y_missing, removed, x_ranks)
            yy = _rerank(y, y_sizes[j], y_n_codes[j], x_missing, removed, y_ranks)
            xy = 0.0
            for s in range(len(x)):
                xy += x_ranks[x[s]] * y_ranks[y[s]]
            rho[i, j] = xy / math.sqrt(xx * yy)
            if symmetric:
                rho[j, i] = rho[i, j]


@jit
def _pearson(
    first: int, last: int,
    xs: Array, x_sums: Array, x_gaps: Array, x_starts: Array,
    ys: Array, y_sums: Array, y_gaps: Array, y_starts: Array,
    symmetric: bool, r: Array,
) -> None:  # fmt: skip
    """`r` holds the products. A variable's sums lose the samples that the other one lacks."""
    for i in range(first, last):
        for j in range(i if symmetric else 0, r.shape[1]):
            lost, sum_x, xx = _without(xs, x_sums, i, y_gaps, y_starts[j], y_starts[j + 1])
            _, sum_y, yy = _without(ys, y_sums, j, x_gaps, x_starts[i], x_starts[i + 1])
            share = 1 / (xs.shape[1] - (x_starts[i + 1] - x_starts[i]) - lost)
            xx, yy = xx - sum_x * sum_x * share, yy - sum_y * sum_y * share
            if xx > _CANCELLED * x_sums[i, 1] and yy > _CANCELLED * y_sums[j, 1]:
                r[i, j] = (r[i, j] - sum_x * sum_y * share) / math.sqrt(xx * yy)
            elif x_sums[i, 1] == 0 or y_sums[j, 1] == 0:
                r[i, j] = np.nan
            else:
                r[i, j] = _afresh(xs[i], ys[j])
            if symmetric:
                r[j, i] = r[i, j]


@jit
def _without(
    values: Array, sums: Array, i: int, gaps: Array, first: int, last: int
) -> tuple[int, float, float]:
    lost, total, squares = 0, sums[i, 0], sums[i, 1]
    for gap in range(first, last):
        value = values[i, gaps[np.uint64(gap)]]
        lost, value = lost + (value == value), value if value == value else 0.0
        total, squares = total - value, squares - value * value
    return lost, total, squares


@jit_simd
def _afresh(x: Array, y: Array) -> float:
    """Measured from a complete case, a constant is exactly zero and no digits are lost."""
    origin, x_peak, y_peak = -1, 0.0, 0.0
    for s in range(len(x)):
        if x[s] == x[s] and y[s] == y[s]:
            origin = s if origin < 0 else origin
            x_peak, y_peak = max(x_peak, abs(x[s] - x[origin])), max(y_peak, abs(y[s] - y[origin]))
    if x_peak == 0 or y_peak == 0:
        return np.nan
    count = sum_x = sum_y = xx = yy = xy = 0.0
    for s in range(len(x)):
        u, v = (x[s] - x[origin]) / x_peak, (y[s] - y[origin]) / y_peak
        complete = (u == u) & (v == v)
        u, v = (u if complete else 0.0), (v if complete else 0.0)
        count += 1.0 if complete else 0.0
        sum_x, sum_y, xx, yy, xy = sum_x + u, sum_y + v, xx + u * u, yy + v * v, xy + u * v
    spread = (xx - sum_x * sum_x / count) * (yy - sum_y * sum_y / count)
    return (xy - sum_x * sum_y / count) / math.sqrt(spread)
