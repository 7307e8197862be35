"""Checks of the names, matrices and tables that a network is built from."""

from collections.abc import Iterable
from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse

from dask_npn._errors import InputError
from dask_npn._network.text import encodable, has_surrogates

# The NumPy type for a column of Python objects, by what pandas infers that they are.
_TYPE_OF_OBJECTS: dict[str, type] = {
    "string": object,
    "empty": object,
    "boolean": bool,
    "integer": np.int64,
    "floating": np.float64,
}
_DEGREE_POSITION = 2  # in the diagnostics: after the status and the alpha


def as_names(variables: Iterable[str]) -> pd.Index:
    """The variables' names as unique text."""
    if isinstance(variables, str):
        raise InputError("variables must be a list of names, not one string.")
    texts = [str(name) for name in list_of(variables)]
    # The text type of pandas 3 cannot hold surrogates.
    names = pd.Index(texts, dtype=object if has_surrogates(texts) else str, name="variable")
    if not names.is_unique:
        repeated = names[names.duplicated()][0]
        raise InputError(f"Variable names must be unique: {repeated!r} is not.")
    return names


def list_of(values: Any) -> list[Any]:
    """An array, an index or any other iterable as a list of Python objects."""
    if isinstance(values, pd.Index):
        return values.tolist()
    if hasattr(values, "__array__"):
        return np.asarray(values).tolist()
    return list(values)


def as_symmetric(matrix: Any, size: int, argument: str) -> sparse.csr_array:
    """A float64 copy with sorted indices and no stored zeros."""
    if np.iscomplexobj(matrix):
        raise InputError(f"{argument} must be real.")
    by_rows = sparse.csr_array(matrix, dtype=np.float64, copy=True)
    if by_rows.shape != (size, size):
        raise InputError(f"{argument} has shape {by_rows.shape}, but there are {size} variables.")
    by_rows.sum_duplicates()
    by_rows.eliminate_zeros()
    if not np.isfinite(by_rows.data).all():
        raise InputError(f"{argument} holds NaN or infinite values.")

    by_columns = by_rows.tocsc()
    is_symmetric = (
        np.array_equal(by_rows.indptr, by_columns.indptr)
        and np.array_equal(by_rows.indices, by_columns.indices)
        and np.array_equal(by_rows.data, by_columns.data)
    )
    if not is_symmetric:
        raise InputError(f"{argument} must be exactly symmetric; use (A + A.T) / 2.")
    return by_rows


def as_diagnostics(
    diagnostics: pd.DataFrame | None, names: pd.Index, precision: sparse.csr_array
) -> pd.DataFrame:
    """The diagnostics indexed by variable, with the degrees that the precision matrix has."""
    degree = np.diff(precision.indptr).astype(np.int64)
    degree[precision.diagonal() != 0] -= 1
    if diagnostics is None:
        return pd.DataFrame({"degree": degree}, index=names)
    table = _indexed_by_variable(diagnostics, names, "diagnostics")
    if "degree" in table:
        table["degree"] = degree
    else:
        table.insert(min(_DEGREE_POSITION, len(table.columns)), "degree", degree)
    return table


def as_annotations(annotations: pd.DataFrame | None, names: pd.Index) -> pd.DataFrame:
    """The annotations indexed by variable. Without any, the table has no columns."""
    if annotations is None:
        annotations = pd.DataFrame(index=names)
    return with_storable_columns(_indexed_by_variable(annotations, names, "annotations"))


def _indexed_by_variable(table: pd.DataFrame, names: pd.Index, argument: str) -> pd.DataFrame:
    if not isinstance(table, pd.DataFrame):
        raise InputError(f"{argument} must be a DataFrame, not {type(table).__name__}.")
    index = table.index
    is_in_order = (
        (isinstance(index, pd.RangeIndex) and len(index) == len(names))
        or index.equals(names)
        or [str(name) for name in index] == names.tolist()
    )
    if not is_in_order:
        raise InputError(f"{argument} must have one row per variable, in the same order.")
    return table.set_axis(names).copy()


def with_storable_columns(table: pd.DataFrame) -> pd.DataFrame:
    """Columns that every store and export can hold: dates and the like become text."""
    headings = pd.Index([encodable(str(name)) for name in table.columns], dtype=str)
    if not headings.is_unique:
        raise InputError(f"Two columns are named {headings[headings.duplicated()][0]!r}.")
    table = table.set_axis(headings, axis="columns")
    for name, column in table.items():
        values = column.cat.categories if column.dtype == "category" else column.dropna()
        if storable_type(values) is None:
            texts = pd.Series([str(cell) for cell in column.tolist()], column.index, dtype=object)
            table[name] = texts.where(column.notna(), None)
    return table


def storable_type(values: pd.Series | pd.Index) -> Any:
    """The NumPy type that holds these values, none of which is missing, or else None."""
    if values.dtype.kind in "biuf":
        return getattr(values.dtype, "numpy_dtype", values.dtype)
    if values.dtype.kind != "O":
        return None
    dtype = _TYPE_OF_OBJECTS.get(pd.api.types.infer_dtype(values))
    if dtype is np.int64 and max(map(abs, values)) > np.iinfo(np.int64).max:
        return None
    return dtype
