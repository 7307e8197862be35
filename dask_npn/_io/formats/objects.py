"""Arrays and frames that the caller already holds."""

from typing import Any

import dask.array as da
import numpy as np
import pandas as pd
import scipy.sparse
import xarray as xr

from dask_npn._errors import InputError
from dask_npn._io.annotations.coordinates import DIMS, columns_of
from dask_npn._io.annotations.membership import mark_in_older_array
from dask_npn._io.arrays.blocks import block_shape
from dask_npn._io.arrays.values import (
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


def _from_dask(array: da.Array) -> da.Array:
    if np.isnan(array.shape).any():
        array = array.copy().compute_chunk_sizes()
    check_declared(array.shape, "The Dask array")
    meta = array._meta
    with_nan = isinstance(meta, np.ma.MaskedArray)
    if array.dtype == object:
        dtype = np.dtype(np.float64)
    else:
        dtype = dtype_with_nan(array.dtype) if with_nan else real_dtype(array.dtype)
    if type(meta) is np.ndarray and dtype == array.dtype:
        return array
    if hasattr(meta, "todense"):
        # A sparse chunk of modest size can be enormous once it is dense.
        width = block_shape(tuple(map(int, array.chunksize)))[1]
        pieces = [da.core.normalize_chunks(width, (size,))[0] for size in array.chunks[1]]
        array = array.rechunk({1: sum(pieces, ())}, method="tasks")
    return array.map_blocks(_dense_as, dtype, meta=np.empty((0, 0), dtype))


def _dense_as(block: Any, dtype: np.dtype) -> np.ndarray:
    return dense(block).astype(dtype, copy=False)


def from_array(source: Any) -> Any:
    """The values of an unlabelled array, as NumPy, Dask or Blocks."""
    if isinstance(source, da.Array):
        return _from_dask(source)
    if hasattr(source, "to_scipy_sparse"):
        source = source.to_scipy_sparse()
    if scipy.sparse.issparse(source):
        check_declared(source.shape, "The sparse matrix")
        return SparseInMemory(source)
    rows = source if isinstance(source, list | tuple) else ()
    try:
        masked = any(isinstance(row, np.ma.MaskedArray) for row in rows)
        array = np.ma.stack(rows) if masked else np.asanyarray(source)
    except ValueError as error:
        raise InputError(
            "The rows are not all of one length. Give every sample a value for every variable, "
            "with NaN for those that are missing."
        ) from error
    if array.ndim == 0 and array.dtype == object:
        raise InputError(
            f"Cannot read a {type(source).__name__}. Pass an array, a DataFrame, a DataArray, "
            "an AnnData object, or a path or URL."
        )
    check_shape(array.shape)
    if rows and not masked and array.dtype.kind == "f" and (np.abs(array) >= 2**53).any():
        return from_objects(np.array(rows, object))  # these may have been whole numbers
    return dense(array)


def _labels(index: pd.Index) -> pd.Index | None:
    is_default = isinstance(index, pd.RangeIndex) and index.start == 0 and index.step == 1
    return None if is_default else index


def _check_columns(frame: pd.DataFrame) -> None:
    wrong = []
    for position, dtype in enumerate(frame.dtypes):
        if dtype.kind == "c":
            raise InputError(
                f"Complex data not supported: column {frame.columns[position]!r} is complex. "
                "Pass its real part or its modulus."
            )
        if dtype.kind not in "biuf" and not all(map(is_number, frame.iloc[:, position])):
            wrong.append(frame.columns[position])
    if wrong:
        raise InputError(
            f"These columns are not numeric: {listing(wrong)}. Move sample names to the index "
            "(`set_index`), drop annotations, and convert the rest with `pandas.to_numeric`."
        )


def from_frame(frame: pd.DataFrame) -> Matrix:
    check_shape(frame.shape)
    dtypes = set(frame.dtypes)
    if any(dtype.kind not in "biuf" for dtype in dtypes):
        _check_columns(frame)
        values = from_objects(frame.to_numpy(dtype=object))
    elif all(isinstance(dtype, pd.SparseDtype) and dtype.fill_value == 0 for dtype in dtypes):
        values = from_array(frame.sparse.to_coo())
    elif all(isinstance(dtype, np.dtype) for dtype in dtypes):
        values = frame.to_numpy(dtype=real_dtype(np.result_type(*dtypes)))
    else:
        values = frame.to_numpy(dtype=np.float64, na_value=np.nan)
    if isinstance(values, np.ndarray) and values.dtype.kind == "f":
        whole = np.flatnonzero([dtype.kind in "iu" for dtype in frame.dtypes])
        for k in whole[(np.abs(values[:, whole]) >= 2**53).any(axis=0)]:
            check_rounding(np.asarray(frame.iloc[:, k].dropna()))
    corner = str(frame.index.name or "")
    return Matrix(values, _labels(frame.index), _labels(frame.columns), corner=corner)


def from_data_array(array: xr.DataArray) -> Matrix:
    check_shape(array.shape)
    values = from_array(array.data)
    rows, columns = (array[dim].to_index() if dim in array.coords else None for dim in array.dims)
    if array.encoding.get("_FillValue") == 0 and not array.encoding.get("add_offset"):
        warn(
            "xarray has turned every zero of this array into NaN, because its fill value is 0. To "
            "keep the zeros, pass the store's path, or open it with mask_and_scale=False."
        )
    source = array.attrs.get("source") if isinstance(values, da.Array) else None
    matrix = from_dims(values, rows, columns, array.dims, source)
    matrix.row_annotations, matrix.column_annotations = (columns_of(array, d) for d in array.dims)
    if matrix.variables == "rows":
        mark_in_older_array(matrix.row_annotations)
    else:
        mark_in_older_array(matrix.column_annotations)
    matrix.warnings = warnings_in(array.attrs)
    matrix.labelled = array.dims == DIMS and columns is not None
    return matrix


def from_dataset(dataset: xr.Dataset, layer: str | None) -> Matrix:
    matrices = {str(name): array for name, array in dataset.data_vars.items() if array.ndim == 2}
    columns = {array.dims for array in dataset.data_vars.values()}
    if layer is None and len(columns) == 1 and len(columns.pop()) == 1:
        return from_data_array(dataset.to_dataarray("variable"))
    return from_data_array(matrices[choose_layer(layer, matrices, "The Dataset")])
