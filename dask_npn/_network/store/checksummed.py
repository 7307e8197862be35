"""A flat Zarr group whose root lists the checksum of every file.

Zarr reads a missing chunk as zeros, so the group is built and decoded in memory, and only
bytes that match their checksums ever reach a decoder.
"""

import hashlib
import json
from collections.abc import Mapping
from typing import Any

import fsspec
import numpy as np
import zarr
from zarr.core.buffer import default_buffer_prototype
from zarr.storage import MemoryStore

from dask_npn._errors import StoreError
from dask_npn._network.column_types import Vector
from dask_npn._storage.retry import persistently

ROOT = "zarr.json"
_CHUNK = 2**20


class DamageError(Exception):
    """What is wrong with a store; the caller knows its name and the remedy."""


def seal(vectors: Mapping[str, Vector], stamp: Mapping[str, Any]) -> dict[str, bytes]:
    """The files of the group by relative path, the root last."""
    buffers: dict[str, Any] = {}
    store = MemoryStore(buffers)
    for name, (dimension, values) in vectors.items():
        array = zarr.create_array(
            store,
            name=name,
            shape=values.shape,
            dtype=str if values.dtype == object else values.dtype,
            chunks=(min(max(len(values), 1), _CHUNK),),
            dimension_names=[dimension],
            zarr_format=3,
            config={"write_empty_chunks": True},
        )
        if len(values):
            array[:] = values
    files = {name: buffers[name].to_bytes() for name in sorted(buffers) if name != ROOT}
    listed = {**stamp, "files": {name: _digest(data) for name, data in files.items()}}
    root = {
        "zarr_format": 3,
        "node_type": "group",
        "attributes": {"dask_npn": listed},
        # Lets xarray open the store without a warning, and where folders cannot be listed.
        "consolidated_metadata": {
            "kind": "inline",
            "must_understand": False,
            "metadata": {name: json.loads(files[f"{name}/{ROOT}"]) for name in vectors},
        },
    }
    listed["checksum"] = _root_digest(root)
    return files | {ROOT: json.dumps(root, indent=1, allow_nan=False).encode()}


def write_files(fs: fsspec.AbstractFileSystem, path: str, files: Mapping[str, bytes]) -> None:
    if fs.async_impl:
        fs.pipe({f"{path}/{name}": data for name, data in files.items()})
        return
    for name, data in files.items():
        persistently(fs.makedirs, f"{path}/{name}".rpartition("/")[0], True)
        persistently(fs.pipe_file, f"{path}/{name}", data)


def unseal(fs: fsspec.AbstractFileSystem, path: str, root: dict[str, Any]) -> dict[str, np.ndarray]:
    """Verify every file against the root, then decode the arrays."""
    stamp = root["attributes"]["dask_npn"]
    if stamp.pop("checksum", None) != _root_digest(root):
        raise DamageError(f"{ROOT} does not match its checksum")
    buffers = {}
    for name, digest in stamp["files"].items():
        if ".." in name.split("/"):
            raise StoreError(f"The store lists a file outside itself: {name}")
        try:
            data = fs.cat_file(f"{path}/{name}")
        except (FileNotFoundError, NotADirectoryError, IsADirectoryError):
            raise DamageError(f"{name} is missing") from None
        if _digest(data) != digest:
            raise DamageError(f"{name} does not match its checksum")
        buffers[name] = default_buffer_prototype().buffer.from_bytes(data)
    store = MemoryStore(buffers, read_only=True)
    return {
        name: np.asarray(zarr.open_array(store, path=name, mode="r", zarr_format=3)[:])
        for name in root["consolidated_metadata"]["metadata"]
    }


def _digest(data: bytes) -> str:
    return hashlib.sha256(data).hexdigest()


def _root_digest(root: Mapping[str, Any]) -> str:
    return _digest(json.dumps(root, sort_keys=True, separators=(",", ":")).encode())
