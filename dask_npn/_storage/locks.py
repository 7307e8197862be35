"""Local folders that belong to a living process, and the removal of those that killed jobs left.

The owner holds a lock on a file in its folder, which the system frees when the process ends. On a
shared disk such as Lustre, a lock may be visible only to its own host. A folder's name therefore
has its host in it, and the folder of another host is judged by its age alone.
"""

import contextlib
import shutil
import socket
import time
import zlib
from pathlib import Path

import filelock

OWNER = "owner"  # the file that is locked
_LOCKED = "locked"  # made once the lock is held: until then, a free lock does not mean an end
_DISCARDED = ".discarded"


def this_host() -> str:
    """Eight hexadecimal digits that stand for this machine."""
    return f"{zlib.crc32(socket.gethostname().encode()):08x}"


class Claim:
    """A folder that `sweep` spares until the claim is closed or its process ends."""

    def __init__(self, folder: Path) -> None:
        folder.mkdir(exist_ok=True)
        (folder / OWNER).touch()
        self._lock = _lock_of(folder)
        try:
            self._lock.acquire()
        except OSError:
            return  # the disk has no locks, so the folder's age will decide
        try:
            (folder / _LOCKED).touch()
        except BaseException:
            self.close()
            raise

    def close(self) -> None:
        self._lock.release()


def sweep(parent: Path, prefix: str, stale_seconds: float, own_prefix: str | None = None) -> None:
    """Remove the folders of this prefix whose owners have ended.

    A lock decides for those that this host made, whose names start with `own_prefix` (by default,
    all). Any other folder, or one without a lock, goes once it is `stale_seconds` old.
    """
    for folder in list(parent.iterdir()):
        if not folder.name.startswith(prefix):
            continue
        is_own = folder.name.startswith(own_prefix or prefix)
        if _is_abandoned(folder, is_own, stale_seconds):
            discard(folder)


def discard(folder: Path) -> None:
    """Rename first, so that a half-removed folder is never taken for a whole one."""
    discarded = folder.with_name(folder.name.removesuffix(_DISCARDED) + _DISCARDED)
    try:
        folder.rename(discarded)
    except OSError:  # a full disk can refuse even a rename
        with contextlib.suppress(OSError):
            (folder / OWNER).unlink()
        discarded = folder
    shutil.rmtree(discarded, ignore_errors=True)


def _lock_of(folder: Path) -> filelock.BaseFileLock:
    return filelock.FileLock(
        folder / OWNER,
        timeout=0,
        thread_local=False,  # the garbage collector may close a claim in any thread
        fallback_to_soft=False,  # such a lock would outlive a killed job
    )


def _is_abandoned(folder: Path, is_own: bool, stale_seconds: float) -> bool:
    if folder.name.endswith(_DISCARDED):
        return True
    try:
        is_stale = time.time() - folder.stat().st_mtime > stale_seconds
        was_locked = (folder / _LOCKED).exists()
    except OSError:
        return False
    if not is_own:
        return is_stale
    if not was_locked and not is_stale:  # its owner may be about to lock it
        return False
    try:
        with _lock_of(folder):
            return True
    except filelock.Timeout:
        return False
    except OSError:
        return is_stale
