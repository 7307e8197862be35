"""Tasks on threads of this process: no port, no main guard, and one copy of the data."""

import functools
import sys
import threading
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import FIRST_COMPLETED, Future, ThreadPoolExecutor, wait
from itertools import islice
from typing import Any

import dask
from threadpoolctl import ThreadpoolController

from dask_npn._interrupt import running
from dask_npn._machine import granted_memory
from dask_npn._runtime.executors.base import Executor, Handle, Task
from dask_npn._runtime.executors.resources import Resources
from dask_npn._runtime.progress import Progress
from dask_npn._storage.retry import persistently


def _limit_to_one_thread(api: str) -> Any:
    return _thread_pools(len(sys.modules)).select(user_api=api).limit(limits=1)


@functools.lru_cache(1)
def _thread_pools(n_modules: int) -> ThreadpoolController:
    """The search is slow, and only an import can bring another library."""
    return ThreadpoolController()


class _OneBlasThread:
    """Tasks are the parallelism. The limit is the process's, so overlapping fits share it."""

    def __init__(self) -> None:
        self.lock, self.users = threading.Lock(), 0
        self.limit: Any = None

    def acquire(self) -> None:
        with self.lock:
            self.users += 1
            if self.users == 1:
                self.limit = _limit_to_one_thread("blas")

    def release(self) -> None:
        with self.lock:
            self.users -= 1
            if self.users == 0:
                self.limit.restore_original_limits()


_ONE_BLAS_THREAD = _OneBlasThread()


class Threads(Executor):
    """With one thread, tasks run in the calling thread."""

    is_local = True

    def __init__(self, count: int, memory: int | None = None) -> None:
        self.count, self.memory = count, memory
        self.stopped = threading.Event()
        self.pool = ThreadPoolExecutor(count, "dask-npn", self._adopt) if count > 1 else None
        # A BLAS that is built on OpenMP follows a limit that each thread has for itself.
        self.openmp_limit = _limit_to_one_thread("openmp")
        _ONE_BLAS_THREAD.acquire()

    def _adopt(self) -> None:
        _limit_to_one_thread("openmp")
        running.is_cancelled = self.stopped.is_set

    def resources(self) -> Resources:
        return Resources(1, self.count, self.memory or granted_memory())

    def hold(self, function: Callable[..., Any], *args: Any) -> Handle:
        # The pool starts tasks in order, so one that waits for an earlier one cannot block it.
        args = tuple(arg.future if isinstance(arg, Handle) else arg for arg in args)
        if self.pool is None:
            return self.share(_call(function, args))
        return Handle(self.pool.submit(_call, function, args))

    def share(self, value: Any) -> Handle:
        future: Future[Any] = Future()
        future.set_result(value)
        return Handle(future)

    def map(
        self, function: Callable[..., Any], shared: Task, tasks: Sequence[Task], progress: Progress
    ) -> Iterator[tuple[int, Any]]:
        waiting = enumerate(tasks)
        window = 1 if self.pool is None else 2 * self.count
        active: dict[Future[Any], int] = {}
        while True:
            for index, task in islice(waiting, window - len(active)):
                active[self.hold(function, *shared, *task).future] = index
            if not active:
                return
            for future in wait(active, 0.5, FIRST_COMPLETED).done:
                yield active.pop(future), future.result()
            progress.tick()

    def answers(self, function: Callable[..., Any], *args: Any) -> set[Any]:
        return {function(*args)}

    def in_graph(self, handle: Handle) -> Any:
        return handle.future.result()

    def close(self) -> None:
        self.stopped.set()
        try:
            if self.pool is not None:
                self.pool.shutdown(cancel_futures=True)
        finally:
            _ONE_BLAS_THREAD.release()
            self.openmp_limit.restore_original_limits()


def _call(function: Callable[..., Any], args: Task) -> Any:
    return function(*map(_resolve, args))


def _resolve(arg: Any) -> Any:
    if isinstance(arg, Future):
        return arg.result()
    if dask.is_dask_collection(arg):
        return persistently(lambda: arg.compute(scheduler="synchronous"))
    return arg
