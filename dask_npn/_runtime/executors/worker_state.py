"""All that is read from inside a Dask worker.

Dask promises none of these attributes. Each function says what happens without them.
"""

from collections.abc import Callable
from contextlib import suppress

from distributed import Worker, get_worker

from dask_npn._machine import granted_memory


def cancellation_check() -> Callable[[], bool]:
    """A function that tells whether the task that runs in this thread has been cancelled.

    Dask cannot stop a running task and has no public way to tell it. Without the worker's state,
    a cancelled task runs to its end and its result is dropped, as any Dask task's is.
    """
    try:
        worker = get_worker()
        tasks = worker.state.tasks
        key = worker.get_current_task()
    except AttributeError:
        return lambda: False
    return lambda: getattr(tasks.get(key), "state", None) == "cancelled"


def memory_limit(dask_worker: Worker) -> int:
    """The worker's own limit, or else what its process is granted. `Client.run` passes it in."""
    with suppress(AttributeError):
        if dask_worker.memory_manager.memory_limit:
            return dask_worker.memory_manager.memory_limit
    return granted_memory()


def memory_of_running_task() -> int | None:
    """This thread's share of its worker's memory, or None if it runs no Dask task.

    Without a limit or without the worker's state, the share is all that the process is granted.
    """
    try:
        worker = get_worker()
    except ValueError:
        return None
    with suppress(AttributeError):
        if worker.memory_manager.memory_limit:
            return worker.memory_manager.memory_limit // worker.state.nthreads
    return granted_memory()
