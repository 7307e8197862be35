"""A flat Zarr group whose root lists the checksum of every file.

Zarr reads a missing chunk as zeros, so the group is built and decoded in memory, and only
bytes that match their checksums ever reach a decoder.
"""

import hashlib
import json
import posixpath
from collections.abc import Mapping
from typing import Any

import fsspec
import numpy as np
import zarr
from zarr.buffer import default_buffer_prototype
from zarr.storage import MemoryStore

from dask_npn._errors import StoreError
from dask_npn._network.store.columns import Vector
from dask_npn._storage.retry import persistently

ROOT = "zarr.json"
_CHUNK = 2**20  # values


class DamageError(Exception):
    """What is wrong with a store; the caller knows its name and the remedy."""


def seal(vectors: Mapping[str, Vector], stamp: Mapping[str, Any]) -> dict[str, bytes]:
    """The files of the group by relative path, the root last.

    `stamp` becomes the root's attribute "dask_npn", together with the checksums.
    """
    files = _array_files(vectors)
    checksums = {name: _digest(contents) for name, contents in files.items()}
    sealed_stamp = {**stamp, "files": checksums}
    root = {
        "zarr_format": 3,
        "node_type": "group",
        "attributes": {"dask_npn": sealed_stamp},
        # Lets xarray open the store without a warning, and where folders cannot be listed.
        "consolidated_metadata": {
            "kind": "inline",
            "must_understand": False,
            "metadata": {name: json.loads(files[f"{name}/{ROOT}"]) for name in vectors},
        },
    }
    sealed_stamp["checksum"] = _root_digest(root)
    files[ROOT] = json.dumps(root, indent=1, allow_nan=False).encode()
    return files


def _array_files(vectors: Mapping[str, Vector]) -> dict[str, bytes]:
    """The chunks and the metadata that Zarr writes for these arrays."""
    buffers: dict[str, Any] = {}
    store = MemoryStore(buffers)
    for name, (dimension, values) in vectors.items():
        chunk_length = min(max(len(values), 1), _CHUNK)
        array = zarr.create_array(
            store,
            name=name,
            shape=values.shape,
            dtype=str if values.dtype == object else values.dtype,
            chunks=(chunk_length,),
            dimension_names=[dimension],
            zarr_format=3,
            config={"write_empty_chunks": True},
        )
        if len(values):
            array[:] = values
    return {name: buffers[name].to_bytes() for name in sorted(buffers) if name != ROOT}


def write_files(fs: fsspec.AbstractFileSystem, path: str, files: Mapping[str, bytes]) -> None:
    """Write the files that `seal` made below `path`."""
    targets = {f"{path}/{name}": contents for name, contents in files.items()}
    if fs.async_impl:  # An object store takes them all at once.
        fs.pipe(targets)
        return
    for target, contents in targets.items():
        persistently(fs.makedirs, posixpath.dirname(target), True)
        persistently(fs.pipe_file, target, contents)


def unseal(fs: fsspec.AbstractFileSystem, path: str, root: dict[str, Any]) -> dict[str, np.ndarray]:
    """Verify the root and every file that it lists, then decode the arrays."""
    stamp = root["attributes"]["dask_npn"]
    checksum = stamp.pop("checksum", None)
    if checksum != _root_digest(root):
        raise DamageError(f"{ROOT} does not match its checksum")

    as_buffer = default_buffer_prototype().buffer.from_bytes
    buffers = {
        name: as_buffer(_verified_file(fs, path, name, checksum))
        for name, checksum in stamp["files"].items()
    }
    store = MemoryStore(buffers, read_only=True)
    return {
        name: np.asarray(zarr.open_array(store, path=name, mode="r", zarr_format=3)[:])
        for name in root["consolidated_metadata"]["metadata"]
    }


def _verified_file(fs: fsspec.AbstractFileSystem, path: str, name: str, checksum: str) -> bytes:
    if ".." in name.split("/"):
        raise StoreError(f"The store lists a file outside itself: {name}")
    try:
        contents = fs.cat_file(f"{path}/{name}")
    except (FileNotFoundError, NotADirectoryError, IsADirectoryError):
        raise DamageError(f"{name} is missing") from None
    if _digest(contents) != checksum:
        raise DamageError(f"{name} does not match its checksum")
    return contents


def _digest(contents: bytes) -> str:
    return hashlib.sha256(contents).hexdigest()


def _root_digest(root: Mapping[str, Any]) -> str:
    return _digest(json.dumps(root, sort_keys=True, separators=(",", ":")).encode())
