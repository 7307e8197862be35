"""A Zarr array or an xarray-style group, such as this library's data and correlation stores."""

from typing import Any

import numpy as np
import xarray as xr

from dask_npn._errors import InputError, StoreError
from dask_npn._io.annotations.membership import (
    NAMES_TABLES,
    TABLE,
    mark_in_older_store,
    table_annotation,
)
from dask_npn._io.formats.layers import choose_layer, refuse_layer
from dask_npn._io.formats.nodes import Container, is_array, whole_array
from dask_npn._io.formats.stored_columns import load_columns, plain_column
from dask_npn._io.formats.zarr.arrays import ZarrBlocks
from dask_npn._io.formats.zarr.chunks import require_chunks
from dask_npn._io.formats.zarr.decoding import Decoding, dims_of
from dask_npn._io.matrix import Matrix, from_dims, warnings_in
from dask_npn._messages import Phrase, compose
from dask_npn._storage.stamps import stamp_in

NEWEST_FORMATS = {"data": 2, "correlation": 1}
_PACKING_ATTRIBUTES = ("scale_factor", "add_offset", "_Unsigned")


def from_zarr(container: Container, layer: str | None) -> Matrix:
    """Read a plain array, or one matrix of a group with its coordinates."""
    is_ours = _is_ours(container)
    key = _matrix_key(container, layer)
    array = container.root[key] if key else container.root
    values = ZarrBlocks(container, key, whole=is_ours)
    dims = dims_of(array)
    if not dims:
        return Matrix(values)
    if not key:
        return from_dims(values, None, None, dims)

    row_dim, column_dim = dims
    height, width = array.shape
    rows = _labels(container, row_dim, height, is_ours)
    columns = _labels(container, column_dim, width, is_ours)
    matrix = from_dims(values, rows, columns, dims)
    # As in xarray, an attribute of the array lists its other coordinates.
    coordinates = str(array.attrs.get("coordinates", "")).split()
    annotations = _our_annotations if is_ours else _foreign_annotations
    matrix.row_annotations = annotations(container, coordinates, row_dim, height)
    matrix.column_annotations = annotations(container, coordinates, column_dim, width)
    matrix.warnings = warnings_in(array.attrs)
    return matrix


def _is_ours(container: Container) -> bool:
    """Whether this library wrote the store. One that cannot be read as data is refused."""
    stamp = stamp_in(container.root.attrs)
    if stamp is None:
        return False
    kind = str(stamp["kind"])
    version = stamp.get("format_version")
    if kind == "network":
        raise InputError(
            compose(
                "{origin} holds a fitted network, not data. Open it with {load}.",
                origin=container.origin,
                load=Phrase("dask_npn.load", "`dask-npn info`"),
            )
        )
    if version not in range(1, NEWEST_FORMATS.get(kind, 0) + 1):
        known = [f"{name} stores up to version {newest}" for name, newest in NEWEST_FORMATS.items()]
        raise StoreError(
            f"{container.origin} has kind {kind!r} and format version {version}, but this release "
            f"reads {' and '.join(known)}. If a newer release wrote it, upgrade dask-npn."
        )
    return True


def _matrix_key(container: Container, layer: str | None) -> str:
    """The name of the array to read, or a blank if the root is an array itself."""
    root = container.root
    if is_array(root):
        refuse_layer(layer, container.origin)
        return ""
    # A web server cannot list a folder, so try the likely names before asking it to.
    for name in [layer] if layer else ["X", "correlation"]:
        if is_array(root.get(name)):
            return name
    matrices = [name for name, array in root.arrays() if array.ndim == 2]
    return choose_layer(layer, matrices, container.origin)


def _labels(container: Container, dim: str, length: int, is_ours: bool) -> np.ndarray | None:
    origin = container.origin
    array = container.root.get(dim)
    if getattr(array, "ndim", None) != 1:
        if is_ours and dim == "variable":
            raise StoreError(f"{origin} is damaged: it has no variable names. Write it again.")
        return None
    labels = whole_array(array, length, origin)
    if is_ours:
        require_chunks(array, (slice(0, length),), origin)
    is_packed = any(name in array.attrs for name in _PACKING_ATTRIBUTES)
    return _decoded(array, labels) if is_packed else labels


def _our_annotations(
    container: Container, keys: list[str], dim: str, length: int
) -> dict[str, xr.Variable]:
    """Those along one dimension. Any that is lost is an error."""
    origin = container.origin
    columns = {}
    for key in keys:
        array = container.root.get(key)
        if not is_array(array):
            raise StoreError(
                f"{origin} is damaged: the annotation {key} is missing. Write it again."
            )
        if dims_of(array) != (dim,):
            continue
        require_chunks(array, (slice(0, length),), origin)
        values = whole_array(array, length, origin)
        if values.dtype.kind == "T":  # NumPy's strings of any length
            values = values.astype(object)
        attributes = dict(array.attrs)
        heading = attributes.pop("heading", key)
        columns[heading] = xr.Variable(dim, values, attributes)
    if dim == "variable":
        mark_in_older_store(columns)
    return columns


def _foreign_annotations(
    container: Container, keys: list[str], dim: str, length: int
) -> dict[str, Any]:
    """Those along one dimension, without any that cannot be read."""
    root = container.root
    along = {key: key for key in keys if key != dim and _is_along(root, key, dim)}
    columns = load_columns(container, along, length, _coordinate)
    if TABLE in columns and root[TABLE].attrs.get(NAMES_TABLES):  # xarray saved what `read` gave
        columns[TABLE] = table_annotation(columns[TABLE])
    return columns


def _is_along(root: Any, key: str, dim: str) -> bool:
    try:
        return dims_of(root[key]) == (dim,)
    except Exception:  # such as a type that this Zarr does not know
        return False


def _coordinate(root: Any, key: str, length: int) -> np.ndarray:
    return _decoded(root[key], plain_column(root, key, length))


def _decoded(array: Any, values: np.ndarray) -> np.ndarray:
    if array.attrs.get("dtype") == "bool":  # which xarray stores as bytes
        return values.astype(bool)
    if values.dtype.kind in "iuf":
        return Decoding(array)(values)
    return values
