"""Tasks on threads of this process: no port, no main guard, and one copy of the data."""

import threading
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import FIRST_COMPLETED, Future, ThreadPoolExecutor, wait
from itertools import islice
from typing import Any

import dask

from dask_npn._interrupt import watch
from dask_npn._machine import granted_memory
from dask_npn._runtime.executors.base import TASKS_PER_THREAD, TICK_SECONDS, Executor, Handle, Task
from dask_npn._runtime.executors.resources import Resources
from dask_npn._runtime.executors.thread_limits import ONE_BLAS_THREAD, limit_to_one_thread
from dask_npn._runtime.progress import Progress
from dask_npn._storage.retry import persistently


class Threads(Executor):
    """With one thread, tasks run in the calling thread."""

    is_local = True

    def __init__(self, n_threads: int, memory: int | None = None) -> None:
        self.n_threads = n_threads
        self.memory = memory
        self.stopped = threading.Event()
        self.pool = None
        if n_threads > 1:
            self.pool = ThreadPoolExecutor(n_threads, "dask-npn", initializer=self._set_up_thread)
        # A BLAS that is built on OpenMP follows a limit that each thread has for itself.
        self.openmp_limit = limit_to_one_thread("openmp")
        ONE_BLAS_THREAD.acquire()

    def _set_up_thread(self) -> None:
        limit_to_one_thread("openmp")
        watch(self.stopped.is_set)

    def resources(self) -> Resources:
        return Resources(workers=1, threads=self.n_threads, memory=self.memory or granted_memory())

    def hold(self, function: Callable[..., Any], *args: Any) -> Handle:
        # The futures are taken now, since a handle may be released before the task starts.
        args = tuple(arg.future if isinstance(arg, Handle) else arg for arg in args)
        if self.pool is None:
            return self.share(_call(function, args))
        # The pool starts tasks in order, so one that waits for an earlier one cannot block it.
        return Handle(self.pool.submit(_call, function, args))

    def share(self, value: Any) -> Handle:
        future: Future[Any] = Future()
        future.set_result(value)
        return Handle(future)

    def map(
        self, function: Callable[..., Any], shared: Task, tasks: Sequence[Task], progress: Progress
    ) -> Iterator[tuple[int, Any]]:
        most_active = 1 if self.pool is None else TASKS_PER_THREAD * self.n_threads
        waiting = enumerate(tasks)
        active: dict[Future[Any], int] = {}
        while True:
            for index, task in islice(waiting, most_active - len(active)):
                active[self.hold(function, *shared, *task).future] = index
            if not active:
                return
            for future in wait(active, TICK_SECONDS, FIRST_COMPLETED).done:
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
            ONE_BLAS_THREAD.release()
            self.openmp_limit.restore_original_limits()


def _call(function: Callable[..., Any], args: Task) -> Any:
    return function(*map(_value_of, args))


def _value_of(arg: Any) -> Any:
    if isinstance(arg, Future):
        return arg.result()
    if dask.is_dask_collection(arg):
        return persistently(lambda: arg.compute(scheduler="synchronous"))
    return arg
