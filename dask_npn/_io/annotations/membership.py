"""Which of several tables each variable came from.

The annotation "table" says so, but only if the library made it. A user's own annotation may have
the same heading and mean anything, so the coordinate's attribute `npn_tables` is 1 for ours and 0
for any other. Releases 0.1.0 and 0.2.0 wrote no such attribute.
"""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from dask_npn._io.annotations.coordinates import (
    GIVEN,
    as_coordinate,
    columns_of,
    free_heading,
    loaded,
)
from dask_npn._messages import listing, warn

TABLE = "table"
NAMES_TABLES = "npn_tables"


def table_annotation(names: Any) -> xr.Variable:
    """The annotation that gives each variable's table."""
    return _marked(names, names_tables=True)


def _marked(column: Any, names_tables: bool) -> xr.Variable:
    coordinate = as_coordinate("variable", column)
    coordinate.attrs[NAMES_TABLES] = int(names_tables)  # netCDF has no booleans
    return coordinate


def _names_tables(column: Any) -> bool:
    return isinstance(column, xr.Variable) and bool(column.attrs.get(NAMES_TABLES))


def _is_unmarked(column: Any) -> bool:
    is_marked = isinstance(column, xr.Variable) and NAMES_TABLES in column.attrs
    return column is not None and not is_marked


def table_names(X: xr.DataArray) -> np.ndarray | None:
    """Each variable's table, or None if the data are one table."""
    column = columns_of(X, "variable").get(TABLE)
    if column is None or not _names_tables(column):
        return None
    return loaded(column).astype(str)


def tables_of(X: xr.DataArray) -> dict[str | None, Any]:
    """The positions of each table's variables. A single table has the name None."""
    names = table_names(X)
    if names is None:
        return {None: slice(None)}
    return {str(name): np.flatnonzero(names == name) for name in dict.fromkeys(names)}


def declare_tables(X: xr.DataArray) -> xr.DataArray:
    """Let the annotation "table" name tables whoever made it, for a caller who treats it so."""
    if TABLE not in X.coords or X[TABLE].dims != ("variable",):
        return X
    return X.assign_coords({TABLE: table_annotation(X[TABLE].variable)})


def merge_annotations(found: Mapping[str, Any], given: Mapping[str, Any]) -> dict[str, Any]:
    """The variables' annotations from their source, and those that the user gave, which win.

    Only the annotation that names the tables is never replaced.
    """
    merged = {**found, **given}
    if TABLE in given and _names_tables(found.get(TABLE)):
        merged[free_heading(TABLE, merged)] = given[TABLE]
        merged[TABLE] = found[TABLE]
    if _is_unmarked(merged.get(TABLE)):
        merged[TABLE] = _marked(merged[TABLE], names_tables=False)
    return merged


def mark_in_older_store(columns: dict[str, xr.Variable]) -> None:
    """In a data store without the attribute, "table" names tables unless it was given."""
    if _is_unmarked(columns.get(TABLE)):
        columns[TABLE] = _marked(columns[TABLE], names_tables=GIVEN not in columns[TABLE].attrs)


def mark_in_older_array(columns: dict[str, xr.Variable]) -> None:
    """Recognise an array that 0.2.0 made of several tables, and that was pickled since.

    Its annotation holds Python strings, and either each table's variables stand together or it
    repeats 10x's feature types. A user could make the same, so the guess comes with a warning.
    """
    column = columns.get(TABLE)
    if column is not None and "heading" in column.attrs:  # 0.2.0 read it from a data store
        mark_in_older_store(columns)
        return
    if column is None or column.attrs or column.dtype != np.dtype(object):
        return
    names = loaded(column)
    tables = pd.unique(names)
    runs = 1 + np.count_nonzero(names[1:] != names[:-1])
    types = columns.get("feature_type")
    repeats_types = types is not None and np.array_equal(loaded(types), names)
    if len(tables) > 1 and (runs == len(tables) or repeats_types):
        columns[TABLE] = table_annotation(column)
        warn(
            f"The coordinate 'table' was taken to name several tables ({listing(tables)}), which "
            "are normalized apart. If it means something else, rename it. If it does name "
            "tables, confirm that with X['table'].attrs['npn_tables'] = 1."
        )
