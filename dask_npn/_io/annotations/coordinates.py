"""Annotations: the columns that describe samples or variables, held as xarray coordinates.

A coordinate holds numbers, booleans, times or text. Categories are text. What is missing is NaN,
NaT or a blank, so that xarray can write every coordinate to a file.
"""

import contextlib
import re
from collections.abc import Iterable, Mapping
from typing import Any, TypeAlias

import numpy as np
import pandas as pd
import xarray as xr

from dask_npn._io.annotations.names import as_text

DIMS = ("sample", "variable")
INTERNAL = "npn_"  # starts the names of the library's own coordinates
GIVEN = "npn_given"  # the attribute of a coordinate that came from a table of the user's own
TABLE = "table"  # the annotation that says which of several tables a variable came from
MISSING_TEXT = {"", "na", "n/a", "nan", "null", "<na>", "#n/a", "---"}
# Among numbers only: in a column of text, "none" or "-" is as likely to be a level.
_NO_NUMBER = {"none", "missing", "unknown", "not available", "not applicable", "-", "--", ".", "?"}
_NUMBER = re.compile(r"[-+]?((0|[1-9][0-9]{0,14})([.,][0-9]*)?|\.[0-9]+)([eE][-+]?[0-9]+)?")

# A table, or columns by name. A column that is an `xarray.Variable` is kept as it is, even lazy.
Annotations: TypeAlias = pd.DataFrame | Mapping[str, Any]


def plain(column: Any) -> np.ndarray:
    """Any column as a coordinate holds it.

    >>> plain(pd.Categorical([2, None, 7])), plain(pd.array([2, None, 7], "Int64"))
    (array(['2', '', '7'], dtype=object), array([ 2., nan,  7.]))
    """
    if isinstance(column, np.ndarray) and column.dtype.kind in "mM":
        return pd.Series(column).to_numpy()
    if isinstance(column, np.ndarray) and column.dtype.kind in "biuf":
        return column.astype(column.dtype.newbyteorder("="), copy=False)
    if isinstance(column, np.ndarray) and column.dtype.kind != "O":
        return np.array(as_text(column), object)
    if (
        isinstance(column, np.ndarray)
        and pd.api.types.infer_dtype(column, skipna=False) == "string"
    ):
        return column.copy()
    series = pd.Series(column, dtype=object if isinstance(column, np.ndarray) else None)
    if isinstance(series.dtype, pd.CategoricalDtype):
        return np.append(as_text(series.cat.categories).to_numpy(), "")[series.cat.codes]
    if isinstance(series.dtype, np.dtype) and series.dtype.kind in "biufmM":
        return series.to_numpy(copy=True)
    cells, missing = series.to_numpy(dtype=object), series.isna().to_numpy()
    kind = pd.api.types.infer_dtype(cells[~missing])
    if kind in ("boolean", "integer") and not missing.any():
        if (whole := np.array(cells.tolist())).dtype.kind in "biu":
            return whole
    elif kind in ("boolean", "integer", "floating", "mixed-integer-float", "decimal"):
        with contextlib.suppress(OverflowError):
            return np.where(missing, np.nan, cells).astype(np.float64)
    return np.array(as_text(cells), object)


def typed(texts: np.ndarray, decimal: str = ".") -> np.ndarray:
    """A column of text as numbers, if it holds nothing else. Identifiers such as 007 stay text.

    >>> typed(np.array(["1,5", "NA"], object), ","), typed(np.array(["007", "NA"], object))
    (array([1.5, nan]), array(['007', ''], dtype=object))
    """
    codes, levels = pd.factorize(texts)
    cells = ["" if level.strip().lower() in MISSING_TEXT else level.strip() for level in levels]
    numbers = ["" if cell.lower() in _NO_NUMBER else cell.replace(decimal, ".") for cell in cells]
    if not any(numbers) or not all(_NUMBER.fullmatch(n) and "," not in n for n in numbers if n):
        return np.array(cells, object)[codes]
    whole = all(number.lstrip("+-").isdigit() for number in numbers)
    return np.array([float(n or "nan") for n in numbers]).astype(int if whole else float)[codes]


def columns_of(X: xr.DataArray, dim: Any) -> dict[str, xr.Variable]:
    """The coordinates along one dimension but its labels, under their own headings."""
    found = {}
    for key, coordinate in X.coords.variables.items():
        if coordinate.dims == (dim,) and key != dim:
            heading = coordinate.attrs.get("heading")
            renamed = heading is not None and str(key).startswith(f"{dim}_{heading}")
            found[str(heading if renamed else key)] = coordinate.to_base_variable()
    return found


def annotations_of(X: xr.DataArray, dim: str, names: Iterable[str] | None = None) -> pd.DataFrame:
    """The annotations of the samples or variables, indexed by their names if they have any.

    Missing text is None. With `names`, only the annotations among those are loaded.
    """
    wanted = None if names is None else set(names)
    index = X.indexes[dim] if dim in X.indexes else pd.RangeIndex(X.sizes[dim])
    table = {}
    for name, column in columns_of(X, dim).items():
        if not name.startswith(INTERNAL) and (wanted is None or name in wanted):
            values = plain(column.compute(scheduler="synchronous").data)
            values = (
                np.where(values == "", np.array(None), values) if values.dtype == object else values
            )
            table[name] = pd.Series(values, index, values.dtype)
    return pd.DataFrame(table, index)


def annotation_names(X: xr.DataArray, dim: str) -> list[str]:
    return [name for name in columns_of(X, dim) if not name.startswith(INTERNAL)]


def given_annotations(X: xr.DataArray, dim: str) -> list[str]:
    """The annotations that came from `sample_table` or `variable_table`."""
    return [name for name, column in columns_of(X, dim).items() if GIVEN in column.attrs]


def by_heading(annotations: Annotations | None) -> dict[str, Any]:
    """The columns under headings that are text and unique."""
    columns: dict[str, Any] = {}
    for heading, column in () if annotations is None else annotations.items():
        stem = name = as_text([heading])[0] or "unnamed"
        repeats = 0
        while name in columns:
            repeats += 1
            name = f"{stem}.{repeats}"
        columns[name] = column
    return columns


def as_coordinates(samples: Annotations | None, variables: Annotations | None) -> dict[str, Any]:
    """Both dimensions share one set of names, so a heading that is taken gets a prefix."""
    coordinates: dict[str, Any] = {}
    for dim, annotations in zip(DIMS, (samples, variables), strict=True):
        columns = by_heading(annotations)
        for heading, column in columns.items():
            if heading.startswith(INTERNAL) and dim != "sample":
                continue
            held = isinstance(column, xr.Variable)
            attrs = dict(column.attrs) if held else {}
            key = heading
            if key in DIMS or key in coordinates:
                key, attrs["heading"] = f"{dim}_{heading}", heading
                while key in coordinates or key in columns:
                    key += "_"
            values = column.data if held else plain(column)
            # Left to itself, xarray would scan text for dates, or make it a pandas array.
            coordinates[key] = xr.Variable((dim,), values, attrs, fastpath=True)
    return coordinates
