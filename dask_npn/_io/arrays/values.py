"""What counts as a number, and how any block becomes a dense NumPy block of them."""

import decimal
import numbers
from typing import Any

import numpy as np

from dask_npn._errors import InputError
from dask_npn._messages import warn

EXACT_INTEGERS = 2**53  # float64 holds every whole number up to this one
# scikit-learn's checks look for certain words in this and the other messages here.
_COMPLEX = (
    "Complex data not supported: complex numbers have no order. Pass their real part or their "
    "modulus."
)


class _NotANumberError(InputError, TypeError):
    """Also a TypeError, which is what NumPy and scikit-learn raise for such a cell."""


def check_shape(shape: tuple[int, ...]) -> None:
    """Refuse anything but a matrix with at least one row and one column."""
    if len(shape) != 2:
        raise InputError(
            f"Expected a 2D array of samples by variables, but got a {len(shape)}D array of shape "
            f"{shape}. Reshape your data, or select one matrix from it."
        )
    if 0 in shape:
        lacking = "sample" if shape[0] == 0 else "feature"
        raise InputError(
            f"The data are empty: found 0 {lacking}(s) (shape={shape}) while a minimum of 1 is "
            "required. Check the step that made or filtered them."
        )


def real_dtype(dtype: Any) -> np.dtype:
    """The native integer or floating type that holds values of `dtype`."""
    dtype = np.dtype(dtype)
    if dtype.kind == "c":
        raise InputError(_COMPLEX)
    if dtype.kind == "b":
        return np.dtype(np.uint8)
    if dtype.kind in "iu":
        return dtype.newbyteorder("=")
    if dtype.kind == "f":
        return np.dtype(np.float32 if dtype.itemsize <= 4 else np.float64)
    raise InputError(
        f"The data are not numeric: they have type {dtype}. Convert them to numbers, with NaN "
        "for missing values, and keep names and annotations out of the matrix."
    )


def dtype_with_nan(dtype: Any) -> np.dtype:
    """The floating type for values of `dtype` of which some may be missing."""
    dtype = real_dtype(dtype)
    return dtype if dtype.kind == "f" else np.dtype(np.float64)


def merged_by_rounding(integers: np.ndarray) -> bool:
    """Whether two different whole numbers would become the same floating-point one."""
    may_be_large = integers.dtype.kind in "iuO" and integers.dtype.itemsize >= 8
    if not may_be_large or not integers.size:
        return False
    magnitude = max(int(integers.max()), -int(integers.min()))
    if magnitude <= EXACT_INTEGERS:
        return False
    distinct = np.unique(integers)
    return bool((np.diff(distinct.astype(np.float64)) == 0).any())


def check_rounding(integers: np.ndarray) -> None:
    if merged_by_rounding(integers):
        warn(
            "Whole numbers above 2^53 were rounded to floating point, and some that differ became "
            "equal. Subtract their smallest value, or replace them by their ranks."
        )


def as_floats(block: np.ndarray, dtype: Any = np.float64) -> np.ndarray:
    check_rounding(block)
    return block.astype(dtype, copy=False)


def dense(block: Any) -> np.ndarray:
    """A sparse, masked or plain block as real numbers, copied only if it has to be."""
    if hasattr(block, "todense"):
        block = block.todense()
    if isinstance(block, np.ma.MaskedArray):
        if block.dtype == object:
            return from_objects(block.filled(np.nan))
        check_rounding(block.compressed())
        floats = block.astype(dtype_with_nan(block.dtype))
        return np.asarray(np.ma.filled(floats, np.nan))
    block = np.asarray(block)
    if block.dtype == object:
        return from_objects(block)
    return block.astype(real_dtype(block.dtype), copy=False)


def is_number(cell: Any) -> bool:
    """Whether a Python object is a real number or stands for a missing one."""
    import pandas as pd  # which a worker that only ranks and solves can do without

    if cell is None or cell is pd.NA:
        return True
    is_real = isinstance(cell, numbers.Real | decimal.Decimal | np.bool_)
    return is_real and not isinstance(cell, np.timedelta64)  # which NumPy counts as an integer


def from_objects(cells: np.ndarray) -> np.ndarray:
    """A matrix of Python objects as floats. Text is refused, even if it spells a number."""
    import pandas as pd

    one_of_each_type = {type(cell): cell for cell in cells.flat}.values()
    if not all(map(is_number, one_of_each_type)):
        _refuse_first_non_number(cells)
    values = np.where(pd.isna(cells), np.nan, cells).astype(np.float64)
    is_large = np.isfinite(values) & (np.abs(values) >= EXACT_INTEGERS)
    check_rounding(cells[is_large])
    return values


def _refuse_first_non_number(cells: np.ndarray) -> None:
    for (row, column), cell in np.ndenumerate(cells):
        if is_number(cell):
            continue
        if isinstance(cell, numbers.Complex):
            raise InputError(_COMPLEX)
        raise _NotANumberError(
            f"The data are not numeric: row {row}, column {column} (from 0) holds {cell!r:.60}. "
            "Each cell of the argument must be neither a string nor another object, but a number "
            "or NaN."
        )
