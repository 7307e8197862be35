"""Columns as scripts/data.js reads them: packed arrays, which load far faster than rows."""

import base64
from typing import Any

import numpy as np
import pandas as pd

from dask_npn._network.graph.labels import texts


def pack_array(values: np.ndarray, dtype: str) -> dict[str, str]:
    little_endian = values.astype(np.dtype(dtype).newbyteorder("<"))
    return {"type": dtype, "bytes": base64.b64encode(little_endian.tobytes()).decode()}


def pack_texts(values: list[str]) -> dict[str, Any]:
    """Each distinct text once, and for each value its position among them."""
    levels: dict[str, int] = {}
    codes = np.array([levels.setdefault(value, len(levels)) for value in values])
    return {"levels": list(levels), **pack_array(codes, "int8" if len(levels) < 128 else "int32")}


def pack_table(table: pd.DataFrame) -> list[tuple[str, dict[str, Any]]]:
    """Pairs and not a dictionary, since JavaScript would reorder headings that are numbers."""
    return [(str(heading), _pack_column(column)) for heading, column in table.items()]


def _pack_column(column: pd.Series) -> dict[str, Any]:
    if column.dtype.kind == "b":
        levels = ["no", "yes", ""]
        codes = column.to_numpy(float, na_value=levels.index(""))
        return {"levels": levels, **pack_array(codes, "int8")}
    if column.dtype.kind not in "iuf":
        return pack_texts(texts(column))

    values = column.to_numpy(float, na_value=np.nan)
    sizes = np.abs(values[np.isfinite(values) & (values != 0)])
    # Seven digits do for the eye, but small p-values and large counts need the range.
    fits_float32 = sizes.min(initial=1) > 1e-37 and sizes.max(initial=1) < 2**24
    return pack_array(values, "float32" if fits_float32 else "float64")
