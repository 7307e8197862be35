"""How large each sample is, over all variables, including those that a selection drops."""

import functools
from collections.abc import Callable
from typing import Any

import dask
import dask.array as da
import numpy as np
import xarray as xr
from scipy import sparse

from dask_npn._io.annotations.coordinates import INTERNAL
from dask_npn._io.annotations.membership import tables_of
from dask_npn._io.arrays.traverse import corner_of, pieces_of
from dask_npn._io.arrays.views import take_variables

# The coordinates that hold the columns of `sample_sums`.
SUMS = tuple(INTERNAL + name for name in ("total", "log1p", "log", "nonzero"))
_CORNER_SIZE = 64
_LARGEST_LOGARITHM = 40


def of_table(name: str, table: str | None) -> str:
    """The name of a sum's coordinate, where several tables stand side by side."""
    return name if table is None else f"{name}:{table}"


def values_of(X: xr.DataArray, table: str | None) -> Any:
    """The values of one table's variables."""
    if table is None:
        return X.data
    return take_variables(X.data, tables_of(X)[table])


def sample_sums(values: Any) -> np.ndarray:
    """Σ x, Σ log(1 + x), Σ log x and Σ 1 over each sample's positive values x, shape (n, 4).

    A negative value makes its sample's Σ x NaN. This is one pass, and sparse values stay sparse.
    """
    sums = np.zeros((values.shape[0], len(SUMS)))
    for top, _, block in pieces_of(values):
        height = block.shape[0]
        sums[top : top + height] += _block_sums(block)
    return sums


def _block_sums(block: Any) -> np.ndarray:
    if sparse.issparse(block):  # CSC, whose indices are rows
        samples = block.indices
        entries = block.data
    else:
        samples = np.nonzero(block)[0]
        entries = block[block != 0]
    is_positive = entries > 0
    positive = entries[is_positive].astype(np.float64)
    add_up = functools.partial(np.bincount, samples[is_positive], minlength=block.shape[0])

    total = add_up(positive).astype(np.float64)
    total[samples[entries < 0]] = np.nan
    return np.column_stack([total, add_up(np.log1p(positive)), add_up(np.log(positive)), add_up()])


def with_sums(X: xr.DataArray, measure: Callable[[], np.ndarray]) -> xr.DataArray:
    """One table with the sums that `measure` gives, unless a selection has left those of more."""
    (table,) = tables_of(X)
    names = [of_table(name, table) for name in SUMS]
    if all(name in X.coords for name in names):
        return X
    sums = measure()
    return X.assign_coords({name: ("sample", sums[:, k]) for k, name in enumerate(names)})


def keep_depth(full: xr.DataArray, selected: xr.DataArray) -> xr.DataArray:
    """Let a selection from counts or proportions carry the sums of all variables."""
    if selected.shape[1] == full.shape[1]:
        return selected
    for table in tables_of(full):
        names = [of_table(name, table) for name in SUMS]
        if names[0] in full.coords:  # an earlier selection left them
            continue
        values = values_of(full, table)
        if _looks_like_abundances(values):
            sums = _sums_when_needed(values)
            coordinates = {name: ("sample", sums[:, k]) for k, name in enumerate(names)}
            selected = selected.assign_coords(coordinates)
    return selected


def _sums_when_needed(values: Any) -> Any:
    if isinstance(values, np.ndarray):
        return sample_sums(values)
    # Inside a partial, the matrix reaches the task lazy. As an argument it would be loaded whole.
    task = dask.delayed(functools.partial(sample_sums, values), name=f"depth-{values.name}")()
    return da.from_delayed(task, (values.shape[0], len(SUMS)), np.float64)


def _looks_like_abundances(values: Any) -> bool:
    """Whether the first values could be counts or proportions, and not their logarithms."""
    corner = corner_of(values, _CORNER_SIZE)
    observed = corner[~np.isnan(corner)].astype(np.float64)
    if not len(observed):
        return True
    if (observed < 0).any():
        return False
    # Logarithms are fractions in a narrow range. Estimated counts are fractions too, but spread.
    are_spread = observed.max() > min(3 * np.median(observed), _LARGEST_LOGARITHM)
    are_proportions = observed.max() <= 1
    are_often_whole = (observed == np.floor(observed)).mean() > 0.1
    return bool(are_spread or are_proportions or are_often_whole)
