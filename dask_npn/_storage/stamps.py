"""The root attribute ``dask_npn``, which gives a store's kind and format version."""

import contextlib
import json
from collections.abc import Mapping
from typing import Any

import fsspec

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
