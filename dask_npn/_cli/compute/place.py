"""Makes the place that the flags name the one where the library's tasks run."""

import contextlib
from collections.abc import Iterator
from typing import Any

import dask

from dask_npn._cli.options.flag import Options
from dask_npn._cli.process.log import adopting_dask_logs
from dask_npn._machine import granted_cpus


def uses_cluster(options: Options) -> bool:
    return any(key in options for key in ("workers", "scheduler", "scheduler_file"))


def run_settings(options: Options) -> dict[str, Any]:
    """The parameters that say how to run. Local workers carry their memory limit themselves."""
    return {
        "store": options.get("store"),
        "memory": None if "workers" in options else options.get("memory"),
        "progress": options.get("progress", False if options.get("quiet") else None),
    }


@contextlib.contextmanager
def computing(options: Options) -> Iterator[None]:
    settings = {}
    if "worker_timeout" in options:
        settings["npn.worker-timeout"] = options["worker_timeout"]
    place = _on_cluster if uses_cluster(options) else _on_threads
    with dask.config.set(settings), place(options):
        yield


@contextlib.contextmanager
def _on_threads(options: Options) -> Iterator[None]:
    threads = options.get("threads") or dask.config.get("num_workers", None) or granted_cpus()
    with dask.config.set(scheduler="threads", num_workers=threads):
        yield


@contextlib.contextmanager
def _on_cluster(options: Options) -> Iterator[None]:
    # These import `distributed`, which a run on threads does without.
    from dask_npn._cli.compute.local_workers import local_client
    from dask_npn._cli.compute.scheduler import connect

    open_client = local_client if "workers" in options else connect
    with adopting_dask_logs(options), open_client(options):
        yield
