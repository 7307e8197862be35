"""The command ``info``."""

from collections.abc import Collection
from typing import Any

from dask.utils import format_bytes

import dask_npn as npn
from dask_npn._cli.arguments import Options
from dask_npn._cli.data import open_input
from dask_npn._cli.summary import as_json
from dask_npn._cli.targets import stamp_at
from dask_npn._io.annotations.coordinates import annotation_names
from dask_npn._messages import listing
from dask_npn._network.display import flagged
from dask_npn._network.metadata import plain
from dask_npn._network.network import Network
from dask_npn._storage.folder import Folder
from dask_npn._storage.locations import filesystem, storage_errors

_RECORDED = ("estimator", "alpha", "adaptive_alpha", "n_samples")
_FINDINGS = ("chance_edges", "significance", "adjustment", "label")
_DETAILS = ("bootstrap", "parameters", "fingerprint", "versions")
_CHECKPOINTS = {
    "ranks": "rank_blocks",
    "correlation-records": "correlation_blocks",
    "components": "component_batches",
    "columns": "column_batches",
    "resamples": "resamples",
}


def info(options: Options) -> None:
    place = options["input"]
    stamp = stamp_at(place) or {"kind": "data"}
    facts: dict[str, Any] = {key: stamp[key] for key in ("kind", "format_version") if key in stamp}
    if stamp["kind"] == "network":
        facts |= about_network(npn.load(place))
    elif stamp["kind"] == "checkpoints":
        facts |= _about_checkpoints(Folder.at(place))
    else:
        data = open_input(options)
        facts |= {"n_samples": data.shape[0], "n_variables": data.shape[1]}
        facts |= {key: stamp[key] for key in ("n_samples", "method", "adjustment") if key in stamp}
        facts |= {"dtype": str(data.dtype), "variables": listing(data.indexes["variable"])}
        for dim in ("sample", "variable"):
            if names := annotation_names(data, dim):
                facts[f"{dim}_annotations"] = listing(names, 50)
    show(facts, options, sizes=("size",))


def about_network(network: Network) -> dict[str, Any]:
    table = network.diagnostics
    statuses = table["status"].value_counts().to_dict() if "status" in table else {}
    return {
        **{key: network.metadata.get(key) for key in _RECORDED},
        "n_variables": len(network.variables),
        "n_edges": network.n_edges,
        "n_flagged": int(flagged(network).sum()),
        "statuses": statuses,
        **{key: network.metadata.get(key) for key in (*_FINDINGS, *_DETAILS)},
        "warnings": list(network.metadata.get("warnings", ())),
    }


def _about_checkpoints(store: Folder) -> dict[str, int]:
    fs, path = filesystem(store.url)
    with storage_errors("list", store.url):
        files = fs.find(path, detail=True)
    counts = {
        label: sum(name.startswith(f"{path}/{folder}/") and name.endswith(".npz") for name in files)
        for folder, label in _CHECKPOINTS.items()
    }
    return counts | {"size": sum(file["size"] for file in files.values())}


def show(facts: dict[str, Any], options: Options, sizes: Collection[str]) -> None:
    """Print facts for a program or for a person. `sizes` names those that count bytes."""
    if options.get("json"):
        print(as_json(facts))
        return
    width = max(map(len, facts))
    for key, value in plain(facts).items():
        if isinstance(value, dict):
            value = ", ".join(f"{k}={_shown(v)}" for k, v in value.items() if v is not None)
        for line in value if isinstance(value, list) else [value]:
            if line is not None:
                print(f"{key:<{width}}  {format_bytes(line) if key in sizes else _shown(line)}")


def _shown(value: object) -> str:
    if isinstance(value, list) and len(value) > 20:
        return listing(value)
    return f"{value:.6g}" if isinstance(value, float) else str(value)
