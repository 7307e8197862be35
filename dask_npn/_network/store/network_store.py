"""The network store. docs/formats.md describes it; a change needs a new format version."""

import json
from collections.abc import Collection
from typing import Any

import fsspec
import numpy as np
import pandas as pd

from dask_npn._errors import StoreError
from dask_npn._network.column_types import (
    Vector,
    decode_table,
    encode_table,
    escape_surrogates,
    unescape,
)
from dask_npn._network.graph.checks import as_names
from dask_npn._network.graph.edges import list_edges, symmetric_matrix
from dask_npn._network.graph.pairs import ends_of, keys_of, named
from dask_npn._network.graph.result import Result, annotated_pairs, edge_columns
from dask_npn._network.metadata import from_json, plain, to_json
from dask_npn._network.store.checksummed import ROOT, DamageError, seal, unseal, write_files
from dask_npn._storage.locations import Location, StorageOptions, filesystem, redact, storage_errors
from dask_npn._storage.publish import publishing
from dask_npn._storage.stamps import read_stamp
from dask_npn._version import __version__

FORMAT_VERSION = 2
_DIMENSIONS = {"edge", "pair", "tuning"}
_RESERVED = _DIMENSIONS | {"frequency", "pair_source", "pair_target", "pair_frequency"}


def save(network: Result, target: Location, overwrite: bool, options: StorageOptions) -> None:
    files = _encode(network)
    with (
        publishing(target, kind="network", overwrite=overwrite, storage_options=options) as stage,
        storage_errors("write to", target),
    ):
        # The stage's URL lacks the host and the credentials that the target's may hold.
        fs = filesystem(target, options)[0]
        write_files(fs, fs._strip_protocol(stage), files)


def load_parts(source: Location, options: StorageOptions) -> dict[str, Any]:
    """The arguments of `Network`, from a store that passed every check."""
    fs, path = filesystem(source, options)
    path, shown = path.rstrip("/"), redact(source)
    with storage_errors("read", source):
        try:
            root = _read_root(fs, path, shown)
            return _decode(root["attributes"]["dask_npn"], unseal(fs, path, root))
        except DamageError as damage:
            raise StoreError(
                f"The network at {shown} is damaged: {damage}. If a job was replacing it, load "
                "it again; otherwise restore it from a copy, or fit and save it again."
            ) from None


def _encode(network: Result) -> dict[str, bytes]:
    edges = list_edges(network.precision)
    vectors = {
        "variable": Vector("variable", network.variables.to_numpy(object)),
        "precision_diagonal": Vector("variable", network.precision.diagonal()),
        **{name: Vector("edge", values) for name, values in edges._asdict().items()},
    }
    columns, pairs = edge_columns(network, edges), annotated_pairs(network)
    pairs = pairs[~pairs.index.isin(keys_of(edges.source, edges.target))].astype(columns.dtypes)
    if pairs.shape[1]:
        for name, ends in zip(("pair_source", "pair_target"), ends_of(pairs), strict=True):
            vectors[name] = Vector("pair", ends)
    added: dict[str, list[Any]] = {
        "edge_annotations": encode_table(columns, "edge", "", vectors, _DIMENSIONS),
        "pair_annotations": encode_table(pairs, "pair", "pair_", vectors, _DIMENSIONS),
    }
    stamp: dict[str, Any] = {
        "kind": "network",
        "format_version": 1,
        "written_by": __version__,
        "metadata": to_json(plain(network.metadata)),
        "diagnostics": encode_table(network.diagnostics, "variable", "", vectors, _RESERVED),
        "tuning": None,
    }
    if network.tuning is not None:
        stamp["tuning"] = encode_table(network.tuning, "tuning", "tuning_", vectors, _RESERVED)
    added["annotations"] = encode_table(network.annotations, "variable", "", vectors, _RESERVED)
    added["escaped"] = escape_surrogates(vectors)
    if added != _implied_by_format_1(vectors):
        stamp |= {"format_version": 2, **added}
    return seal(vectors, stamp)


def _implied_by_format_1(arrays: Collection[str]) -> dict[str, list[Any]]:
    """What the keys of format 2 would say. Its only edge column is `frequency`."""
    implied: dict[str, list[Any]] = {"annotations": [], "escaped": []}
    for key, array in (("edge_annotations", "frequency"), ("pair_annotations", "pair_frequency")):
        column = {"name": "frequency", "dtype": "float64", "array": array}
        implied[key] = [column] if array in arrays else []
    return implied


def _decode(stamp: dict[str, Any], arrays: dict[str, np.ndarray]) -> dict[str, Any]:
    stamp = _implied_by_format_1(arrays) | stamp
    for name in stamp["escaped"]:
        arrays[name] = unescape(arrays[name])
    variables, source, target = as_names(arrays["variable"]), arrays["source"], arrays["target"]
    size, values = len(variables), np.r_[arrays["precision"], arrays["precision_diagonal"]]
    parts = {
        "precision": symmetric_matrix(np.r_[source, :size], np.r_[target, :size], values, size),
        "variables": variables,
        "diagnostics": decode_table(stamp["diagnostics"], arrays, size),
        "annotations": decode_table(stamp["annotations"], arrays, size),
        "metadata": from_json(stamp["metadata"]),
    }
    if stamp["edge_annotations"]:
        tables = [
            decode_table(stamp["edge_annotations"], arrays, len(source)),
            decode_table(stamp["pair_annotations"], arrays, len(arrays["pair_source"])),
        ]
        table = pd.concat([table for table in tables if len(table)] or tables[:1])
        ends = np.r_[source, arrays["pair_source"]], np.r_[target, arrays["pair_target"]]
        parts["edge_annotations"] = named(table.reset_index(drop=True), *ends, variables)
    if (columns := stamp["tuning"]) is not None:
        n_rows = len(arrays[columns[0]["array"]]) if columns else 0
        parts["tuning"] = decode_table(columns, arrays, n_rows)
    return parts


def _read_root(fs: fsspec.AbstractFileSystem, path: str, shown: str) -> dict[str, Any]:
    try:
        root = json.loads(fs.cat_file(f"{path}/{ROOT}"))
    except (FileNotFoundError, NotADirectoryError):
        root = None
    except (ValueError, IsADirectoryError):
        raise DamageError(f"{ROOT} is not legible") from None
    try:
        stamp = root["attributes"]["dask_npn"]
        kind = stamp["kind"]
    except (KeyError, TypeError):
        raise _not_a_network(fs, path, shown, has_root=root is not None) from None
    if kind != "network":
        raise _not_a_network(fs, path, shown, has_root=True)
    version = stamp.get("format_version")
    if not isinstance(version, int) or version < 1:
        raise DamageError(f"{ROOT} has no format version")
    if version > FORMAT_VERSION:
        raise StoreError(
            f"{shown} is a network in format {version}, and dask_npn {__version__} reads formats "
            f"up to {FORMAT_VERSION}. Upgrade dask_npn to open it."
        )
    return root


def _not_a_network(
    fs: fsspec.AbstractFileSystem, path: str, shown: str, *, has_root: bool
) -> Exception:
    if not has_root and not fs.exists(path):
        return StoreError(f"There is no saved network at {shown}: it does not exist.")
    if (stamp := read_stamp(fs, path)) and stamp["kind"] != "network":
        return StoreError(f"{shown} holds a {stamp['kind']} store, not a saved network.")
    if fs.exists(f"{path}/precision_diagonal"):
        return DamageError(f"{ROOT} {'has lost its description' if has_root else 'is missing'}")
    return StoreError(
        f"{shown} is not a saved network. load opens the folder that Network.save wrote; "
        "read opens data."
    )
