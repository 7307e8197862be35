"""Worker processes on this machine, which listen on loopback only."""

import contextlib
import logging
import os
import signal
import sys
from collections.abc import Iterator
from multiprocessing import resource_tracker

from dask.utils import format_bytes
from distributed import Client, LocalCluster

from dask_npn._cli.options.flag import Options
from dask_npn._errors import InputError
from dask_npn._machine import granted_cpus, granted_memory
from dask_npn._runtime.executors.resources import as_bytes

logger = logging.getLogger(__name__)

_LOOPBACK = "127.0.0.1"
_LARGEST_PORT = 65535
_BLAS_THREADS = ("OMP_NUM_THREADS", "MKL_NUM_THREADS", "OPENBLAS_NUM_THREADS")


@contextlib.contextmanager
def local_client(options: Options) -> Iterator[Client]:
    with _one_blas_thread(), contextlib.ExitStack() as stack:
        with _children_ignoring_sigint():
            cluster = stack.enter_context(_start_cluster(options))
        if "dashboard" in options:
            logger.info("The dashboard is at %s", cluster.dashboard_link)
        yield stack.enter_context(Client(cluster))


def _start_cluster(options: Options) -> LocalCluster:
    share_of_cores = max(1, granted_cpus() // options["workers"])
    return LocalCluster(
        n_workers=options["workers"],
        threads_per_worker=options.get("threads_per_worker", share_of_cores),
        memory_limit=_worker_memory(options),
        host=_LOOPBACK,
        protocol="tcp",
        # The scheduler serves HTTP even without a dashboard, by default on all interfaces.
        dashboard_address=_dashboard_address(options),
        scheduler_kwargs={"dashboard": "dashboard" in options},
        # A worker logs the arguments of a failed task, which can hold credentials.
        silence_logs=logging.CRITICAL + 1,
    )


def _worker_memory(options: Options) -> int:
    n_workers = options["workers"]
    granted = granted_memory()
    memory = as_bytes(options["memory"]) if "memory" in options else granted // n_workers
    if n_workers * memory > granted:
        logger.warning(
            "%d workers of %s exceed the %s that this job may use, and may be killed",
            n_workers,
            format_bytes(memory),
            format_bytes(granted),
        )
    return memory


def _dashboard_address(options: Options) -> str:
    host, _, port = options.get("dashboard", "0").rpartition(":")
    if not port.isdecimal() or int(port) > _LARGEST_PORT:
        raise InputError(f"--dashboard takes PORT or HOST:PORT, not {options['dashboard']!r}.")
    return f"{host or _LOOPBACK}:{port}"


@contextlib.contextmanager
def _children_ignoring_sigint() -> Iterator[None]:
    """Ctrl-C reaches every process of a terminal, and each worker would print a traceback.

    Threads that start here inherit the blocked signal, and so do the processes that they start.
    """
    if sys.platform == "win32":
        yield
        return
    resource_tracker.ensure_running()  # unblocks the signal in whichever thread first calls it
    former_mask = signal.pthread_sigmask(signal.SIG_BLOCK, [signal.SIGINT])
    try:
        yield
    finally:
        signal.pthread_sigmask(signal.SIG_SETMASK, former_mask)


@contextlib.contextmanager
def _one_blas_thread() -> Iterator[None]:
    """Batch scripts often set these to all cores, which every worker would then take."""
    former = dict(os.environ)
    os.environ.update(dict.fromkeys(_BLAS_THREADS, "1"))
    try:
        yield
    finally:
        # Dask adds variables of its own as it starts workers.
        for name in os.environ.keys() - former.keys():
            del os.environ[name]
        os.environ.update(former)
