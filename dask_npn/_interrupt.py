"""Lets a long task end early once nobody waits for it."""

import threading
from collections.abc import Callable
from concurrent.futures import CancelledError


class _ThisThread(threading.local):
    is_cancelled: Callable[[], bool] | None = None


_this_thread = _ThisThread()


def watch(is_cancelled: Callable[[], bool] | None) -> None:
    """For executors: have `interrupt` ask this function in the calling thread, or stop asking."""
    _this_thread.is_cancelled = is_cancelled


def interrupt() -> None:
    """Call this at least once a second in long work. Python sees Ctrl-C only between kernels."""
    is_cancelled = _this_thread.is_cancelled
    if is_cancelled is not None and is_cancelled():
        raise CancelledError
