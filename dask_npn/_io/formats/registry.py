"""Every format that `read` knows, and the choice among them.

A new format is a file with two functions and one line in `FORMATS`. One that lives inside an HDF5
file or a Zarr store has its line in `containers.LAYOUTS` instead.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

import pandas as pd
import xarray as xr

from dask_npn._io.formats import containers, npy, objects, unread
from dask_npn._io.formats.layers import refuse_layer
from dask_npn._io.formats.nodes import is_zarr_node
from dask_npn._io.formats.omics import anndata, biom, matrix_market, mudata, qza
from dask_npn._io.formats.probe import Probe
from dask_npn._io.formats.tabular import parquet, text, xlsx
from dask_npn._io.matrix import Matrix
from dask_npn._io.sources.input_file import InputFile
from dask_npn._io.tables.options import TableRequest


class Format(NamedTuple):
    name: str
    recognize: Callable[[Probe], bool]  # from the contents, because extensions lie
    read: Callable[[InputFile, TableRequest], Matrix]
    options: tuple[str, ...] | None = ()  # those of `read` for tables that apply; None for all
    has_layers: bool = False


def _is_workbook(probe: Probe) -> bool:
    return "xl/workbook.xml" in probe.members


def _is_parquet(probe: Probe) -> bool:
    if probe.listing is not None:
        return any(name.endswith(".parquet") for name in probe.listing)
    return probe.raw_start.startswith(b"PAR1")


def _is_text(probe: Probe) -> bool:
    return probe.is_one_file and unread.refusal(probe) is None


_COLUMN_OPTIONS = ("row_names", "annotations", "values", "long")
_SHEET_OPTIONS = (*_COLUMN_OPTIONS, "header", "missing_values", "decimal")

# The first that recognizes a source reads it.
FORMATS = (
    Format("zarr", containers.is_zarr, containers.read_zarr, has_layers=True),
    Format("xlsx", _is_workbook, xlsx.from_xlsx, _SHEET_OPTIONS, has_layers=True),
    Format("qza", qza.is_artifact, qza.read_artifact),
    Format("zarr-zip", containers.is_zarr_zip, containers.read_zarr_zip, has_layers=True),
    Format("parquet", _is_parquet, parquet.from_parquet, _COLUMN_OPTIONS),
    Format("npy", npy.is_npy, npy.read_npy),
    Format("hdf5", containers.is_hdf5, containers.read_hdf5, has_layers=True),
    Format("matrix-market", matrix_market.is_mtx, matrix_market.read_mtx, has_layers=True),
    Format("json", biom.is_json, biom.read_json),
    Format("text", _is_text, text.from_text, options=None, has_layers=True),
)


def _format_of(probe: Probe) -> Format:
    for candidate in FORMATS:
        if candidate.recognize(probe):
            return candidate
    raise unread.refusal(probe) or probe.source.not_found()


def detect(source: InputFile) -> str:
    """The name of a source's format."""
    return _format_of(Probe(source)).name


def read_file(source: InputFile, request: TableRequest) -> Matrix:
    """The matrix in a file, a folder or a store."""
    probe = Probe(source)
    found = _format_of(probe)
    if not found.has_layers:
        refuse_layer(request.layer, source.name)
    if found.options is not None:
        request.options.allow_only(found.options, source.name)
    if found.name not in ("text", "xlsx"):
        return found.read(source, request)
    with unread.guarding(probe, request):
        return found.read(source, request)


def read_object(source: Any, request: TableRequest) -> Matrix:
    """The matrix in an object that the caller holds."""
    layer = request.layer
    if isinstance(source, xr.Dataset):
        return objects.from_dataset(source, layer)
    if is_zarr_node(source):
        return containers.from_zarr_node(source, layer)
    if mudata.is_mudata(source):
        return mudata.from_mudata(source, layer)
    if anndata.is_anndata(source):
        return anndata.from_anndata(source, layer)
    refuse_layer(layer, request.origin)
    if isinstance(source, xr.DataArray):
        return objects.from_data_array(source)
    if isinstance(source, pd.DataFrame):
        return objects.from_frame(source)
    return Matrix(objects.from_array(source))
