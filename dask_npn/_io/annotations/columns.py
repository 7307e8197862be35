"""One column of annotations, in the types that xarray can write to any file.

A column holds numbers, booleans, times or text. Categories are text. What is missing is NaN, NaT
or a blank.
"""

import contextlib
from typing import Any

import numpy as np
import pandas as pd

from dask_npn._io.annotations.names import as_text

# Fewer than among numbers: "-" is a strand, and "None" a treatment.
MISSING_TEXT = {"", "na", "n/a", "nan", "null", "<na>", "#n/a", "---"}
# As `pandas.api.types.infer_dtype` names them.
_WHOLE_KINDS = ("boolean", "integer")
_REAL_KINDS = (*_WHOLE_KINDS, "floating", "mixed-integer-float", "decimal")


def plain(column: Any) -> np.ndarray:
    """Any column as a coordinate holds it.

    >>> plain(pd.Categorical([2, None, 7])), plain(pd.array([2, None, 7], "Int64"))
    (array(['2', '', '7'], dtype=object), array([ 2., nan,  7.]))
    """
    if isinstance(column, np.ndarray):
        return _plain_array(column)
    return _plain_series(pd.Series(column))


def _plain_array(array: np.ndarray) -> np.ndarray:
    kind = array.dtype.kind
    if kind in "mM":  # times, in a unit that pandas has
        return pd.Series(array).to_numpy()
    if kind in "biuf":
        return array.astype(array.dtype.newbyteorder("="), copy=False)
    if kind != "O":
        return np.array(as_text(array), object)
    if pd.api.types.infer_dtype(array, skipna=False) == "string":
        return array.copy()
    return _plain_series(pd.Series(array, dtype=object))


def _plain_series(series: pd.Series) -> np.ndarray:
    if isinstance(series.dtype, pd.CategoricalDtype):
        return labels_of_codes(series.cat.codes.to_numpy(), series.cat.categories)
    if isinstance(series.dtype, np.dtype) and series.dtype.kind in "biufmM":
        return series.to_numpy(copy=True)

    cells = series.to_numpy(dtype=object)
    missing = series.isna().to_numpy()
    kind = pd.api.types.infer_dtype(cells[~missing])
    if kind in _WHOLE_KINDS and not missing.any():
        whole = np.array(cells.tolist())
        if whole.dtype.kind in "biu":  # else they need more than 64 bits, and become text
            return whole
    elif kind in _REAL_KINDS:
        with contextlib.suppress(OverflowError):
            return np.where(missing, np.nan, cells).astype(np.float64)
    return np.array(as_text(cells), object)


def labels_of_codes(codes: np.ndarray, categories: Any) -> np.ndarray:
    """Each code's category as text. The code -1 means missing, and gives a blank."""
    return np.append(as_text(categories).to_numpy(), "")[codes]


def is_missing_text(text: str) -> bool:
    return text.strip().lower() in MISSING_TEXT
