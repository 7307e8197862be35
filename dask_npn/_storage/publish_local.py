"""Publishing on a disk: write in a hidden folder beside the target, then rename."""

import contextlib
import errno
import hashlib
import os
import secrets
import shutil
from collections.abc import Callable
from pathlib import Path

from dask_npn._errors import StoreError
from dask_npn._storage import locks
from dask_npn._storage.locations import nearest_existing
from dask_npn._storage.retry import once_closed, persistently

# Where locks cannot tell whether a staging folder's job is alive, its age decides.
_STALE_SECONDS = 24 * 3600
_RENAME_ATTEMPTS = 20
_LONGEST_STEM = 50  # characters of up to four bytes, in a name of at most 255 bytes


class LocalStage:
    """A staging folder, which a later job removes if this one is killed."""

    def __init__(self, target: str) -> None:
        # Through a symbolic link, the link stays and what it points to is replaced.
        self.target = Path(os.path.realpath(target))
        self.token = secrets.token_hex(8)
        self._prefix = f".{_stem(self.target.name)}.staging-"
        self._own_prefix = f"{self._prefix}{locks.this_host()}-"
        self._folder = self.target.parent / (self._own_prefix + self.token)
        self.path = str(self._folder / "new")
        self._claim: locks.Claim | None = None

    def check_writable(self) -> None:
        if os.path.ismount(self.target) or self.target == Path.cwd():
            raise StoreError(
                f"{self.target} is a mount point or the working folder, which cannot be replaced "
                f"whole. Name a folder inside it, such as {self.target / 'result.zarr'}."
            )
        parent = Path(nearest_existing(str(self.target.parent)))
        if not parent.is_dir() or not os.access(parent, os.W_OK | os.X_OK):
            raise StoreError(f"Cannot write {self.target}: {parent} is not a writable folder.")

    def open(self) -> None:
        if not self.target.parent.exists():
            self.target.parent.mkdir(parents=True, exist_ok=True)
        locks.sweep(self.target.parent, self._prefix, _STALE_SECONDS, self._own_prefix)
        self._claim = locks.Claim(self._folder)

    def check_intact(self) -> None:
        # Zarr recreates folders as it writes, so a removed stage would look merely sparse.
        if not (self._folder / locks.OWNER).exists():
            raise StoreError(
                f"The staging folder for {self.target} was removed while it was being written. "
                "Nothing was published; run the job again."
            )

    def commit(self, check_replaceable: Callable[[], None]) -> None:
        for folder, _, files in os.walk(self.path):
            for name in files:
                persistently(_flush, os.path.join(folder, name))
        for attempt in range(_RENAME_ATTEMPTS):
            check_replaceable()
            try:
                once_closed(self._swap, self._folder / f"old-{attempt}", check_replaceable)
                return
            except OSError as error:
                another_job_published = error.errno in (errno.ENOTEMPTY, errno.EEXIST)
                if not another_job_published:
                    raise
        raise StoreError(f"Other jobs keep replacing {self.target}. Give each its own output.")

    def _swap(self, old: Path, check_replaceable: Callable[[], None]) -> None:
        """Put the new store in the target's place, or else put back what was there."""
        try:
            self._vacate(old, check_replaceable)
            os.rename(self.path, self.target)
        except BaseException:
            with contextlib.suppress(OSError):
                old.rename(self.target)
            raise

    def _vacate(self, old: Path, check_replaceable: Callable[[], None]) -> None:
        try:
            self.target.rmdir()
        except FileNotFoundError:
            pass
        except OSError:
            # Checked only now that it is known to be occupied, or a rival's result could go.
            check_replaceable()
            with contextlib.suppress(FileNotFoundError):
                self.target.rename(old)

    def commit_file(self) -> None:
        self.check_intact()
        _flush(self.path)
        if self.target.exists():
            if not self.target.is_file():
                raise StoreError(f"{self.target} is not a regular file. Choose another name.")
            shutil.copymode(self.target, self.path)
        once_closed(os.replace, self.path, self.target)

    def close(self) -> None:
        if self._claim is not None:
            self._claim.close()
        locks.discard(self._folder)


def _stem(name: str) -> str:
    """A short form of an output's name that no other output shares."""
    if len(name) < _LONGEST_STEM:
        return name
    digest = hashlib.sha256(os.fsencode(name)).hexdigest()[:16]
    return name[: _LONGEST_STEM - len(digest)] + digest


def _flush(path: str) -> None:
    """Reach the disk before the rename does, in case the machine stops."""
    with open(path, "r+b") as file:
        os.fsync(file.fileno())
