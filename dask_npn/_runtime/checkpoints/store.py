"""The folder in which a fit keeps what it has finished.

Everything in it is named by a hash of what it was made from, and written in one atomic step. So
other data or parameters never meet old pieces, and jobs can share a store without locks.
docs/formats.md describes the files.
"""

import json

from dask_npn._errors import StoreError
from dask_npn._messages import Option, compose
from dask_npn._storage.folder import PARTIAL, Folder
from dask_npn._storage.stamps import parse_stamp

FORMAT_VERSION = 1
_KIND = "checkpoints"
# This empty file tells a store with a damaged stamp from somebody else's folder.
_MARKER = f"{_KIND}-v{FORMAT_VERSION}"


def open_store(folder: Folder) -> None:
    """Claim a new or empty folder, or check that a used one is a store that we can read."""
    # Listing comes first, since another job may be creating the store just now.
    names = [name for name in folder.names() if not name.startswith(PARTIAL)]
    stamp = parse_stamp(folder.get("zarr.json"))
    if stamp is None or (stamp["kind"] == _KIND and "format_version" not in stamp):
        _claim(folder, names)
    elif stamp["kind"] != _KIND:
        raise StoreError(
            compose(
                "{folder} is a {kind} store, not a store of checkpoints. Give another {store}.",
                folder=str(folder),
                kind=stamp["kind"],
                store=Option("store"),
            )
        )
    elif stamp["format_version"] != FORMAT_VERSION:
        raise StoreError(
            compose(
                "The store {folder} has format {found}, and this release knows format {known}. "
                "Upgrade dask-npn, or give another {store}.",
                folder=str(folder),
                found=stamp["format_version"],
                known=FORMAT_VERSION,
                store=Option("store"),
            )
        )
    folder.remove_abandoned_files()


def _claim(folder: Folder, names: list[str]) -> None:
    """Stamp a folder that holds these names and no readable stamp."""
    if names and _MARKER not in names:
        raise StoreError(
            f"The store {folder} is not empty and was not made by dask_npn. Give a new or "
            "empty folder."
        )
    attributes = {"dask_npn": {"kind": _KIND, "format_version": FORMAT_VERSION}}
    group = {"zarr_format": 3, "node_type": "group", "attributes": attributes}
    folder.put(_MARKER, b"")
    folder.put("zarr.json", json.dumps(group).encode())
