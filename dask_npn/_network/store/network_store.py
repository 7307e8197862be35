"""Saving a network, and loading it or saying what is wrong with its store."""

import json
from typing import Any

import fsspec

from dask_npn._errors import StoreError
from dask_npn._network.graph.result import Result
from dask_npn._network.store.checksummed import ROOT, DamageError, seal, unseal, write_files
from dask_npn._network.store.layout import FORMAT_VERSION, decode, encode
from dask_npn._storage.locations import Location, StorageOptions, filesystem, redact, storage_errors
from dask_npn._storage.publish import publishing
from dask_npn._storage.stamps import read_stamp
from dask_npn._version import __version__


def save(
    network: Result, target: Location, overwrite: bool, storage_options: StorageOptions
) -> None:
    """Write the store, which appears whole or not at all."""
    vectors, stamp = encode(network)
    files = seal(vectors, stamp)
    with (
        publishing(
            target, kind="network", overwrite=overwrite, storage_options=storage_options
        ) as stage,
        storage_errors("write to", target),
    ):
        # The stage's URL lacks the host and the credentials that the target's may hold.
        fs, _ = filesystem(target, storage_options)
        write_files(fs, fs._strip_protocol(stage), files)


def load_parts(source: Location, storage_options: StorageOptions) -> dict[str, Any]:
    """The arguments of `Network`, from a store that passed every check."""
    fs, path = filesystem(source, storage_options)
    path = path.rstrip("/")
    name = redact(source)
    with storage_errors("read", source):
        try:
            root = _read_root(fs, path, name)
            arrays = unseal(fs, path, root)
        except DamageError as damage:
            raise StoreError(
                f"The network at {name} is damaged: {damage}. If a job was replacing it, load "
                "it again; otherwise restore it from a copy, or fit and save it again."
            ) from None
    return decode(arrays, root["attributes"]["dask_npn"])


def _read_root(fs: fsspec.AbstractFileSystem, path: str, name: str) -> dict[str, Any]:
    """The root document of a network in a format that we know. `name` is for messages."""
    try:
        root = json.loads(fs.cat_file(f"{path}/{ROOT}"))
    except (FileNotFoundError, NotADirectoryError):
        raise _not_a_network(fs, path, name, has_root=False) from None
    except (ValueError, IsADirectoryError):
        raise DamageError(f"{ROOT} is not legible") from None

    try:
        stamp = root["attributes"]["dask_npn"]
        is_network = stamp["kind"] == "network"
    except (KeyError, TypeError):
        is_network = False
    if not is_network:
        raise _not_a_network(fs, path, name, has_root=True)

    version = stamp.get("format_version")
    if not isinstance(version, int) or version < 1:
        raise DamageError(f"{ROOT} has no format version")
    if version > FORMAT_VERSION:
        raise StoreError(
            f"{name} is a network in format {version}, and dask_npn {__version__} reads formats "
            f"up to {FORMAT_VERSION}. Upgrade dask_npn to open it."
        )
    return root


def _not_a_network(
    fs: fsspec.AbstractFileSystem, path: str, name: str, *, has_root: bool
) -> Exception:
    """The error that says what is there in place of a network."""
    if not has_root and not fs.exists(path):
        return StoreError(f"There is no saved network at {name}: it does not exist.")
    stamp = read_stamp(fs, path)
    if stamp and stamp["kind"] != "network":
        return StoreError(f"{name} holds a {stamp['kind']} store, not a saved network.")
    was_a_network = fs.exists(f"{path}/precision_diagonal")
    if was_a_network:
        return DamageError(f"{ROOT} has lost its description" if has_root else f"{ROOT} is missing")
    return StoreError(
        f"{name} is not a saved network. load opens the folder that Network.save wrote; "
        "read opens data."
    )
