"""AnnData: its layout on disk, which is the same in HDF5 and in Zarr, and its objects."""

import re
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from dask_npn._errors import InputError
from dask_npn._io.annotations.columns import labels_of_codes
from dask_npn._io.annotations.names import as_text
from dask_npn._io.arrays.blocks import Blocks
from dask_npn._io.formats.dense import StoredDense
from dask_npn._io.formats.layers import no_layer
from dask_npn._io.formats.nodes import (
    Container,
    is_array,
    is_zarr_node,
    members_of,
    text_attribute,
    whole_array,
)
from dask_npn._io.formats.objects import from_array
from dask_npn._io.formats.sparse import PARTS, StoredSparse
from dask_npn._io.formats.stored_columns import load_columns, plain_column
from dask_npn._io.formats.zarr.arrays import ZarrBlocks
from dask_npn._io.formats.zarr.chunks import warn_of_absent_chunks
from dask_npn._io.matrix import Matrix
from dask_npn._io.sources.input_file import InputFile


class Frame(NamedTuple):
    """The table obs or var."""

    names: Any
    columns: dict[str, Any]


class _Keys(NamedTuple):
    matrix: str
    var: str  # the frame that names the matrix's columns


def is_anndata_store(root: Any) -> bool:
    if is_array(root) or "obs" not in root or "var" not in root:
        return False
    # An xarray group may have plain coordinates of these names.
    var = root["var"]
    return not is_array(var) or bool(var.dtype.names)


def from_anndata_store(container: Container, layer: str | None, prefix: str = "") -> Matrix:
    """`prefix` leads to the AnnData group, as in "mod/rna/", if that is not the root."""
    keys = _locate(container, layer, prefix)
    values = _stored_matrix(container, keys.matrix)
    n, p = values.shape
    obs = stored_frame(container, f"{prefix}obs", n)
    var = stored_frame(container, keys.var, p)
    return Matrix(
        values,
        rows=obs.names,
        columns=var.names,
        variables="columns",
        row_annotations=obs.columns,
        column_annotations=var.columns,
    )


def _locate(container: Container, layer: str | None, prefix: str) -> _Keys:
    root = container.root
    raw = [
        _Keys(f"{prefix}raw/X", f"{prefix}raw/var"),
        _Keys(f"{prefix}raw.X", f"{prefix}raw.var"),  # before AnnData 0.7
    ]
    candidates = []
    if layer in (None, "X"):
        candidates.append(_Keys(f"{prefix}X", f"{prefix}var"))
    if layer is not None:
        candidates.append(_Keys(f"{prefix}layers/{layer}", f"{prefix}var"))
    if layer == "raw":
        candidates += raw
    for keys in candidates:
        if keys.matrix in root:
            return keys

    names = members_of(root.get(f"{prefix}layers"))
    if any(keys.matrix in root for keys in raw):
        names.append("raw")
    raise no_layer(container.origin, layer, names)


def _stored_matrix(container: Container, key: str) -> Blocks:
    node = container.root[key]
    in_zarr = is_zarr_node(node)
    if is_array(node):
        return ZarrBlocks(container, key) if in_zarr else StoredDense(container, key)

    # Before AnnData 0.7, these attributes had the names of the package h5sparse.
    encoding = text_attribute(node, "encoding-type") or text_attribute(node, "h5sparse_format")
    shape = node.attrs.get("shape", node.attrs.get("h5sparse_shape"))
    if not encoding.startswith(("csr", "csc")) or shape is None:
        raise InputError(f"{key} in {container.origin} is not a dense, CSR or CSC matrix.")
    matrix = StoredSparse(container, key, shape, by_rows=encoding.startswith("csr"))
    if in_zarr:
        for part in PARTS:
            warn_of_absent_chunks(node[part], container.origin)
    return matrix


def stored_frame(container: Container, key: str, length: int | None) -> Frame:
    """The frame at `key`, which must have `length` rows if that is given."""
    root, _, origin = container
    frame = root[key]
    if is_array(frame):
        return _frame_of_records(root, whole_array(frame, length, origin))
    index = text_attribute(frame, "_index", default="_index")
    if index not in frame:
        raise InputError(f"{origin} has no names in {key}. Write it again with AnnData.")
    names = _column(root, f"{key}/{index}", length, origin)

    order = frame.attrs.get("column-order")
    headings = members_of(frame) if order is None else as_text(np.ravel(order))
    keys = {name: f"{key}/{name}" for name in headings if name not in (index, "__categories")}
    return Frame(names, load_columns(container, keys, len(names), _column))


def _column(root: Any, key: str, length: int | None, origin: str = "") -> Any:
    """One column of a frame, in any of AnnData's encodings. Errors name `origin`, or the key."""
    origin = origin or key
    node = root[key]
    if not is_array(node) and "codes" in node:
        codes = whole_array(node["codes"], length, origin)
        return _categorical(codes, _column(root, f"{key}/categories", None))
    if not is_array(node):  # a nullable column
        values = whole_array(node["values"], length, origin)
        is_missing = whole_array(node["mask"], length, origin)
        if is_missing.any():
            return np.where(is_missing, np.array(None), values.astype(object))
        return values

    values = plain_column(root, key, length, origin)
    if "categories" not in node.attrs:
        return values
    # AnnData 0.7 points to the categories, by a path in Zarr and by a reference in HDF5.
    place = node.attrs["categories"]
    if isinstance(place, str):
        place = f"{key.rpartition('/')[0]}/{place}"
    return _categorical(values, whole_array(root[place], None, origin))


def _categorical(codes: np.ndarray, categories: Any) -> np.ndarray:
    if codes.dtype.kind not in "iu" or codes.min() < -1 or codes.max() >= len(categories):
        raise ValueError("its codes do not match its categories")
    return labels_of_codes(codes, categories)


def _frame_of_records(root: Any, records: np.ndarray) -> Frame:
    """Before AnnData 0.7 a frame was one array of records, with the index first."""
    index, *headings = records.dtype.names or ()
    columns = {name: _field(root, records, name) for name in headings if records[name].ndim == 1}
    return Frame(_field(root, records, index), columns)


def _field(root: Any, records: np.ndarray, name: str) -> np.ndarray:
    """A field of whole numbers holds codes, if `uns` has categories for it."""
    values = records[name]
    key = f"uns/{name}_categories"
    if values.dtype.kind != "i" or key not in root:
        return values
    node = root[key]
    categories = whole_array(node, None, key) if node.shape else [node[()]]  # one is a scalar
    if values.max() >= len(categories):
        return values
    return _categorical(np.maximum(values, -1), categories)


def is_anndata(source: Any) -> bool:
    # Asking the object itself for X could load it, or find a DataFrame's column.
    attributes = getattr(source, "__dict__", ())
    needed = ("X", "obs_names", "var_names")
    return all(hasattr(type(source), name) or name in attributes for name in needed)


def from_anndata(source: Any, layer: str | None) -> Matrix:
    """An AnnData object, in memory, backed by a file or lazy."""
    layers = [name for name in getattr(source, "layers", ()) if name is not None]
    has_raw = getattr(source, "raw", None) is not None
    owner = source  # of the variables
    if layer in layers:
        values = source.layers[layer]
    elif layer == "raw" and has_raw:
        owner = source.raw
        values = owner.X
    elif layer in (None, "X") and "X" not in layers:
        values = source.X
    else:
        values = None
    if values is None:
        raise no_layer("The AnnData object", layer, [*layers, "raw"] if has_raw else layers)

    matrix = Matrix(
        None,
        rows=source.obs_names,
        columns=owner.var_names,
        variables="columns",
        row_annotations=as_frame(getattr(source, "obs", None)),
        column_annotations=as_frame(getattr(owner, "var", None)),
    )
    is_backed = getattr(source, "isbacked", False) and not source.is_view
    if is_backed and layer not in layers:  # layers are always in memory
        file = InputFile(source.filename)
        matrix.values = _backing_matrix(file, layer, _group_of(values))
        matrix.source = file.name
    else:
        matrix.values = from_array(values)
    return matrix


def as_frame(table: Any) -> pd.DataFrame | None:
    """The table obs or var of an object. `anndata.experimental.read_lazy` leaves it on disk."""
    if hasattr(type(table), "to_memory"):
        return table.to_memory()
    return table if isinstance(table, pd.DataFrame) else None


def _group_of(backed: Any) -> str:
    """The prefix of a backed matrix's keys, which a modality of a MuData file has."""
    node = getattr(backed, "group", backed)  # AnnData wraps the group of a sparse one
    modality = re.match(r"/(mod/[^/]+/)", getattr(node, "name", None) or "")
    return modality[1] if modality else ""


def _backing_matrix(file: InputFile, layer: str | None, prefix: str) -> Blocks:
    """A backed object's matrix is an open file, which no task could carry."""
    with file.open_hdf5() as root:
        container = Container(root, file.open_hdf5, file.name)
        values = _stored_matrix(container, _locate(container, layer, prefix).matrix)
        if root.mode == "r":  # one that is open for writing changes as it is flushed
            file.pin()
    return values
