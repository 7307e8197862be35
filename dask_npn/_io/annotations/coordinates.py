"""Annotations: the columns that describe samples or variables, held as xarray coordinates.

Users know an annotation by its *heading*. That is its coordinate's name too, unless a dimension
or an annotation of the other dimension has taken it.
"""

from collections.abc import Iterable, Mapping
from typing import Any, TypeAlias

import numpy as np
import pandas as pd
import xarray as xr

from dask_npn._io.annotations.columns import plain
from dask_npn._io.annotations.names import as_text

DIMS = ("sample", "variable")
INTERNAL = "npn_"  # starts the names of the library's own coordinates and attributes
GIVEN = "npn_given"  # the attribute of a coordinate that came from a table of the user's own

# A table, or columns by name. A column that is an `xarray.Variable` is kept as it is, even lazy.
Annotations: TypeAlias = pd.DataFrame | Mapping[str, Any]


def columns_of(X: xr.DataArray, dim: Any) -> dict[str, xr.Variable]:
    """The coordinates along one dimension but its labels, under their own headings."""
    columns = {}
    for key, coordinate in X.coords.variables.items():
        if coordinate.dims != (dim,) or key == dim:
            continue
        heading = coordinate.attrs.get("heading")
        was_prefixed = heading is not None and str(key).startswith(f"{dim}_{heading}")
        columns[str(heading if was_prefixed else key)] = coordinate.to_base_variable()
    return columns


def loaded(column: xr.Variable) -> np.ndarray:
    """A coordinate's values. A lazy one is read here, since a cluster may not see the files."""
    return plain(column.compute(scheduler="synchronous").data)


def annotations_of(X: xr.DataArray, dim: str, names: Iterable[str] | None = None) -> pd.DataFrame:
    """The annotations of the samples or variables, indexed by their names if they have any.

    Missing text is None. With `names`, only the annotations among those are loaded.
    """
    wanted = set(annotation_names(X, dim))
    if names is not None:
        wanted &= set(names)
    index = X.indexes[dim] if dim in X.indexes else pd.RangeIndex(X.sizes[dim])
    table = {}
    for heading, column in columns_of(X, dim).items():
        if heading not in wanted:
            continue
        values = loaded(column)
        if values.dtype == object:
            values = np.where(values == "", np.array(None), values)
        table[heading] = pd.Series(values, index, dtype=values.dtype)
    return pd.DataFrame(table, index)


def annotation_names(X: xr.DataArray, dim: str) -> list[str]:
    return [heading for heading in columns_of(X, dim) if not heading.startswith(INTERNAL)]


def given_annotations(X: xr.DataArray, dim: str) -> list[str]:
    """The annotations that came from `sample_table` or `variable_table`."""
    return [heading for heading, column in columns_of(X, dim).items() if GIVEN in column.attrs]


def by_heading(annotations: Annotations | None) -> dict[str, Any]:
    """The columns under headings that are text and unique."""
    if annotations is None:
        return {}
    columns: dict[str, Any] = {}
    for heading, column in annotations.items():
        stem = as_text([heading])[0] or "unnamed"
        columns[free_heading(stem, columns)] = column
    return columns


def free_heading(stem: str, taken: Mapping[str, Any]) -> str:
    """The first of "stem", "stem.1", "stem.2" and so on that is not taken."""
    heading = stem
    repeats = 0
    while heading in taken:
        repeats += 1
        heading = f"{stem}.{repeats}"
    return heading


def as_coordinates(samples: Annotations | None, variables: Annotations | None) -> dict[str, Any]:
    """Both dimensions share one set of names, so a heading that is taken gets a prefix."""
    coordinates: dict[str, Any] = {}
    for dim, annotations in zip(DIMS, (samples, variables), strict=True):
        columns = by_heading(annotations)
        for heading, column in columns.items():
            if heading.startswith(INTERNAL) and dim != "sample":
                continue  # the samples' sums, in an array that was read the other way round
            coordinate = as_coordinate(dim, column)
            key = heading
            if key in DIMS or key in coordinates:
                coordinate.attrs["heading"] = heading
                key = f"{dim}_{heading}"
                while key in coordinates or key in columns:
                    key += "_"
            coordinates[key] = coordinate
    return coordinates


def as_coordinate(dim: str, column: Any) -> xr.Variable:
    """A new variable along `dim`, whose attributes may be changed."""
    # Without `fastpath`, xarray would scan text for dates, or make it a pandas array.
    if isinstance(column, xr.Variable):
        return xr.Variable((dim,), column.data, dict(column.attrs), fastpath=True)
    return xr.Variable((dim,), plain(column), {}, fastpath=True)
