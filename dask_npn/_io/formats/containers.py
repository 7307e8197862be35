"""Zarr stores and HDF5 files, whether named by a path or already open."""

import contextlib
import functools
from typing import Any

from dask_npn._errors import InputError
from dask_npn._io.arrays.blocks import Opener
from dask_npn._io.formats.layers import refuse_layer
from dask_npn._io.formats.omics import anndata, biom, loom, tenx
from dask_npn._io.matrix import Matrix
from dask_npn._io.sources.input_file import InputFile
from dask_npn._messages import listing
from dask_npn._storage.locations import redact, storage_errors


def _from_zarr_root(opener: Opener, layer: str | None, origin: str) -> Matrix:
    from dask_npn._io.formats.zarr.groups import from_zarr

    with opener() as root:
        reader = anndata.from_anndata_store if anndata.is_anndata_store(root) else from_zarr
        return reader(opener, root, layer, origin)


def from_zarr_source(source: InputFile, layer: str | None, *, zipped: bool) -> Matrix:
    if zipped:
        return _from_zarr_root(source.open_zarr_zip, layer, source.name)
    matrix = _from_zarr_root(source.open_zarr, layer, source.name)
    source.pin_zarr(matrix.values.key)
    return matrix


def from_zarr_node(node: Any, layer: str | None) -> Matrix:
    """Read an open Zarr array or group."""
    from zarr.storage import FsspecStore, LocalStore

    if isinstance(node.store, LocalStore):
        # The store may hold a relative path, which means something else to a worker.
        source = InputFile(node.store.root / node.path)
        matrix = from_zarr_source(source, layer, zipped=False)
        matrix.source = source.name
        return matrix
    with storage_errors("read", "the Zarr store"):
        opener = functools.partial(contextlib.nullcontext, node)
        matrix = _from_zarr_root(opener, layer, "The Zarr store")
    if isinstance(node.store, FsspecStore):
        url = node.store.fs.unstrip_protocol(f"{node.store.path}/{node.path}".rstrip("/"))
        matrix.source = redact(url)
    return matrix


def from_hdf5(source: InputFile, layer: str | None) -> Matrix:
    with source.open_hdf5() as root:
        arguments = source.open_hdf5, root
        if anndata.is_anndata_store(root):
            return anndata.from_anndata_store(*arguments, layer, source.name)
        if loom.is_loom(root):
            return loom.from_loom(*arguments, layer, source.name)
        if biom.is_biom(root):
            refuse_layer(layer, source.name)
            return biom.from_biom(*arguments, source.name)
        if tenx.matrix_groups(root):
            return tenx.from_tenx(*arguments, layer, source.name)
        raise InputError(
            f"{source.name} is an HDF5 file of {listing(list(root)) or 'nothing'}, but not AnnData "
            "(.h5ad), loom, BIOM or a 10x feature-barcode matrix. Load it with the library that "
            "wrote it, and pass the matrix or save it as .h5ad."
        )
