"""Lets the C library reuse freed arrays while our tasks run on a worker.

Dask starts workers with MALLOC_TRIM_THRESHOLD_, which makes glibc hand every array over 128 KiB
back to the system. Each temporary then costs fresh pages, up to a fifth of a fit.
"""

import contextlib
import ctypes
import functools
import os
import platform
import threading
from collections.abc import Callable, Iterator

_TRIM_THRESHOLD, _MMAP_THRESHOLD = -1, -3  # from malloc.h
_USUAL_MMAP = 2**17
_KEPT = 2**24  # arrays below this are reused, and twice as much may lie idle

_lock, _users = threading.Lock(), 0


@functools.cache
def _mallopt() -> Callable[[int, int], int] | None:
    """None unless the allocator is as Dask leaves it. Whoever has tuned it further knows best."""
    settings = [name for name in os.environ if name.startswith(("MALLOC_", "GLIBC_TUNABLES"))]
    is_dasks = settings == ["MALLOC_TRIM_THRESHOLD_"] and os.environ[settings[0]] == "65536"
    return ctypes.CDLL(None).mallopt if is_dasks and platform.libc_ver()[0] == "glibc" else None


@contextlib.contextmanager
def reusing_memory() -> Iterator[None]:
    _count(1)
    try:
        yield
    finally:
        _count(-1)


def _count(change: int) -> None:
    global _users
    if mallopt := _mallopt():
        with _lock:
            _users += change
            mallopt(_MMAP_THRESHOLD, _KEPT if _users else _USUAL_MMAP)
            mallopt(_TRIM_THRESHOLD, 2 * _KEPT if _users else 65536)
