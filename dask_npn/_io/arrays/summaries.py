"""Each variable's counts and variance, from one pass over a dense or sparse matrix."""

from typing import Any, NamedTuple

import numpy as np

from dask_npn._io.arrays.traverse import pieces_of

_VARIANCE_BITS = 32


class Summaries(NamedTuple):
    """Shares are those of the group of samples in which a variable's share is lowest."""

    observed_share: np.ndarray  # of the samples in which it is not missing, shape (p,)
    nonzero_share: np.ndarray  # of those in which it is neither missing nor zero, shape (p,)
    variance: np.ndarray  # of all its observed values, and NaN if one is infinite, shape (p,)


class _Moments(NamedTuple):
    """Of the observed values in each column of a block."""

    count: np.ndarray  # type: ignore[assignment]
    mean: np.ndarray
    squares: np.ndarray  # Σ (x - mean)²


def summarize(values: Any, groups: np.ndarray | None = None) -> Summaries:
    """`values` has shape (n, p). `groups` numbers each sample's group from 0, or is -1 for none."""
    n, p = values.shape
    if groups is None:
        groups = np.zeros(n, np.intp)
    sizes = np.bincount(groups[groups >= 0])
    missing = np.zeros((len(sizes), p), np.int32)
    nonzero = np.zeros((len(sizes), p), np.int32)
    total = _Moments(count=np.zeros(p), mean=np.zeros(p), squares=np.zeros(p))

    with np.errstate(invalid="ignore"):  # infinite values
        for top, left, block in pieces_of(values):
            columns = slice(left, left + block.shape[1])
            block_groups = groups[top : top + block.shape[0]]
            if isinstance(block, np.ndarray):
                _count_dense(block, block_groups, missing[:, columns], nonzero[:, columns])
                _merge(total, columns, _dense_moments(block))
            else:
                _count_sparse(block, block_groups, missing[:, columns], nonzero[:, columns])
                _merge(total, columns, _sparse_moments(block))

    sizes = sizes[:, None]
    return Summaries(
        observed_share=((sizes - missing) / sizes).min(axis=0),
        nonzero_share=(nonzero / sizes).min(axis=0),
        variance=_rounded(total.squares / np.maximum(total.count - 1, 1)),
    )


def _count_dense(
    block: np.ndarray, groups: np.ndarray, missing: np.ndarray, nonzero: np.ndarray
) -> None:
    """Add a block's missing and non-zero values to the counts of shape (groups, columns)."""
    for group in np.unique(groups[groups >= 0]):
        members = groups == group
        rows = block if members.all() else block[members]
        gaps = np.count_nonzero(np.isnan(rows), axis=0)
        missing[group] += gaps
        nonzero[group] += np.count_nonzero(rows, axis=0) - gaps  # NumPy counts NaN as non-zero


def _count_sparse(block: Any, groups: np.ndarray, missing: np.ndarray, nonzero: np.ndarray) -> None:
    """As `_count_dense`, for a CSC array."""
    is_missing = np.isnan(block.data)
    is_nonzero = ~is_missing & (block.data != 0)
    entry_groups = groups[block.indices]
    in_a_group = entry_groups >= 0
    cells = entry_groups * block.shape[1] + _entry_columns(block)
    for counts, counted in [(missing, is_missing), (nonzero, is_nonzero)]:
        found = np.bincount(cells[counted & in_a_group], minlength=counts.size)
        counts += found.reshape(counts.shape)


def _entry_columns(block: Any) -> np.ndarray:
    """The column of each stored value of a CSC array."""
    return np.repeat(np.arange(block.shape[1]), np.diff(block.indptr))


def _dense_moments(block: np.ndarray) -> _Moments:
    is_missing = np.isnan(block)
    count = len(block) - is_missing.sum(axis=0)
    centred = block.astype(np.float64)
    centred[is_missing] = 0
    mean = centred.sum(axis=0) / np.maximum(count, 1)
    centred -= mean
    centred[is_missing] = 0
    return _Moments(count, mean, squares=np.einsum("ij,ij->j", centred, centred))


def _sparse_moments(block: Any) -> _Moments:
    n, p = block.shape
    is_observed = ~np.isnan(block.data)
    columns = _entry_columns(block)
    entries = block.data.astype(np.float64, copy=False)
    if not is_observed.all():
        columns = columns[is_observed]
        entries = entries[is_observed]
    unstored_zeros = n - np.diff(block.indptr)
    count = unstored_zeros + np.bincount(columns, minlength=p)
    mean = np.bincount(columns, entries, minlength=p) / np.maximum(count, 1)
    stored_squares = np.bincount(columns, (entries - mean[columns]) ** 2, minlength=p)
    return _Moments(count, mean, squares=stored_squares + unstored_zeros * mean**2)


def _merge(total: _Moments, columns: slice, block: _Moments) -> None:
    """Add a block b to the running moments a (Chan, Golub and LeVeque 1979).

    With d = mean_b - mean_a and w = count_b / (count_a + count_b), the mean grows by w d, and the
    sum of squares by squares_b + count_a w d². Raw sums of squares would lose the precision.
    """
    shift = block.mean - total.mean[columns]
    weight = block.count / np.maximum(total.count[columns] + block.count, 1)
    total.squares[columns] += block.squares + shift**2 * total.count[columns] * weight
    total.mean[columns] += shift * weight
    total.count[columns] += block.count


def _rounded(variance: np.ndarray) -> np.ndarray:
    """Counts often have equal variances, which the order of summing must not tell apart."""
    fraction, exponent = np.frexp(variance)
    return np.ldexp(np.round(fraction * 2.0**_VARIANCE_BITS), exponent - _VARIANCE_BITS)
