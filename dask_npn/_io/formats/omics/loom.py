"""Loom files: a dense matrix of genes by cells, with layers and attributes for both."""

import html
from typing import Any

import numpy as np

from dask_npn._io.annotations.columns import plain
from dask_npn._io.formats.dense import StoredDense
from dask_npn._io.formats.layers import no_layer
from dask_npn._io.formats.nodes import Container, is_array, members_of
from dask_npn._io.formats.stored_columns import load_columns, plain_column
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


def from_loom(container: Container, layer: str | None) -> Matrix:
    layers = members_of(container.root.get("layers"))
    if layer is not None and layer not in layers:
        raise no_layer(container.origin, layer, layers)
    values = StoredDense(container, "matrix" if layer is None else f"layers/{layer}")
    n_genes, n_cells = values.shape
    genes, gene_annotations = _names_and_annotations(container, "row_attrs", n_genes, _GENES)
    cells, cell_annotations = _names_and_annotations(container, "col_attrs", n_cells, _CELLS)
    return Matrix(
        values,
        rows=genes,
        columns=cells,
        variables="rows",
        row_annotations=gene_annotations,
        column_annotations=cell_annotations,
    )


def _names_and_annotations(
    container: Container, group: str, length: int, usual: tuple[str, ...]
) -> tuple[np.ndarray | None, dict[str, Any]]:
    keys = {name: f"{group}/{name}" for name in members_of(container.root[group])}
    spellings = {name.lower(): name for name in keys}
    heading = next((spellings[name] for name in usual if name in spellings), None)
    if heading is None:
        columns = load_columns(container, keys, length, _attribute)
        return _first_unique_text(columns), columns

    names = _attribute(container.root, keys[heading], length)
    if len(set(names)) == length:  # otherwise the annotation shows which names were repeated
        del keys[heading]
    return names, load_columns(container, keys, length, _attribute)


def _first_unique_text(columns: dict[str, Any]) -> np.ndarray | None:
    for column in columns.values():
        if column.dtype == object:
            texts = np.asarray(column)
            if len(set(texts)) == len(texts):
                return texts
    return None


def _attribute(root: Any, key: str, length: int) -> np.ndarray:
    values = plain(plain_column(root, key, length))
    if values.dtype == object:
        # Before version 3, anything beyond ASCII is an XML entity.
        values[:] = [html.unescape(text) if "&#" in text else text for text in values]
    return values
