"""A Zarr array or an xarray-style group, such as this library's data and correlation stores."""

from typing import Any

import numpy as np
import xarray as xr

from dask_npn._errors import InputError, StoreError
from dask_npn._io.annotations.membership import mark_in_older_store
from dask_npn._io.arrays.blocks import Opener
from dask_npn._io.formats.layers import choose_layer, refuse_layer
from dask_npn._io.formats.stored_columns import is_array, load_columns, plain_column, whole_array
from dask_npn._io.formats.zarr.arrays import Decoding, ZarrBlocks, dims_of
from dask_npn._io.formats.zarr.chunks import require_chunks
from dask_npn._io.matrix import Matrix, from_dims, warnings_in
from dask_npn._messages import Message, Phrase
from dask_npn._storage.stamps import stamp_in

NEWEST_FORMATS = {"data": 2, "correlation": 1}
_LOAD = Phrase("dask_npn.load", "`dask-npn info`")


def _is_ours(root: Any, origin: str) -> bool:
    if (stamp := stamp_in(root.attrs)) is None:
        return False
    kind, version = str(stamp["kind"]), stamp.get("format_version")
    if kind == "network":
        raise InputError(
            Message(f"{origin} holds a fitted network, not data. Open it with ", _LOAD, ".")
        )
    if version not in range(1, NEWEST_FORMATS.get(kind, 0) + 1):
        known = " and ".join(f"{k} stores up to version {v}" for k, v in NEWEST_FORMATS.items())
        raise StoreError(
            f"{origin} has kind {kind!r} and format version {version}, but this release reads "
            f"{known}. If a newer release wrote it, upgrade dask-npn."
        )
    return True


def _decoded(array: Any, values: np.ndarray) -> np.ndarray:
    if array.attrs.get("dtype") == "bool":
        return values.astype(bool)
    return Decoding(array)(values) if values.dtype.kind in "iuf" else values


def _labels(root: Any, dim: str, length: int, origin: str, whole: bool) -> np.ndarray | None:
    array = root.get(dim)
    if getattr(array, "ndim", None) != 1:
        if whole and dim == "variable":
            raise StoreError(f"{origin} is damaged: it has no variable names. Write it again.")
        return None
    labels = whole_array(array, length, origin)
    if whole:
        require_chunks(array, (slice(0, length),), origin)
    packed = {"scale_factor", "add_offset", "_Unsigned"} & {*array.attrs}
    return _decoded(array, labels) if packed else labels


def _coordinate(root: Any, key: str, length: int) -> np.ndarray:
    return _decoded(root[key], plain_column(root, key, length))


def _annotations(
    opener: Opener, root: Any, array: Any, axis: int, origin: str, whole: bool
) -> dict[str, Any]:
    """The coordinates along one axis. As xarray does, the array lists them in an attribute."""
    dim, length = (dims_of(array) or ())[axis], array.shape[axis]
    listed = str(array.attrs.get("coordinates", "")).split()
    if not whole:
        keys = [k for k in listed if k != dim and _along(root, k, dim)]
        return load_columns(opener, root, {key: key for key in keys}, length, _coordinate)
    columns = {}
    for key in listed:
        if not is_array(column := root.get(key)):
            raise StoreError(
                f"{origin} is damaged: the annotation {key} is missing. Write it again."
            )
        if dims_of(column) == (dim,):
            require_chunks(column, (slice(0, length),), origin)
            values, attrs = whole_array(column, length, origin), dict(column.attrs)
            values = values.astype(object) if values.dtype.kind == "T" else values
            columns[attrs.pop("heading", key)] = xr.Variable(dim, values, attrs)
    if dim == "variable":
        mark_in_older_store(columns)
    return columns


def _along(root: Any, key: str, dim: str) -> bool:
    try:
        return dims_of(root[key]) == (dim,)
    except Exception:  # such as a type that this Zarr does not know
        return False


def from_zarr(opener: Opener, root: Any, layer: str | None, origin: str) -> Matrix:
    """Read a plain array, or one matrix of a group with its coordinates."""
    whole = _is_ours(root, origin)
    if is_array(root):
        refuse_layer(layer, origin)
        key, array = "", root
    else:
        # A web server cannot list a folder, so try the likely names before asking it to.
        likely = [layer] if layer else ["X", "correlation"]
        found = next((name for name in likely if is_array(root.get(name))), None)
        key = found or choose_layer(layer, (n for n, a in root.arrays() if a.ndim == 2), origin)
        array = root[key]
    values = ZarrBlocks(opener, key, array, origin, whole)
    if not (dims := dims_of(array)):
        return Matrix(values)
    if not key:
        return from_dims(values, None, None, dims)
    rows, columns = (_labels(root, dims[k], array.shape[k], origin, whole) for k in (0, 1))
    matrix = from_dims(values, rows, columns, dims)
    matrix.warnings = warnings_in(array.attrs)
    matrix.row_annotations, matrix.column_annotations = (
        _annotations(opener, root, array, axis, origin, whole) for axis in (0, 1)
    )
    return matrix
