"""Lets the C library reuse freed arrays while our tasks run on a worker.

Dask starts workers with MALLOC_TRIM_THRESHOLD_, which makes glibc hand every array over 128 KiB
back to the system. Each temporary then costs fresh pages, up to a fifth of a fit. The two
thresholds are described in mallopt(3).
"""

import contextlib
import ctypes
import functools
import os
import platform
import threading
from collections.abc import Callable, Iterator

# The numbers of the two settings in malloc.h.
_M_TRIM_THRESHOLD = -1
_M_MMAP_THRESHOLD = -3

_DASK_TRIM_BYTES = 65536
_GLIBC_MMAP_BYTES = 2**17
_REUSED_BYTES = 2**24  # arrays below this are reused, and twice as much may lie idle

_lock = threading.Lock()
_n_running = 0  # the thresholds are the process's, so overlapping tasks share them


@contextlib.contextmanager
def reusing_memory() -> Iterator[None]:
    _count_running(+1)
    try:
        yield
    finally:
        _count_running(-1)


def _count_running(change: int) -> None:
    global _n_running
    mallopt = _mallopt()
    if mallopt is None:
        return
    with _lock:
        _n_running += change
        mallopt(_M_MMAP_THRESHOLD, _REUSED_BYTES if _n_running else _GLIBC_MMAP_BYTES)
        mallopt(_M_TRIM_THRESHOLD, 2 * _REUSED_BYTES if _n_running else _DASK_TRIM_BYTES)


@functools.cache
def _mallopt() -> Callable[[int, int], int] | None:
    """None unless the allocator is as Dask leaves it. Whoever has tuned it further knows best."""
    settings = {
        name: value
        for name, value in os.environ.items()
        if name.startswith(("MALLOC_", "GLIBC_TUNABLES"))
    }
    if settings != {"MALLOC_TRIM_THRESHOLD_": str(_DASK_TRIM_BYTES)}:
        return None
    library, _ = platform.libc_ver()
    return ctypes.CDLL(None).mallopt if library == "glibc" else None
