"""The root attribute ``dask_npn``, which gives a store's kind and format version."""

import contextlib
import json
from collections.abc import Mapping
from typing import Any

import fsspec

from dask_npn._errors import StoreError
from dask_npn._storage.locations import Location, filesystem, storage_errors
from dask_npn._storage.retry import persistently

Stamp = dict[str, Any]


def stamp_in(attributes: Any) -> Stamp | None:
    """The stamp among a group's attributes. It always has a "kind"."""
    stamp = attributes.get("dask_npn") if isinstance(attributes, Mapping) else None
    return stamp if isinstance(stamp, dict) and "kind" in stamp else None


def parse_stamp(document: bytes | None) -> Stamp | None:
    """The stamp in the bytes of ``zarr.json`` or ``.zattrs``, or None if none is legible."""
    try:
        root = json.loads(document or b"")
    except (ValueError, RecursionError):
        return None
    if not isinstance(root, dict):
        return None
    return stamp_in(root) or stamp_in(root.get("attributes"))


def read_stamp(fs: fsspec.AbstractFileSystem, path: str) -> Stamp | None:
    """The stamp of the store at `path`, in either Zarr format."""
    for name in ("zarr.json", ".zattrs"):
        with contextlib.suppress(FileNotFoundError, NotADirectoryError):
            stamp = parse_stamp(fs.cat_file(f"{path}/{name}"))
            if stamp:
                return stamp
    return None


def stamp_at(place: Location) -> Stamp | None:
    """The mark of one of our stores. Whoever opens the place next reports why it cannot be read."""
    fs, path = filesystem(place)
    try:
        with storage_errors("read", place):
            return persistently(lambda: read_stamp(fs, path.rstrip("/")))
    except StoreError:
        return None


def kind_at(place: Location) -> str | None:
    stamp = stamp_at(place)
    return stamp["kind"] if stamp else None
