"""Zarr stores and HDF5 files, whether named by a path or already open, and the layouts inside."""

import contextlib
import functools
from collections.abc import Callable
from typing import Any, NamedTuple

from dask_npn._errors import InputError
from dask_npn._io.arrays.blocks import Opener
from dask_npn._io.formats.nodes import Container, is_zarr_node
from dask_npn._io.formats.omics import anndata, biom, loom, mudata, tenx
from dask_npn._io.formats.probe import Probe
from dask_npn._io.formats.zarr.groups import from_zarr
from dask_npn._io.matrix import Matrix
from dask_npn._io.sources.input_file import ZARR_ROOTS, InputFile, zarr_root
from dask_npn._io.tables.options import TableRequest
from dask_npn._messages import listing
from dask_npn._storage.locations import redact, storage_errors

_HDF5_SIGNATURE = b"\x89HDF\r\n\x1a\n"
# A writer may keep a "user block" of one of these sizes before it, as MuData does.
_HDF5_OFFSETS = (0, 512, 1024, 2048, 4096, 8192, 16384, 32768)


class Layout(NamedTuple):
    recognize: Callable[[Any], bool]  # from the root
    read: Callable[[Container, str | None], Matrix]  # with the layer
    in_hdf5: bool = True
    in_zarr: bool = False


# The first that recognizes a root reads it.
LAYOUTS = (
    Layout(mudata.is_mudata_store, mudata.from_mudata_store, in_zarr=True),
    Layout(anndata.is_anndata_store, anndata.from_anndata_store, in_zarr=True),
    Layout(loom.is_loom, loom.from_loom),
    Layout(biom.is_biom, biom.from_biom),
    Layout(tenx.is_tenx, tenx.from_tenx),
    Layout(lambda root: True, from_zarr, in_hdf5=False, in_zarr=True),
)


def _from_container(opener: Opener, layer: str | None, origin: str) -> Matrix:
    with opener() as root:
        for layout in LAYOUTS:
            applies = layout.in_zarr if is_zarr_node(root) else layout.in_hdf5
            if applies and layout.recognize(root):
                return layout.read(Container(root, opener, origin), layer)
        raise InputError(
            f"{origin} is an HDF5 file of {listing(list(root)) or 'nothing'}, but not AnnData "
            "(.h5ad), MuData, loom, BIOM or a 10x feature-barcode matrix. Load it with the library "
            "that wrote it, and pass the matrix or save it as .h5ad."
        )


def _from_file(source: InputFile, opener: Opener, layer: str | None) -> Matrix:
    matrix = _from_container(opener, layer, source.name)
    matrix.source = source.name
    return matrix


def is_hdf5(probe: Probe) -> bool:
    return any(probe.raw_start.startswith(_HDF5_SIGNATURE, offset) for offset in _HDF5_OFFSETS)


def read_hdf5(source: InputFile, request: TableRequest) -> Matrix:
    return _from_file(source, source.open_hdf5, request.layer)


def is_zarr_zip(probe: Probe) -> bool:
    return zarr_root(probe.members) is not None


def read_zarr_zip(source: InputFile, request: TableRequest) -> Matrix:
    return _from_file(source, source.open_zarr_zip, request.layer)


def is_zarr(probe: Probe) -> bool:
    return probe.source.first_of(ZARR_ROOTS, listed=False) is not None


def read_zarr(source: InputFile, request: TableRequest) -> Matrix:
    return _from_zarr_folder(source, request.layer)


def _from_zarr_folder(source: InputFile, layer: str | None) -> Matrix:
    matrix = _from_file(source, source.open_zarr, layer)
    # The joined tables of MuData have no one array, so the root shows whether they were rewritten.
    source.pin_zarr(getattr(matrix.values, "key", ""))
    return matrix


def from_zarr_node(node: Any, layer: str | None) -> Matrix:
    """Read an open Zarr array or group."""
    from zarr.storage import FsspecStore, LocalStore

    if isinstance(node.store, LocalStore):
        # The store may hold a relative path, which means something else to a worker.
        return _from_zarr_folder(InputFile(node.store.root / node.path), layer)
    with storage_errors("read", "the Zarr store"):
        opener = functools.partial(contextlib.nullcontext, node)
        matrix = _from_container(opener, layer, "The Zarr store")
    if isinstance(node.store, FsspecStore):
        path = f"{node.store.path}/{node.path}".rstrip("/")
        matrix.source = redact(node.store.fs.unstrip_protocol(path))
    return matrix
