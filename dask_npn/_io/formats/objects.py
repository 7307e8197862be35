"""Arrays and frames that the caller already holds."""

from collections.abc import Callable, Hashable, Sequence
from typing import Any

import dask.array as da
import numpy as np
import pandas as pd
import scipy.sparse
import xarray as xr

from dask_npn._correlation.rows import spans
from dask_npn._errors import InputError
from dask_npn._io.annotations.coordinates import DIMS, columns_of
from dask_npn._io.annotations.membership import mark_in_older_array
from dask_npn._io.arrays.blocks import block_shape
from dask_npn._io.arrays.values import (
    EXACT_INTEGERS,
    check_rounding,
    check_shape,
    dense,
    dtype_with_nan,
    from_objects,
    is_number,
    real_dtype,
)
from dask_npn._io.formats.layers import choose_layer
from dask_npn._io.formats.sparse import SparseInMemory
from dask_npn._io.limits import check_declared
from dask_npn._io.matrix import Matrix, from_dims, warnings_in
from dask_npn._messages import listing, warn


def from_array(source: Any) -> Any:
    """The values of an unlabelled array, as NumPy, Dask or Blocks."""
    if isinstance(source, da.Array):
        return _from_dask(source)
    if hasattr(source, "to_scipy_sparse"):  # as in the package `sparse`
        source = source.to_scipy_sparse()
    if scipy.sparse.issparse(source):
        check_declared(source.shape, "The sparse matrix")
        return SparseInMemory(source)
    if isinstance(source, list | tuple):
        return _from_rows(source)

    array = _rectangular(np.asanyarray, source)
    if array.ndim == 0 and array.dtype == object:
        raise InputError(
            f"Cannot read a {type(source).__name__}. Pass an array, a DataFrame, a DataArray, "
            "an AnnData object, or a path or URL."
        )
    check_shape(array.shape)
    return dense(array)


def _from_rows(rows: Sequence[Any]) -> np.ndarray:
    is_masked = any(isinstance(row, np.ma.MaskedArray) for row in rows)
    array = _rectangular(np.ma.stack if is_masked else np.asanyarray, rows)
    check_shape(array.shape)
    if not is_masked and array.dtype.kind == "f" and (np.abs(array) >= EXACT_INTEGERS).any():
        return from_objects(np.array(rows, object))  # these may have been whole numbers
    return dense(array)


def _rectangular(convert: Callable[[Any], Any], source: Any) -> np.ndarray:
    try:
        return convert(source)
    except ValueError as error:
        raise InputError(
            "The rows are not all of one length. Give every sample a value for every variable, "
            "with NaN for those that are missing."
        ) from error


def _from_dask(array: da.Array) -> da.Array:
    """A Dask array of any kind of block, as one of plain NumPy blocks."""
    if np.isnan(array.shape).any():
        array = array.copy().compute_chunk_sizes()
    check_declared(array.shape, "The Dask array")
    empty_block = array._meta  # Dask documents this attribute
    if array.dtype == object:
        dtype = np.dtype(np.float64)
    elif isinstance(empty_block, np.ma.MaskedArray):
        dtype = dtype_with_nan(array.dtype)
    else:
        dtype = real_dtype(array.dtype)
    if type(empty_block) is np.ndarray and dtype == array.dtype:
        return array
    if hasattr(empty_block, "todense"):
        array = _narrowed(array)
    return array.map_blocks(_dense_as, dtype, meta=np.empty((0, 0), dtype))


def _narrowed(array: da.Array) -> da.Array:
    """Split the chunks, since a sparse one of modest size can be enormous once it is dense."""
    _, width = block_shape(tuple(map(int, array.chunksize)))
    widths = [part.stop - part.start for size in array.chunks[1] for part in spans(size, width)]
    return array.rechunk({1: tuple(widths)}, method="tasks")


def _dense_as(block: Any, dtype: np.dtype) -> np.ndarray:
    return dense(block).astype(dtype, copy=False)


def from_frame(frame: pd.DataFrame) -> Matrix:
    check_shape(frame.shape)
    values = _frame_values(frame)
    if isinstance(values, np.ndarray) and values.dtype.kind == "f":
        _check_whole_columns(frame, values)
    corner = str(frame.index.name or "")
    return Matrix(values, _labels(frame.index), _labels(frame.columns), corner=corner)


def _frame_values(frame: pd.DataFrame) -> Any:
    dtypes = set(frame.dtypes)
    if any(dtype.kind not in "biuf" for dtype in dtypes):
        _check_numeric(frame)
        return from_objects(frame.to_numpy(dtype=object))
    if all(isinstance(dtype, pd.SparseDtype) and dtype.fill_value == 0 for dtype in dtypes):
        return from_array(frame.sparse.to_coo())
    if all(isinstance(dtype, np.dtype) for dtype in dtypes):
        return frame.to_numpy(dtype=real_dtype(np.result_type(*dtypes)))
    return frame.to_numpy(dtype=np.float64, na_value=np.nan)


def _check_numeric(frame: pd.DataFrame) -> None:
    not_numeric = []
    for position, dtype in enumerate(frame.dtypes):
        if dtype.kind == "c":
            raise InputError(
                f"Complex data not supported: column {frame.columns[position]!r} is complex. "
                "Pass its real part or its modulus."
            )
        if dtype.kind not in "biuf" and not all(map(is_number, frame.iloc[:, position])):
            not_numeric.append(frame.columns[position])
    if not_numeric:
        raise InputError(
            f"These columns are not numeric: {listing(not_numeric)}. Move sample names to the "
            "index (`set_index`), drop annotations, and convert the rest with `pandas.to_numeric`."
        )


def _check_whole_columns(frame: pd.DataFrame, floats: np.ndarray) -> None:
    """Warn if columns of large whole numbers lost distinctions on the way to `floats`."""
    whole_columns = np.flatnonzero([dtype.kind in "iu" for dtype in frame.dtypes])
    is_large = (np.abs(floats[:, whole_columns]) >= EXACT_INTEGERS).any(axis=0)
    for position in whole_columns[is_large]:
        check_rounding(np.asarray(frame.iloc[:, position].dropna()))


def _labels(index: pd.Index) -> pd.Index | None:
    is_default = isinstance(index, pd.RangeIndex) and index.start == 0 and index.step == 1
    return None if is_default else index


def from_data_array(array: xr.DataArray) -> Matrix:
    check_shape(array.shape)
    values = from_array(array.data)
    if array.encoding.get("_FillValue") == 0 and not array.encoding.get("add_offset"):
        warn(
            "xarray has turned every zero of this array into NaN, because its fill value is 0. To "
            "keep the zeros, pass the store's path, or open it with mask_and_scale=False."
        )
    row_dim, column_dim = array.dims
    rows = _coordinate_labels(array, row_dim)
    columns = _coordinate_labels(array, column_dim)
    source = array.attrs.get("source") if isinstance(values, da.Array) else None

    matrix = from_dims(values, rows, columns, array.dims, source)
    of_rows = columns_of(array, row_dim)
    of_columns = columns_of(array, column_dim)
    mark_in_older_array(of_rows if matrix.variables == "rows" else of_columns)
    matrix.row_annotations = of_rows
    matrix.column_annotations = of_columns
    matrix.warnings = warnings_in(array.attrs)
    matrix.labelled = array.dims == DIMS and columns is not None
    return matrix


def _coordinate_labels(array: xr.DataArray, dim: Hashable) -> pd.Index | None:
    return array[dim].to_index() if dim in array.coords else None


def from_dataset(dataset: xr.Dataset, layer: str | None) -> Matrix:
    """One of a Dataset's matrices, or else its columns, as `DataFrame.to_xarray` makes them."""
    arrays = {str(name): array for name, array in dataset.data_vars.items()}
    all_dims = [array.dims for array in arrays.values()]
    are_columns = len(set(all_dims)) == 1 and len(all_dims[0]) == 1
    if layer is None and are_columns:
        return from_data_array(dataset.to_dataarray("variable"))
    matrices = [name for name, array in arrays.items() if array.ndim == 2]
    return from_data_array(arrays[choose_layer(layer, matrices, "The Dataset")])
