"""The columns of a DataFrame as plain arrays, and back with their exact types."""

import re
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from dask_npn._errors import InputError
from dask_npn._network.text import has_surrogates

# An array of codes beside a column says which of these stands where; 0 is a real value.
_MISSING = {1: None, 2: np.nan, 3: pd.NA}
_OBJECT_TYPES: dict[str, type] = {
    "string": object,
    "empty": object,
    "boolean": bool,
    "integer": np.int64,
    "floating": np.float64,
}


class Vector(NamedTuple):
    dimension: str
    values: np.ndarray


def encode_table(
    table: pd.DataFrame, dimension: str, prefix: str, vectors: dict[str, Vector], taken: set[str]
) -> list[dict[str, Any]]:
    """Add the columns to `vectors` under names not yet `taken`, and describe them."""

    def add(wanted: str, along: str, values: np.ndarray) -> str:
        # Lower case, because some file systems ignore case.
        name = wanted if re.fullmatch(r"[a-z][a-z0-9_]{0,99}", wanted) else f"{prefix}column"
        while name in taken or name in vectors:
            name = f"{name}_{len(vectors)}"
        vectors[name] = Vector(along or name, values)
        return name

    described = []
    for label, column in table.items():
        if not isinstance(label, str):
            raise InputError(f"Cannot save the column {label!r}: give it a name that is text.")
        entry: dict[str, Any] = {"name": label, "dtype": _type_name(column.dtype)}
        if isinstance(column.dtype, pd.CategoricalDtype):
            categories = pd.Series(column.cat.categories, dtype=column.cat.categories.dtype)
            entry["categories"] = {
                "array": add(f"{prefix}{label}_categories", "", _split(categories, label)[0]),
                "dtype": _type_name(categories.dtype),
                "ordered": bool(column.cat.ordered),
            }
            column = column.astype(object)
        values, missing = _split(column, label)
        entry["array"] = add(prefix + label, dimension, values)
        if missing.any():
            entry["missing"] = add(f"{entry['array']}_missing", dimension, missing)
        described.append(entry)
    return described


def decode_table(
    described: list[dict[str, Any]], arrays: Mapping[str, np.ndarray], n_rows: int
) -> pd.DataFrame:
    columns = {}
    for position, entry in enumerate(described):
        values = arrays[entry["array"]]
        dtype = _type_from(entry["dtype"], values)
        if values.dtype.kind == "T" or "missing" in entry:
            values = values.astype(object)
        if "missing" in entry:
            for code, marker in _MISSING.items():
                values[arrays[entry["missing"]] == code] = marker
        if levels := entry.get("categories"):
            stored = arrays[levels["array"]]
            categories = pd.Index(stored.tolist(), _type_from(levels["dtype"], stored))
            dtype = pd.CategoricalDtype(categories, levels["ordered"])
            codes = categories.get_indexer(pd.Index(values, dtype=object))
            values = pd.Categorical.from_codes(codes, dtype=dtype)
        columns[position] = pd.Series(values, dtype=dtype)
    table = pd.DataFrame(columns, index=pd.RangeIndex(n_rows))
    return table.set_axis([entry["name"] for entry in described], axis=1) if described else table


def escape_surrogates(vectors: dict[str, Vector]) -> list[str]:
    """Spell the text that Zarr cannot hold with backslashes, and name the arrays that had any."""
    texts = {name: vector for name, vector in vectors.items() if vector.values.dtype == object}
    names = [name for name, vector in texts.items() if has_surrogates(vector.values)]
    for name in names:
        escaped = [text.encode("unicode_escape").decode() for text in vectors[name].values]
        vectors[name] = vectors[name]._replace(values=np.array(escaped, object))
    return names


def unescape(values: np.ndarray) -> np.ndarray:
    return np.array([text.encode().decode("unicode_escape") for text in values.tolist()], object)


def storable_type(present: pd.Series | pd.Index) -> Any:
    """The NumPy type that holds these values, none of which is missing, or else None."""
    if present.dtype.kind in "biuf":
        return getattr(present.dtype, "numpy_dtype", present.dtype)
    found = _OBJECT_TYPES.get(pd.api.types.infer_dtype(present))
    if present.dtype.kind != "O" or (found is np.int64 and max(map(abs, present)) >= 2**63):
        return None
    return found


def _split(column: pd.Series, label: str) -> tuple[np.ndarray, np.ndarray]:
    """Values that Zarr can hold, and the codes of the missing ones."""
    missing = np.zeros(len(column), np.uint8)
    if isinstance(column.dtype, np.dtype) and column.dtype.kind in "biuf":
        return column.to_numpy(), missing
    absent = column.isna().to_numpy()
    present = column[~absent]
    if (dtype := storable_type(present)) is None:
        raise InputError(
            f"Cannot save the column {label!r}, which holds {pd.api.types.infer_dtype(present)} "
            "values. Convert it to numbers, booleans or text."
        )
    values = np.full(len(column), "" if dtype is object else 0, dtype)
    values[~absent] = present.to_numpy(dtype)
    missing[absent] = [
        1 if value is None else 3 if value is pd.NA else 2
        for value in column[absent].to_numpy(object)
    ]
    return values, missing


def _type_name(dtype: Any) -> str:
    if isinstance(dtype, pd.StringDtype):
        return "string" if dtype.na_value is pd.NA else "str"
    return str(dtype)


def _type_from(name: str, values: np.ndarray) -> Any:
    if values.dtype == object and has_surrogates(values):
        return object
    # Before pandas 3, "str" would turn missing values into the text "nan".
    return pd.Series([""]).dtype if name == "str" else name
