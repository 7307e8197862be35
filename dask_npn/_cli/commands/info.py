"""The command ``info``."""

from typing import Any

import xarray as xr

import dask_npn as npn
from dask_npn._cli.inputs.data import open_input
from dask_npn._cli.options.flag import Options, picked
from dask_npn._cli.outputs.facts import about_network, show
from dask_npn._io.annotations.coordinates import annotation_names
from dask_npn._messages import listing
from dask_npn._storage.folder import Folder
from dask_npn._storage.locations import filesystem, storage_errors
from dask_npn._storage.stamps import Stamp, stamp_at

# The folders of a checkpoint store, and what each of their records is.
_CHECKPOINTS = {
    "ranks": "rank_blocks",
    "correlation-records": "correlation_blocks",
    "components": "component_batches",
    "columns": "column_batches",
    "resamples": "resamples",
}


def run(options: Options) -> None:
    place = options["input"]
    stamp = stamp_at(place) or {"kind": "data"}
    facts = picked(stamp, "kind", "format_version")
    if stamp["kind"] == "network":
        facts |= about_network(npn.load(place))
    elif stamp["kind"] == "checkpoints":
        facts |= _about_checkpoints(Folder.at(place))
    else:
        facts |= _about_data(open_input(options), stamp)
    show(facts, options, sizes=("size",))


def _about_data(data: xr.DataArray, stamp: Stamp) -> dict[str, Any]:
    facts: dict[str, Any] = {"n_samples": data.shape[0], "n_variables": data.shape[1]}
    facts |= picked(stamp, "n_samples", "method", "adjustment")  # of a correlation matrix
    facts["dtype"] = str(data.dtype)
    facts["variables"] = listing(data.indexes["variable"])
    for dim in ("sample", "variable"):
        names = annotation_names(data, dim)
        if names:
            facts[f"{dim}_annotations"] = listing(names, 50)
    return facts


def _about_checkpoints(store: Folder) -> dict[str, int]:
    fs, path = filesystem(store.url)
    with storage_errors("list", store.url):
        files = fs.find(path, detail=True)
    records = [name for name in files if name.endswith(".npz")]
    facts = {
        label: len([name for name in records if name.startswith(f"{path}/{folder}/")])
        for folder, label in _CHECKPOINTS.items()
    }
    facts["size"] = sum(file["size"] for file in files.values())
    return facts
