"""Checks of what a Network is built from, and of the arguments of its methods."""

import difflib
from collections.abc import Iterable
from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse

from dask_npn._errors import InputError
from dask_npn._network.column_types import storable_type
from dask_npn._network.text import encodable, has_surrogates


def as_names(variables: Iterable[str]) -> pd.Index:
    if isinstance(variables, str):
        raise InputError("variables must be a list of names, not one string.")
    texts = [str(name) for name in list_of(variables)]
    # The text type of pandas 3 cannot hold surrogates.
    names = pd.Index(texts, dtype=object if has_surrogates(texts) else str)
    if not names.is_unique:
        raise InputError(f"Variable names must be unique: {names[names.duplicated()][0]!r} is not.")
    return names.rename("variable")


def list_of(values: Any) -> list[Any]:
    if isinstance(values, pd.Index):
        return values.tolist()
    return np.asarray(values).tolist() if hasattr(values, "__array__") else list(values)


def as_symmetric(matrix: Any, size: int, name: str) -> sparse.csr_array:
    """A float64 copy with sorted indices and no stored zeros."""
    if np.iscomplexobj(matrix):
        raise InputError(f"{name} must be real.")
    result = sparse.csr_array(matrix, dtype=np.float64, copy=True)
    if result.shape != (size, size):
        raise InputError(f"{name} has shape {result.shape}, but there are {size} variables.")
    result.sum_duplicates()
    result.eliminate_zeros()
    if not np.isfinite(result.data).all():
        raise InputError(f"{name} holds NaN or infinite values.")
    mirrored = result.tocsc()
    for part in ("indptr", "indices", "data"):
        if not np.array_equal(getattr(result, part), getattr(mirrored, part)):
            raise InputError(f"{name} must be exactly symmetric; use (A + A.T) / 2.")
    return result


def as_diagnostics(
    diagnostics: pd.DataFrame | None, names: pd.Index, precision: sparse.csr_array
) -> pd.DataFrame:
    degree = np.diff(precision.indptr).astype(np.int64) - (precision.diagonal() != 0)
    if diagnostics is None:
        return pd.DataFrame({"degree": degree}, index=names)
    table = _in_order(diagnostics, names, "diagnostics")
    if "degree" in table:
        table["degree"] = degree
    else:
        table.insert(min(2, table.shape[1]), "degree", degree)
    return table


def as_annotations(annotations: pd.DataFrame | None, names: pd.Index) -> pd.DataFrame:
    if annotations is None:
        annotations = pd.DataFrame(index=names)
    return as_columns(_in_order(annotations, names, "annotations"))


def _in_order(table: pd.DataFrame, names: pd.Index, role: str) -> pd.DataFrame:
    if not isinstance(table, pd.DataFrame):
        raise InputError(f"{role} must be a DataFrame, not {type(table).__name__}.")
    index = table.index
    unlabelled = isinstance(index, pd.RangeIndex) and len(index) == len(names)
    if not (unlabelled or index.equals(names) or list(map(str, index)) == names.tolist()):
        raise InputError(f"{role} must have one row per variable, in the same order.")
    return table.set_axis(names).copy()


def as_columns(table: pd.DataFrame) -> pd.DataFrame:
    """Columns that every store and export can hold: dates and the like become text."""
    table = table.set_axis(pd.Index([encodable(str(name)) for name in table], dtype=str), axis=1)
    if not table.columns.is_unique:
        raise InputError(f"Two columns are named {table.columns[table.columns.duplicated()][0]!r}.")
    for name, column in table.items():
        values = column.cat.categories if column.dtype == "category" else column.dropna()
        if storable_type(values) is None:
            text = pd.Series(list(map(str, column.tolist())), column.index, object)
            table[name] = text.where(column.notna(), None)
    return table


def as_list_of_names(names: Iterable[str]) -> list[str]:
    wanted = list_of(names) if isinstance(names, Iterable) else [names]
    for name in wanted:
        if not isinstance(name, str):
            raise InputError(
                f"Variables are chosen by name, not by {type(name).__name__} such as {name!r}. "
                "network.variables[...] turns positions or a mask into names."
            )
    return wanted


def positions(variables: pd.Index, names: Iterable[str]) -> np.ndarray:
    """Where the names are, or an error that suggests what an unknown one may have meant."""
    wanted = as_list_of_names(names)
    found = variables.get_indexer(pd.Index(wanted, dtype=object))
    unknown = [wanted[k] for k in np.flatnonzero(found < 0)]
    if not unknown:
        return found
    others = f" (nor {len(unknown) - 1:,} more of these names)" if len(unknown) > 1 else ""
    similar = _similar(unknown[0], variables.tolist())
    hint = (
        f"Did you mean {' or '.join(map(repr, similar))}?"
        if similar
        else f"Names here look like {', '.join(map(repr, variables[:3]))}."
    )
    raise InputError(f"The network has no variable {unknown[0]!r}{others}. {hint}")


def _similar(name: str, names: list[str]) -> list[str]:
    wanted = name.strip().casefold()
    folded = {other.casefold(): other for other in names}
    if wanted in folded:
        return [folded[wanted]]
    # difflib takes seconds on a million names, so it sees only those that start alike.
    pool = list(folded)
    for length in range(1, len(wanted) + 1):
        if len(pool) > 5000:
            pool = [other for other in pool if other.startswith(wanted[:length])] or pool[:5000]
    return [folded[match] for match in difflib.get_close_matches(wanted, pool[:5000], n=3)]
