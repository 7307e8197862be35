"""A folder for intermediates that is removed afterwards, even if the job was killed."""

import contextlib
import logging
import os
import re
import secrets
import shutil
import socket
import tempfile
import time
import weakref
import zlib
from pathlib import Path
from typing import IO

import dask

from dask_npn._errors import StoreError
from dask_npn._storage import locks
from dask_npn._storage.folder import Folder
from dask_npn._storage.locations import storage_errors
from dask_npn._storage.retry import persistently

logger = logging.getLogger(__name__)

_NAME = re.compile(r"dask-npn-scratch-[0-9a-f]{8}-(?P<time>\d+)-.+")
_ABANDONED_SECONDS = 30 * 86400  # where no lock can tell whether the owner lives


def temporary_folder() -> Folder:
    return Folder.at(dask.config.get("temporary-directory", None) or tempfile.gettempdir())


def free_space(folder: Folder) -> int | None:
    """Bytes, or None for an object store."""
    if not folder.is_local:
        return None
    path = folder.url
    while not os.path.exists(path):
        path = os.path.dirname(path)
    return shutil.disk_usage(path).free


class Scratch:
    """Removed by `close`, or when the last reference to it goes."""

    def __init__(self, parent: Folder) -> None:
        # Release 0.1.0 locks in another way, and would sweep a name that ends in 32 digits.
        self.folder = parent / f"{_own_prefix()}{int(time.time())}-{secrets.token_hex(12)}"
        lock = None
        if parent.is_local:
            with storage_errors("make a scratch folder in", parent.url):
                persistently(lambda: os.makedirs(parent.url, exist_ok=True))
                lock = persistently(locks.claim, Path(self.folder.url))
        self.close = weakref.finalize(self, _discard, self.folder, lock)
        _OPEN.add(self)
        sweep(parent)

    def __reduce__(self) -> tuple[object, ...]:
        """A copy in another process does not own the folder."""
        return type(None), ()


_OPEN: weakref.WeakSet[Scratch] = weakref.WeakSet()


def close_all() -> None:
    """For a process that is about to end without unwinding."""
    for scratch in list(_OPEN):
        scratch.close()


def sweep(parent: Folder) -> None:
    """Remove the scratch folders of killed jobs. Locks are trusted within one host only."""
    with contextlib.suppress(OSError):
        if parent.is_local:
            locks.sweep(Path(parent.url), _own_prefix(), _ABANDONED_SECONDS)
        for match in filter(None, map(_NAME.fullmatch, parent.names())):
            if match.string.startswith(_own_prefix()) and parent.is_local:
                continue
            if time.time() - int(match["time"]) > _ABANDONED_SECONDS:
                _discard(parent / match.string, None)
            elif not match.string.startswith(_own_prefix()):
                logger.info(
                    "%s was made on another host. Delete it if its job has ended",
                    parent / match.string,
                )


def _own_prefix() -> str:
    return f"dask-npn-scratch-{zlib.crc32(socket.gethostname().encode()):08x}-"


def _discard(folder: Folder, lock: IO[bytes] | None) -> None:
    if lock is not None:
        lock.close()
        locks.discard(Path(folder.url))
        return
    try:
        folder.remove()
    except StoreError as error:
        logger.warning("%s", error)
