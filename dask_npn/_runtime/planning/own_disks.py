"""The workers' own temporary folders, where they keep what they read most of sharded tables."""

import logging
import os
import socket
from collections import Counter
from collections.abc import Iterable
from typing import NamedTuple

from dask.utils import format_bytes

from dask_npn._runtime.scratch import free_space, temporary_folder

logger = logging.getLogger(__name__)


class OwnDisk(NamedTuple):
    host: str
    process: int
    folder: str
    free: int

    @classmethod
    def here(cls) -> "OwnDisk":
        try:
            folder = temporary_folder()
        except FileNotFoundError:  # no folder can be written
            return cls(socket.gethostname(), os.getpid(), "the temporary folder", 0)
        return cls(socket.gethostname(), os.getpid(), str(folder), free_space(folder) or 0)


def have_room(disks: Iterable[OwnDisk], size: int) -> bool:
    """Whether each worker can write `size` bytes. Those of one host are taken to share a disk."""
    disks = sorted(disks)
    n_workers = Counter(disk.host for disk in disks)
    for disk in disks:
        needed = n_workers[disk.host] * size
        if needed > disk.free:
            logger.warning(
                "The job can be many times faster with %s in each worker's temporary folder. That "
                "makes %s on %s, where %s has %s free. Set TMPDIR there to a larger disk, or start "
                "fewer workers with more threads",
                format_bytes(size),
                format_bytes(needed),
                disk.host,
                disk.folder,
                format_bytes(disk.free),
            )
            return False
    return True
