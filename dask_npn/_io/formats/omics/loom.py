"""Loom files: a dense matrix of genes by cells, with layers and attributes for both."""

import html
from typing import Any

import numpy as np

from dask_npn._io.annotations.coordinates import plain
from dask_npn._io.arrays.blocks import Opener
from dask_npn._io.formats.dense import StoredDense
from dask_npn._io.formats.layers import no_layer
from dask_npn._io.formats.stored_columns import is_array, load_columns, members_of, plain_column
from dask_npn._io.matrix import Matrix

# The format does not say which attribute holds the names. These are the usual ones, best first.
_GENES = (
    "gene",
    "var_names",
    "gene_name",
    "gene_names",
    "genename",
    "accession",
    "gene_id",
    "name",
)
_CELLS = ("cellid", "obs_names", "cell_id", "cell_names", "cellname", "cell", "barcode", "name")


def is_loom(root: Any) -> bool:
    return is_array(root.get("matrix")) and "row_attrs" in root and "col_attrs" in root


def _attribute(root: Any, key: str, length: int) -> Any:
    values = plain(plain_column(root, key, length))
    if values.dtype == object:
        # Before version 3, anything beyond ASCII is an XML entity.
        values[:] = [html.unescape(text) if "&#" in text else text for text in values]
    return values


def _axis(
    opener: Opener, root: Any, group: str, length: int, usual: tuple[str, ...]
) -> tuple[Any, dict[str, Any]]:
    keys = {name: f"{group}/{name}" for name in members_of(root[group])}
    spellings = {name.lower(): name for name in keys}
    heading = next((spellings[name] for name in usual if name in spellings), None)
    labels: Any = None if heading is None else _attribute(root, keys[heading], length)
    if heading is not None and len(set(labels)) == length:  # else it tells which names repeat
        del keys[heading]
    columns = load_columns(opener, root, keys, length, _attribute)
    if labels is None:
        texts = (np.asarray(column) for column in columns.values() if column.dtype == object)
        labels = next((text for text in texts if len(set(text)) == length), None)
    return labels, columns


def from_loom(opener: Opener, root: Any, layer: str | None, origin: str) -> Matrix:
    layers = members_of(root.get("layers"))
    if layer is not None and layer not in layers:
        raise no_layer(origin, layer, layers)
    key = "matrix" if layer is None else f"layers/{layer}"
    matrix = Matrix(StoredDense(opener, key, root[key], origin), variables="rows")
    genes, cells = matrix.values.shape
    matrix.rows, matrix.row_annotations = _axis(opener, root, "row_attrs", genes, _GENES)
    matrix.columns, matrix.column_annotations = _axis(opener, root, "col_attrs", cells, _CELLS)
    return matrix
