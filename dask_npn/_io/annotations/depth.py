"""How large each sample is, over all variables, including those that a selection drops."""

import functools
from typing import Any

import dask
import dask.array as da
import numpy as np
import xarray as xr
from scipy import sparse

from dask_npn._io.annotations.coordinates import INTERNAL, TABLE
from dask_npn._io.arrays.traverse import corner_of, pieces_of
from dask_npn._io.arrays.views import take_variables

# Sums over a sample's variables. A negative value makes its total NaN.
SUMS = tuple(INTERNAL + name for name in ("total", "log1p", "log", "nonzero"))
_PEEK = 64
_LARGEST_LOGARITHM = 40


def of_table(name: str, table: str | None) -> str:
    """The name of a sum's coordinate, where several tables stand side by side."""
    return name if table is None else f"{name}:{table}"


def sample_sums(values: Any) -> np.ndarray:
    """Samples x `SUMS`, in one pass that leaves sparse values sparse."""
    sums = np.zeros((values.shape[0], len(SUMS)))
    for top, _, block in pieces_of(values):
        if sparse.issparse(block):
            sample, found = block.indices, block.data
        else:
            sample, found = np.nonzero(block)[0], block[block != 0]
        own = sums[top : top + block.shape[0]]
        own[sample[found < 0], 0] = np.nan
        sample, found = sample[found > 0], found[found > 0].astype(np.float64)
        for column, terms in enumerate([found, np.log1p(found), np.log(found), None]):
            own[:, column] += np.bincount(sample, terms, len(own))
    return sums


def _sums_when_needed(values: Any) -> Any:
    if isinstance(values, np.ndarray):
        return sample_sums(values)
    later = dask.delayed(functools.partial(sample_sums, values), name=f"depth-{values.name}")()
    return da.from_delayed(later, (values.shape[0], len(SUMS)), np.float64)


def values_of(X: xr.DataArray, table: str | None) -> Any:
    return X.data if table is None else take_variables(X.data, tables_of(X)[table])


def keep_depth(full: xr.DataArray, selected: xr.DataArray) -> xr.DataArray:
    """Let a selection from counts or proportions carry the sums of all variables."""
    if selected.shape[1] == full.shape[1]:
        return selected
    for table in tables_of(full):
        if of_table(SUMS[0], table) not in full.coords:
            values = values_of(full, table)
            if _looks_like_abundances(values):
                sums = _sums_when_needed(values)
                selected = selected.assign_coords(
                    {of_table(name, table): ("sample", sums[:, i]) for i, name in enumerate(SUMS)}
                )
    return selected


def tables_of(X: xr.DataArray) -> dict[str | None, Any]:
    """The positions of each table's variables."""
    if TABLE not in X.coords or X[TABLE].dims != ("variable",):
        return {None: slice(None)}
    names = X[TABLE].to_numpy().astype(str)
    return {str(name): np.flatnonzero(names == name) for name in dict.fromkeys(names)}


def _looks_like_abundances(values: Any) -> bool:
    corner = corner_of(values, _PEEK)
    corner = corner[~np.isnan(corner)].astype(np.float64)
    if not len(corner) or (corner < 0).any():
        return not len(corner)
    # Logarithms are fractions in a narrow range. Estimated counts are fractions too, but spread.
    is_spread = corner.max() > min(3 * np.median(corner), _LARGEST_LOGARITHM)
    return bool(is_spread or corner.max() <= 1 or (corner == np.floor(corner)).mean() > 0.1)
