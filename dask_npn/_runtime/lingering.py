"""Keeps alive what a worker has prepared for itself, between the tasks that need it.

Dask drops a worker's copy of a value when no task there waits for it, and moves it to disk when
memory is short. What was not pickled with the value would have to be prepared again.
"""

import threading
import time
from typing import Any

_IDLE_SECONDS = 300  # after which the caller is taken to have died


class Lingering:
    """A thread refers to the value, until that has been idle for long or `stop` is called."""

    def __init__(self) -> None:
        self._used_at = 0.0
        self._thread: threading.Thread | None = None
        self._is_stopped = threading.Event()
        self._lock = threading.Lock()

    def keep(self, value: Any) -> None:
        """The value is in use now."""
        with self._lock:
            self._used_at = time.monotonic()
            if self._thread is None or not self._thread.is_alive():
                self._is_stopped.clear()
                self._thread = threading.Thread(target=self._wait, args=(value,), daemon=True)
                self._thread.start()

    def stop(self) -> None:
        with self._lock:
            self._is_stopped.set()
            if self._thread is not None:
                self._thread.join()

    def _wait(self, value: Any) -> None:
        while True:
            seconds_left = self._used_at + _IDLE_SECONDS - time.monotonic()
            if seconds_left <= 0 or self._is_stopped.wait(seconds_left):
                return
