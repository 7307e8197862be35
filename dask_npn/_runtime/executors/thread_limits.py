"""Holds BLAS and OpenMP to one thread each, because the tasks are the parallelism."""

import functools
import sys
import threading
from typing import Any

from threadpoolctl import ThreadpoolController


def limit_to_one_thread(api: str) -> Any:
    """Limit "blas" or "openmp" until `restore_original_limits` is called on the result."""
    return _thread_pools(len(sys.modules)).select(user_api=api).limit(limits=1)


@functools.lru_cache(1)
def _thread_pools(n_modules: int) -> ThreadpoolController:
    """The search is slow, and only an import can bring another library."""
    return ThreadpoolController()


class _OneBlasThread:
    """The limit is the process's, so overlapping fits share it and the last one lifts it."""

    def __init__(self) -> None:
        self.lock = threading.Lock()
        self.n_users = 0
        self.limit: Any = None

    def acquire(self) -> None:
        with self.lock:
            self.n_users += 1
            if self.n_users == 1:
                self.limit = limit_to_one_thread("blas")

    def release(self) -> None:
        with self.lock:
            self.n_users -= 1
            if self.n_users == 0:
                self.limit.restore_original_limits()


ONE_BLAS_THREAD = _OneBlasThread()
