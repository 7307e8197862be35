"""Where a command's tasks run: threads, local workers, or somebody's cluster."""

import contextlib
import json
import logging
import os
import signal
import ssl
import sys
import time
from collections.abc import Iterator
from typing import Any

import dask
from dask.utils import format_bytes

from dask_npn._cli.arguments import Options
from dask_npn._cli.log import adopting_dask_logs
from dask_npn._errors import InputError, ResourceError
from dask_npn._machine import granted_cpus, granted_memory
from dask_npn._runtime.executors.resources import as_bytes, worker_timeout

logger = logging.getLogger(__name__)

_LOOPBACK = "127.0.0.1"
_SHORTEST_ATTEMPT, _LONGEST_ATTEMPT = 2.0, 30.0  # seconds to connect
_BLAS_THREADS = ("OMP_NUM_THREADS", "MKL_NUM_THREADS", "OPENBLAS_NUM_THREADS")


def run_settings(options: Options) -> dict[str, Any]:
    """The parameters that say how to run. Local workers carry their memory limit themselves."""
    return {
        "store": options.get("store"),
        "memory": None if "workers" in options else options.get("memory"),
        "progress": options.get("progress", False if options.get("quiet") else None),
    }


@contextlib.contextmanager
def computing(options: Options) -> Iterator[None]:
    with contextlib.ExitStack() as stack:
        if "worker_timeout" in options:
            stack.enter_context(dask.config.set({"npn.worker-timeout": options["worker_timeout"]}))
        if options.keys() & {"workers", "scheduler", "scheduler_file"}:
            from distributed import Client

            stack.enter_context(adopting_dask_logs(options))
            if "workers" in options:
                stack.enter_context(Client(stack.enter_context(_local_cluster(options))))
            else:
                stack.enter_context(_connect(options))
        else:
            threads = options.get("threads") or dask.config.get("num_workers", None)
            stack.enter_context(
                dask.config.set(scheduler="threads", num_workers=threads or granted_cpus())
            )
        yield


def _worker_size(options: Options) -> tuple[int, int]:
    """The threads and the bytes of each local worker."""
    workers, granted = options["workers"], granted_memory()
    memory = as_bytes(options["memory"]) if "memory" in options else granted // workers
    if workers * memory > granted:
        logger.warning(
            "%d workers of %s exceed the %s that this job may use, and may be killed",
            *(workers, format_bytes(memory), format_bytes(granted)),
        )
    return options.get("threads_per_worker", max(1, granted_cpus() // workers)), memory


@contextlib.contextmanager
def _local_cluster(options: Options) -> Iterator[Any]:
    from distributed import LocalCluster

    threads, memory = _worker_size(options)
    host, _, port = options.get("dashboard", "0").rpartition(":")
    if not port.isdecimal() or int(port) > 65535:
        raise InputError(f"--dashboard takes PORT or HOST:PORT, not {options['dashboard']!r}.")
    with _one_blas_thread(), contextlib.ExitStack() as stack:
        with _deaf_children():
            cluster = LocalCluster(
                n_workers=options["workers"],
                threads_per_worker=threads,
                memory_limit=memory,
                host=_LOOPBACK,
                protocol="tcp",
                # The scheduler serves HTTP even without a dashboard, by default on all interfaces.
                dashboard_address=f"{host or _LOOPBACK}:{port}",
                scheduler_kwargs={"dashboard": "dashboard" in options},
                # A worker logs the arguments of a failed task, which can hold credentials.
                silence_logs=logging.CRITICAL + 1,
            )
            stack.enter_context(cluster)
        if "dashboard" in options:
            logger.info("The dashboard is at %s", cluster.dashboard_link)
        yield cluster


@contextlib.contextmanager
def _deaf_children() -> Iterator[None]:
    """Ctrl-C reaches every process of a terminal, and each worker would print a traceback.

    Threads that start here inherit the blocked signal, and so do the processes that they start.
    """
    if sys.platform == "win32":
        yield
        return
    from multiprocessing import resource_tracker

    resource_tracker.ensure_running()  # unblocks the signal in whichever thread first calls it
    before = signal.pthread_sigmask(signal.SIG_BLOCK, [signal.SIGINT])
    try:
        yield
    finally:
        signal.pthread_sigmask(signal.SIG_SETMASK, before)


@contextlib.contextmanager
def _one_blas_thread() -> Iterator[None]:
    """Batch scripts often set these to all cores, which every worker would then take."""
    before = dict(os.environ)
    os.environ.update(dict.fromkeys(_BLAS_THREADS, "1"))
    try:
        yield
    finally:
        for name in os.environ.keys() - before.keys():
            del os.environ[name]
        os.environ.update(before)


def _connect(options: Options) -> Any:
    """A scheduler may start after its client, and its file may still be an earlier one's."""
    from distributed import Client
    from distributed.comm.core import FatalCommClosedError

    patience = worker_timeout()
    security, deadline = _security(options), time.monotonic() + patience
    where = options.get("scheduler") or f"the address in {options['scheduler_file']}"
    logger.info("Waiting up to %g s for the scheduler at %s", patience, where)
    while True:
        try:
            address = options.get("scheduler") or _address_in(options["scheduler_file"])
            seconds = min(_LONGEST_ATTEMPT, max(deadline - time.monotonic(), _SHORTEST_ATTEMPT))
            return Client(_checked(address, security), security=security, timeout=seconds)
        except FatalCommClosedError as error:
            raise ResourceError(
                f"The TLS handshake with the scheduler at {where} failed ({error.__cause__}). "
                "Check --tls-ca-file, --tls-cert and --tls-key."
            ) from error
        except OSError as error:
            if time.monotonic() > deadline:
                raise ResourceError(
                    f"No scheduler answered at {where} within {patience:g} s ({error}). Check the "
                    "address and the TLS options, or raise --worker-timeout."
                ) from error
        time.sleep(0.5)


def _address_in(path: str) -> str:
    with open(path, "rb") as file:
        try:
            return str(json.load(file)["address"])
        except (ValueError, KeyError, TypeError):
            raise OSError(f"{path} holds no address") from None  # it may be half written


def _checked(address: str, security: Any) -> str:
    from distributed.comm import get_address_host_port

    scheme = "tls" if security.require_encryption else "tcp"
    address = address if "://" in address else f"{scheme}://{address}"
    try:
        get_address_host_port(address)
    except ValueError:
        raise InputError(f"{address} is not an address such as {scheme}://HOST:8786.") from None
    if security.require_encryption and not address.startswith(("tls://", "wss://")):
        raise InputError(f"{address} is not encrypted. With TLS, the address starts with tls://.")
    if address.startswith("tls://") and not (security.tls_ca_file and security.tls_client_cert):
        raise InputError(f"{address} needs --tls-ca-file, --tls-cert and --tls-key.")
    return address


def _security(options: Options) -> Any:
    from distributed import Security

    names = {
        "tls_ca_file": "tls_ca_file",
        "tls_cert": "tls_client_cert",
        "tls_key": "tls_client_key",
    }
    files = {name: options[key] for key, name in names.items() if key in options}
    if not files:
        return Security()  # from Dask's own settings
    for path in files.values():
        if not os.path.isfile(path):
            raise InputError(f"The TLS file {path} does not exist.")
    security = Security(require_encryption=True, **files)
    try:
        security.get_connection_args("client")
    except (ssl.SSLError, PermissionError) as error:
        raise InputError(
            f"Cannot use {', '.join(files.values())} for TLS ({error}). They must be readable PEM "
            "files, and the key must be the certificate's."
        ) from None
    return security
