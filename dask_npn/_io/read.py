"""The one entry for data of any kind."""

import os
from typing import Any

import pandas as pd
import xarray as xr

from dask_npn._errors import InputError
from dask_npn._io import containers, objects
from dask_npn._io.locations import StorageOptions
from dask_npn._io.matrix import Matrix, to_labelled
from dask_npn._io.orientation import Axis
from dask_npn._io.sources import Source


def read(
    source: Any,
    *,
    variables: Axis | None = None,
    layer: str | None = None,
    storage_options: StorageOptions = None,
) -> xr.DataArray:
    """Open data as a labelled matrix of samples by variables."""
    if variables not in (None, "rows", "columns"):
        raise InputError(f"variables must be 'rows' or 'columns', not {variables!r}.")
    if isinstance(source, str | os.PathLike):
        place = Source(source, storage_options)
        form = place.detect_format()
        if form == "hdf5":
            matrix = containers.from_hdf5(place, layer)
        elif form.startswith("zarr"):
            matrix = containers.from_zarr_source(place, layer, zipped=form == "zarr-zip")
        else:
            raise InputError(f"{place.name} is not a Zarr store or an h5ad file.")
        matrix.source = place.name
        return to_labelled(matrix, variables, place.name)
    return to_labelled(_from_object(source, layer), variables, f"the {type(source).__name__}")


def _from_object(source: Any, layer: str | None) -> Matrix:
    if isinstance(source, xr.Dataset):
        return objects.from_dataset(source, layer)
    if hasattr(type(source), "store_path"):
        return containers.from_zarr_node(source, layer)
    if objects.is_anndata(source):
        values, names = objects.anndata_member(source, layer)
        return Matrix(objects.from_array(values), source.obs_names, names, "columns")
    if isinstance(source, xr.DataArray):
        return objects.from_data_array(source)
    if isinstance(source, pd.DataFrame):
        return objects.from_frame(source)
    return Matrix(objects.from_array(source))


def read_with_scratch(source: Any, folder: str, **options: Any) -> xr.DataArray:
    return read(source, **options)
