"""A folder under ``TMPDIR`` that a later run removes if this one is killed."""

import contextlib
import tempfile
import weakref
from pathlib import Path

from dask_npn._storage import locks
from dask_npn._storage.locations import storage_errors

_STALE_SECONDS = 30 * 24 * 3600  # where no lock can tell whether the owner lives


class TemporaryFolder:
    """Removed on leaving it as a context, or when the last reference to it goes.

    `tempfile.TemporaryDirectory` would leave a killed job's files, which can fill a disk.
    """

    def __init__(self) -> None:
        prefix = f"dask-npn-temporary-{locks.this_host()}-"
        with storage_errors("make a temporary folder in", "TMPDIR"):
            with contextlib.suppress(OSError):
                locks.sweep(Path(tempfile.gettempdir()), prefix, _STALE_SECONDS)
            self.path = tempfile.mkdtemp(prefix=prefix)
            folder = Path(self.path)
            self.close = weakref.finalize(self, _discard, folder, locks.Claim(folder))

    def __enter__(self) -> str:
        return self.path

    def __exit__(self, *error: object) -> None:
        self.close()


def _discard(folder: Path, claim: locks.Claim) -> None:
    claim.close()
    locks.discard(folder)
