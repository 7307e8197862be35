"""The columns of a DataFrame as plain arrays, and back with their exact types."""

import re
from collections.abc import Collection, Mapping
from typing import Any, NamedTuple, TypeAlias

import numpy as np
import pandas as pd

from dask_npn._errors import InputError
from dask_npn._network.graph.checks import storable_type
from dask_npn._network.text import has_surrogates

# What the root of a store says about one column. docs/formats.md lists the keys.
Description: TypeAlias = dict[str, Any]

# An array of codes beside a column says which kind of missing value stands where.
_PRESENT = 0
_NONE = 1
_NAN = 2
_NA = 3
_MISSING_VALUES = {_NONE: None, _NAN: np.nan, _NA: pd.NA}

# In lower case only, because some file systems ignore case.
_ARRAY_NAME = re.compile(r"[a-z][a-z0-9_]{0,99}")


class Vector(NamedTuple):
    """A one-dimensional array of a store."""

    dimension: str
    values: np.ndarray


def encode_table(
    table: pd.DataFrame,
    vectors: dict[str, Vector],
    *,
    dimension: str,
    reserved: Collection[str],
    prefix: str = "",
) -> list[Description]:
    """Add the table's columns to `vectors`, under names that are free, and describe them."""

    def free_name(wanted: str) -> str:
        name = wanted if _ARRAY_NAME.fullmatch(wanted) else f"{prefix}column"
        while name in reserved or name in vectors:
            name = f"{name}_{len(vectors)}"
        return name

    descriptions = []
    for heading, column in table.items():
        if not isinstance(heading, str):
            raise InputError(f"Cannot save the column {heading!r}: give it a name that is text.")
        description: Description = {"name": heading, "dtype": _type_name(column.dtype)}

        if isinstance(column.dtype, pd.CategoricalDtype):
            categories = pd.Series(column.cat.categories, dtype=column.cat.categories.dtype)
            values, _ = _values_and_missing_codes(categories, heading)
            name = free_name(f"{prefix}{heading}_categories")
            vectors[name] = Vector(name, values)  # along a dimension of its own
            description["categories"] = {
                "array": name,
                "dtype": _type_name(categories.dtype),
                "ordered": bool(column.cat.ordered),
            }
            column = column.astype(object)

        values, missing_codes = _values_and_missing_codes(column, heading)
        name = free_name(prefix + heading)
        vectors[name] = Vector(dimension, values)
        description["array"] = name
        if (missing_codes != _PRESENT).any():
            name = free_name(f"{name}_missing")
            vectors[name] = Vector(dimension, missing_codes)
            description["missing"] = name
        descriptions.append(description)
    return descriptions


def decode_table(
    descriptions: list[Description], arrays: Mapping[str, np.ndarray], n_rows: int
) -> pd.DataFrame:
    """The table that `encode_table` described, with a default index."""
    columns = [_decode_column(description, arrays) for description in descriptions]
    # By position, since two columns may have one heading.
    table = pd.DataFrame(dict(enumerate(columns)), index=pd.RangeIndex(n_rows))
    if descriptions:
        table.columns = [description["name"] for description in descriptions]
    return table


def _decode_column(description: Description, arrays: Mapping[str, np.ndarray]) -> pd.Series:
    values = arrays[description["array"]]
    dtype = _type_from(description["dtype"], values)
    is_text = values.dtype.kind == "T"
    if is_text or "missing" in description:
        values = values.astype(object)
    if "missing" in description:
        missing_codes = arrays[description["missing"]]
        for code, missing_value in _MISSING_VALUES.items():
            values[missing_codes == code] = missing_value
    if "categories" not in description:
        return pd.Series(values, dtype=dtype)

    levels = description["categories"]
    stored = arrays[levels["array"]]
    categories = pd.Index(stored.tolist(), dtype=_type_from(levels["dtype"], stored))
    codes = categories.get_indexer(pd.Index(values, dtype=object))
    return pd.Series(pd.Categorical.from_codes(codes, categories, ordered=levels["ordered"]))


def escape_surrogates(vectors: dict[str, Vector]) -> list[str]:
    """Spell the text that Zarr cannot hold with backslashes, and name the arrays that had any."""
    names = [
        name
        for name, vector in vectors.items()
        if vector.values.dtype == object and has_surrogates(vector.values)
    ]
    for name in names:
        escaped = [text.encode("unicode_escape").decode() for text in vectors[name].values]
        vectors[name] = vectors[name]._replace(values=np.array(escaped, object))
    return names


def unescape(values: np.ndarray) -> np.ndarray:
    """The text of an array that `escape_surrogates` changed, as it was."""
    return np.array([text.encode().decode("unicode_escape") for text in values.tolist()], object)


def _values_and_missing_codes(column: pd.Series, heading: str) -> tuple[np.ndarray, np.ndarray]:
    """Values that Zarr can hold, with a filler where one is missing, and the code of each."""
    codes = np.full(len(column), _PRESENT, np.uint8)
    if isinstance(column.dtype, np.dtype) and column.dtype.kind in "biuf":
        return column.to_numpy(), codes

    is_missing = column.isna().to_numpy()
    present = column[~is_missing]
    dtype = storable_type(present)
    if dtype is None:
        raise InputError(
            f"Cannot save the column {heading!r}, which holds {pd.api.types.infer_dtype(present)} "
            "values. Convert it to numbers, booleans or text."
        )
    filler = "" if dtype is object else 0
    values = np.full(len(column), filler, dtype)
    values[~is_missing] = present.to_numpy(dtype)
    codes[is_missing] = [_missing_code(value) for value in column[is_missing].to_numpy(object)]
    return values, codes


def _missing_code(value: Any) -> int:
    if value is None:
        return _NONE
    return _NA if value is pd.NA else _NAN


def _type_name(dtype: Any) -> str:
    if isinstance(dtype, pd.StringDtype):
        return "string" if dtype.na_value is pd.NA else "str"
    return str(dtype)


def _type_from(name: str, values: np.ndarray) -> Any:
    if values.dtype == object and has_surrogates(values):
        return object
    if name == "str":
        # This pandas' own type for text. Before pandas 3, "str" turns a missing value into "nan".
        return pd.Series([""]).dtype
    return name
