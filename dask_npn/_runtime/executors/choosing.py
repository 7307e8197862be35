"""Which executor Dask's settings ask for."""

import sys

import dask

from dask_npn._machine import granted_cpus
from dask_npn._runtime.executors.base import Executor
from dask_npn._runtime.executors.threads import Threads


def local_threads() -> Threads:
    if dask.config.get("scheduler", None) in ("sync", "synchronous", "single-threaded"):
        return Threads(1)
    return Threads(dask.config.get("num_workers", None) or granted_cpus())


def current_executor() -> Executor:
    """The current Dask client's cluster if there is one, and otherwise local threads."""
    scheduler = dask.config.get("scheduler", None)
    asks_for_threads = isinstance(scheduler, str) and "distributed" not in scheduler
    # There can be no client before `distributed` is imported, and importing it is slow.
    if asks_for_threads or "distributed" not in sys.modules:
        return local_threads()
    from distributed import Client

    from dask_npn._runtime.executors.cluster import Cluster
    from dask_npn._runtime.executors.worker_state import memory_of_running_task

    memory = memory_of_running_task()
    if memory is not None:
        # A task that waited for other tasks could take the last free thread.
        return Threads(1, memory)
    try:
        client = scheduler if isinstance(scheduler, Client) else Client.current()
    except ValueError:
        return local_threads()
    return Cluster(client)
