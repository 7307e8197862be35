"""The store in which a fit keeps what it has finished.

Everything is named by a hash of what it was made from, and written in one atomic step. So
other data or parameters never meet old pieces, and jobs can share a store without locks.
docs/formats.md describes the files.
"""

import hashlib
import io
import json
import logging
import zipfile
import zlib
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from dask_npn._correlation.measures.base import Record
from dask_npn._errors import StoreError
from dask_npn._messages import Message, Option
from dask_npn._storage.folder import PARTIAL, Folder
from dask_npn._storage.stamps import parse_stamp

logger = logging.getLogger(__name__)

FORMAT_VERSION = 1
# Raise a kind's revision when its results are corrected, and the old records are passed over.
REVISIONS = {"columns": 0, "components": 0, "pilots": 0, "resamples": 0}
_KIND = "checkpoints"
_ANOTHER = Message("another ", Option("store"), ".")
_MARKER = f"{_KIND}-v{FORMAT_VERSION}"


class Verbatim(str):
    """Text that enters a key as it stands, without quotes."""

    __repr__ = str.__str__


def key_of(*parts: object) -> str:
    """A name for whatever is made from these arrays and plain values."""
    digest = hashlib.sha256()
    for part in parts:
        if isinstance(part, np.ndarray):
            digest.update(f"{part.dtype.str}{part.shape}".encode())
            digest.update(np.ascontiguousarray(part).reshape(-1).view(np.uint8).data)
        else:
            digest.update(repr(_plain(part)).encode() + b"\0")
    return digest.hexdigest()[:32]


def _plain(part: object) -> object:
    """Any other repr could change with a rename, or abbreviate."""
    if type(part) is tuple:
        return tuple(map(_plain, part))
    if part is None or type(part) in (bool, int, float, str, Verbatim):
        return part
    raise TypeError(f"A key is made of arrays and plain values, not of {type(part).__name__}.")


def revised(kind: str, key: str) -> str:
    return key_of(key, REVISIONS[kind]) if REVISIONS.get(kind) else key


def open_store(folder: Folder) -> None:
    """Claim a new or empty folder, or check that a used one is a store that we can read."""
    # Listing comes first, since another job may be creating the store just now.
    others = [name for name in folder.names() if not name.startswith(PARTIAL)]
    stamp = parse_stamp(folder.get("zarr.json"))
    if stamp is None or (stamp["kind"] == _KIND and "format_version" not in stamp):
        # The marker tells a store with a damaged stamp from somebody else's folder.
        if others and _MARKER not in others:
            raise StoreError(
                f"The store {folder} is not empty and was not made by dask_npn. Give a new or "
                "empty folder."
            )
        attributes = {"dask_npn": {"kind": _KIND, "format_version": FORMAT_VERSION}}
        group = {"zarr_format": 3, "node_type": "group", "attributes": attributes}
        folder.put(_MARKER, b"")
        folder.put("zarr.json", json.dumps(group).encode())
    elif stamp["kind"] != _KIND:
        raise StoreError(
            Message(
                f"{folder} is a {stamp['kind']} store, not a store of checkpoints. Give ", _ANOTHER
            )
        )
    elif stamp["format_version"] != FORMAT_VERSION:
        raise StoreError(
            Message(
                f"The store {folder} has format {stamp['format_version']}, and this release knows "
                f"format {FORMAT_VERSION}. Upgrade dask-npn, or give ",
                _ANOTHER,
            )
        )
    folder.remove_abandoned_files()


@dataclass(frozen=True)
class Records:
    """Completion records: small sets of arrays, each in a zip file with its checksums."""

    folder: Folder

    def keys(self) -> set[str]:
        return {name.removesuffix(".npz") for name in self.folder.names()}

    def save(self, key: str, record: Record) -> None:
        buffer, members = io.BytesIO(), record | {"key": np.array(self._identity(key, record))}
        np.savez(buffer, **members)  # type: ignore[arg-type]
        self.folder.put(f"{key}.npz", buffer.getvalue())

    def load(self, key: str) -> Record | None:
        content = self.folder.get(f"{key}.npz")
        if content is None:
            return None
        try:
            record = _unpack(content)
            if record.pop("key") == self._identity(key, record):
                return record
        except Exception:  # damage can take any shape, and the cure is the same
            pass
        logger.warning("%s.npz is damaged and will be computed again", self.folder / key)
        return None

    def _identity(self, key: str, record: Record) -> str:
        """Ties a record to its place and its members, which the zip's checksums do not."""
        return f"{self.folder.url.rpartition('/')[2]}/{key}:{','.join(sorted(record))}"

    def ensure(
        self, key: str, folder: Folder, name: str, make: Callable[[], tuple[np.ndarray, Record]]
    ) -> Record:
        """Make and write a large file with its record, unless both are there and agree."""
        record = self.load(key)
        if record is not None:
            if zlib.crc32(folder.get(name) or b"") == record["crc32"]:
                return record
            logger.warning("%s is damaged and will be computed again", folder / name)
        content, record = make()
        folder.put(name, content)
        self.save(key, record | {"crc32": np.array(zlib.crc32(content.data))})
        return record


def _unpack(content: bytes) -> Record:
    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        return {
            name.removesuffix(".npy"): np.load(io.BytesIO(archive.read(name)), allow_pickle=False)
            for name in archive.namelist()
        }
