"""A folder for intermediates that is removed afterwards, even if the job was killed.

`tempfile` cannot serve here: the folder may be on object storage, workers of other hosts write to
it, and a later job must be able to tell whether its owner still lives.

The name says which host made the folder, and when. A lock is trusted only for local folders of
this host, for the reason given in `locks`. All others are judged by their age.
"""

import contextlib
import logging
import os
import re
import secrets
import shutil
import tempfile
import time
import weakref
from pathlib import Path

import dask

from dask_npn._errors import StoreError
from dask_npn._storage import locks
from dask_npn._storage.folder import Folder
from dask_npn._storage.locations import nearest_existing, storage_errors
from dask_npn._storage.retry import persistently

logger = logging.getLogger(__name__)

_NAME = re.compile(r"dask-npn-scratch-[0-9a-f]{8}-(?P<made_at>\d+)-.+")
_ABANDONED_SECONDS = 30 * 86400  # where no lock can tell whether the owner lives


def temporary_folder() -> Folder:
    return Folder.at(dask.config.get("temporary-directory", None) or tempfile.gettempdir())


def free_space(folder: Folder) -> int | None:
    """Bytes, or None for an object store. The folder need not exist yet."""
    if not folder.is_local:
        return None
    return shutil.disk_usage(nearest_existing(folder.url)).free


class Scratch:
    """A new folder in `parent`. It is removed by `close`, or when the last reference to it goes."""

    def __init__(self, parent: Folder) -> None:
        self.folder = parent / _new_name()
        claim = None
        if parent.is_local:
            with storage_errors("make a scratch folder in", parent.url):
                persistently(lambda: os.makedirs(parent.url, exist_ok=True))
                claim = persistently(locks.Claim, Path(self.folder.url))
        self.close = weakref.finalize(self, _discard, self.folder, claim)
        _OPEN.add(self)
        sweep(parent)

    def __reduce__(self) -> tuple[object, ...]:
        """A copy in another process does not own the folder, and so is None."""
        return type(None), ()


_OPEN: weakref.WeakSet[Scratch] = weakref.WeakSet()


def close_all() -> None:
    """For a process that is about to end without unwinding."""
    for scratch in list(_OPEN):
        scratch.close()


def sweep(parent: Folder) -> None:
    """Remove the scratch folders of killed jobs."""
    this_host = _host_prefix()
    with contextlib.suppress(OSError):
        if parent.is_local:
            locks.sweep(Path(parent.url), this_host, _ABANDONED_SECONDS)
        for name in parent.names():
            match = _NAME.fullmatch(name)
            is_of_this_host = name.startswith(this_host)
            if match is None or (is_of_this_host and parent.is_local):
                continue
            if time.time() - int(match["made_at"]) > _ABANDONED_SECONDS:
                _discard(parent / name, claim=None)
            elif not is_of_this_host:
                logger.info(
                    "%s was made on another host. Delete it if its job has ended", parent / name
                )


def _host_prefix() -> str:
    return f"dask-npn-scratch-{locks.this_host()}-"


def _new_name() -> str:
    # Release 0.1.0 locks in another way, and would sweep a name that ends in 32 digits.
    return f"{_host_prefix()}{int(time.time())}-{secrets.token_hex(12)}"


def _discard(folder: Folder, claim: locks.Claim | None) -> None:
    if claim is not None:
        claim.close()
        locks.discard(Path(folder.url))
        return
    try:
        folder.remove()
    except StoreError as error:
        logger.warning("%s", error)
