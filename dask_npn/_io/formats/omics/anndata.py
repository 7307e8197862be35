"""AnnData: its layout on disk, which is the same in HDF5 and in Zarr, and its objects."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from dask_npn._errors import InputError
from dask_npn._io.annotations.names import as_text
from dask_npn._io.arrays.blocks import Blocks, Opener
from dask_npn._io.formats.dense import StoredDense
from dask_npn._io.formats.layers import no_layer
from dask_npn._io.formats.objects import from_array
from dask_npn._io.formats.sparse import PARTS, StoredSparse
from dask_npn._io.formats.stored_columns import (
    is_array,
    load_columns,
    members_of,
    plain_column,
    whole_array,
)
from dask_npn._io.matrix import Matrix
from dask_npn._io.sources.input_file import InputFile


def _text(attribute: Any) -> str:
    """R writes a string attribute as an array of one."""
    return as_text(np.ravel(attribute))[0]


def _labelled(codes: np.ndarray, categories: Any) -> np.ndarray:
    labels = np.append(as_text(categories).to_numpy(), "")
    if codes.dtype.kind not in "iu" or not -1 <= codes.min() <= codes.max() < len(categories):
        raise ValueError("its codes do not match its categories")
    return labels[codes]


def _column(root: Any, key: str, length: int | None) -> Any:
    node = root[key]
    if not is_array(node):
        if "codes" in node:
            codes = whole_array(node["codes"], length, key)
            return _labelled(codes, _column(root, f"{key}/categories", None))
        values, mask = (whole_array(node[part], length, key) for part in ("values", "mask"))
        return np.where(mask, np.array(None), values.astype(object)) if mask.any() else values
    values = plain_column(root, key, length)
    if "categories" not in node.attrs:
        return values
    # AnnData 0.7 points to the categories, by a path in Zarr and by a reference in HDF5.
    place = node.attrs["categories"]
    place = f"{key.rpartition('/')[0]}/{place}" if isinstance(place, str) else place
    return _labelled(values, whole_array(root[place], None, key))


def _frame(opener: Opener, root: Any, key: str, length: int, origin: str) -> tuple[Any, Any]:
    """The index of obs or var, and the other columns."""
    frame = root[key]
    if is_array(frame):
        return _structured_frame(root, whole_array(frame, length, origin))
    index = _text(frame.attrs.get("_index", "_index"))
    if index not in frame:
        raise InputError(f"{origin} has no names in {key}. Write it again with AnnData.")
    node = frame[index]
    if is_array(node) and node.shape[:1] != (length,):
        whole_array(node, length, origin)
    listed = frame.attrs.get("column-order")
    names = members_of(frame) if listed is None else as_text(np.ravel(listed))
    keys = {name: f"{key}/{name}" for name in names if name not in (index, "__categories")}
    return _column(root, f"{key}/{index}", length), load_columns(
        opener, root, keys, length, _column
    )


def _structured_frame(root: Any, records: np.ndarray) -> tuple[Any, Any]:
    """Before AnnData 0.7 a frame was one array of records, with the index first."""
    columns = {}
    for position, name in enumerate(records.dtype.names or ()):
        values, key = records[name], f"uns/{name}_categories"
        if values.dtype.kind == "i" and key in root:
            categories = whole_array(root[key], None, key) if root[key].shape else [root[key][()]]
            if values.max() < len(categories):
                values = _labelled(np.maximum(values, -1), categories)
        if values.ndim == 1 or not position:
            columns[name] = values
    return columns.pop(next(iter(columns))), columns


def is_anndata_store(root: Any) -> bool:
    if is_array(root) or "obs" not in root or "var" not in root:
        return False
    # An xarray group may have plain coordinates of these names.
    frame = root["var"]
    return bool(frame.dtype.names) if is_array(frame) else True


def _locate(root: Any, layer: str | None, origin: str) -> tuple[str, str]:
    """The keys of the chosen matrix and of the frame that names its columns."""
    name = "X" if layer is None else layer
    for key, frame, applies in [
        ("X", "var", name == "X"),
        (f"layers/{name}", "var", layer is not None),
        ("raw/X", "raw/var", name == "raw"),
        ("raw.X", "raw.var", name == "raw"),
    ]:
        if applies and key in root:
            return key, frame
    names = members_of(root.get("layers"))
    raise no_layer(origin, layer, names + ["raw"] * ("raw/X" in root or "raw.X" in root))


def _stored_matrix(opener: Opener, root: Any, key: str, origin: str) -> Blocks:
    node, in_zarr = root[key], hasattr(root, "store_path")
    if in_zarr:
        from dask_npn._io.formats.zarr.arrays import ZarrBlocks
        from dask_npn._io.formats.zarr.chunks import warn_of_absent_chunks
    if is_array(node):
        return (ZarrBlocks if in_zarr else StoredDense)(opener, key, node, origin)
    layout = _text(node.attrs.get("encoding-type", node.attrs.get("h5sparse_format", "")))[:3]
    shape = node.attrs.get("shape", node.attrs.get("h5sparse_shape"))
    if layout not in ("csr", "csc") or shape is None:
        raise InputError(f"{key} in {origin} is not a dense, CSR or CSC matrix.")
    matrix = StoredSparse(opener, key, node, shape, layout == "csr", origin)
    for part in PARTS if in_zarr else ():
        warn_of_absent_chunks(node[part], origin)
    return matrix


def from_anndata_store(opener: Opener, root: Any, layer: str | None, origin: str) -> Matrix:
    key, var = _locate(root, layer, origin)
    values = _stored_matrix(opener, root, key, origin)
    matrix = Matrix(values, variables="columns")
    matrix.rows, matrix.row_annotations = _frame(opener, root, "obs", values.shape[0], origin)
    matrix.columns, matrix.column_annotations = _frame(opener, root, var, values.shape[1], origin)
    return matrix


def is_anndata(source: Any) -> bool:
    return all(hasattr(type(source), name) or name in getattr(source, "__dict__", ())
               for name in ("X", "obs_names", "var_names"))  # fmt: skip


def from_anndata(source: Any, layer: str | None) -> Matrix:
    layers: Mapping[str, Any] = getattr(source, "layers", {})
    names = [name for name in layers if name is not None]
    if getattr(source, "raw", None) is not None:
        names.append("raw")
    owner, in_layers = source, layer in names and layer in layers
    if in_layers:
        values = layers[str(layer)]
    elif layer in names:
        owner, values = source.raw, source.raw.X
    elif layer not in (None, "X") or "X" in names or (values := source.X) is None:
        raise no_layer("The AnnData object", layer, names)
    matrix = Matrix(None, source.obs_names, owner.var_names, "columns")
    if getattr(source, "isbacked", False) and not source.is_view and not in_layers:
        # Its matrix is an open file, which no task could carry.
        file = InputFile(source.filename)
        with file.open_hdf5() as root:
            key, _ = _locate(root, layer, file.name)
            matrix.values = _stored_matrix(file.open_hdf5, root, key, file.name)
            if root.mode == "r":  # one that is open for writing changes as it is flushed
                file.pin()
        matrix.source = file.name
    else:
        matrix.values = from_array(values)
    frames = getattr(source, "obs", None), getattr(owner, "var", None)
    matrix.row_annotations, matrix.column_annotations = (
        frame if isinstance(frame, pd.DataFrame) else None for frame in frames
    )
    return matrix
