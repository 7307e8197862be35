"""Which workers of a Dask cluster take tasks, and how long to wait when none does."""

import logging
import time
from typing import Any

from dask.utils import format_bytes
from distributed import Client, Future, LocalCluster

from dask_npn._errors import ResourceError
from dask_npn._messages import Message, Phrase, compose
from dask_npn._runtime.executors.resources import WORKER_TIMEOUT, worker_timeout

logger = logging.getLogger(__name__)

_PAUSE_SECONDS = 30.0  # memory that an idle worker has not freed by then stays
_RESTART_SECONDS = 60.0  # for a worker on this machine, which waits in no queue
_STUCK_SECONDS = 5.0
_POLL_SECONDS = 0.2

WorkerInfo = dict[str, Any]  # one entry of `Client.scheduler_info`


class Workers:
    """Watches the workers, which it knows by their addresses.

    Dask pauses a worker at 80% of its memory. It stays listed, and its tasks stay with it. It is
    *stalled* once it also runs nothing, since no task can then end and free memory.
    """

    def __init__(self, client: Client) -> None:
        self.client = client
        self.patience = worker_timeout()  # in seconds, while there is no worker
        self.pause_patience = worker_timeout(_PAUSE_SECONDS)  # while all are stalled
        self.were_seen = False
        self.idle_since: float | None = None  # when the last worker stopped working
        self.stalled_since: dict[str, float] = {}
        self.reported: set[str] = set()  # the stalled ones that `newly_stuck` has dealt with
        self.waiting_task: Future | None = None

    def look(self) -> dict[str, int]:
        """The threads of each worker that takes tasks. Raises once all have idled for too long."""
        now = time.monotonic()
        listed = self.client.scheduler_info(n_workers=-1)["workers"]
        running = _with_status("running", listed)
        paused = _with_status("paused", listed)
        self.stalled_since = {
            address: self.stalled_since.get(address, now)
            for address, worker in paused.items()
            if not worker["metrics"].get("task_counts", {}).get("executing")
        }
        if listed and not self.were_seen:
            self.were_seen = True
            if isinstance(self.client.cluster, LocalCluster):
                self.patience = worker_timeout(_RESTART_SECONDS)

        some_paused_still_work = len(self.stalled_since) < len(paused)
        if running or some_paused_still_work:
            self.idle_since = None
            self.waiting_task = None
        else:
            self._check_patience(now, paused)
        return {address: worker["nthreads"] for address, worker in running.items()}

    def wait(self) -> dict[str, int]:
        """Like `look`, once there is a worker that takes tasks."""
        while True:
            threads = self.look()
            if threads:
                return threads
            time.sleep(_POLL_SECONDS)

    def newly_stuck(self) -> bool:
        """Whether a stalled worker has been sitting on tasks. True once for each such pause."""
        long_ago = time.monotonic() - _STUCK_SECONDS
        stuck = {address for address, since in self.stalled_since.items() if since < long_ago}
        unreported = stuck - self.reported
        self.reported = stuck
        if not unreported:
            return False
        return any(self.client.processing(list(unreported)).values())

    def _check_patience(self, now: float, paused: dict[str, WorkerInfo]) -> None:
        """Nobody works. Note since when, and give up if that is too long ago."""
        patience = self.pause_patience if paused else self.patience
        if self.idle_since is None:
            self.idle_since = now
            awaited = "paused Dask workers to free memory" if paused else "Dask workers"
            logger.info("Waiting up to %g s for %s", patience, awaited)
            # An adaptive cluster starts no worker before it has a task.
            self.waiting_task = self.client.submit(int, pure=False)

        last_change = max([self.idle_since, *self.stalled_since.values()])
        if now - last_change <= patience:
            return
        if paused:
            raise ResourceError(_all_paused(paused, patience))
        raise ResourceError(_none_came(patience, self.were_seen))


def _with_status(status: str, workers: dict[str, WorkerInfo]) -> dict[str, WorkerInfo]:
    return {address: worker for address, worker in workers.items() if worker["status"] == status}


def _none_came(patience: float, were_seen: bool) -> Message:
    if were_seen:
        remedy = "Those before were lost, as workers are that run out of memory. Give them more"
    else:
        remedy = "Start workers, check that they can reach the scheduler"
    return compose(
        "No Dask worker arrived within {patience:g} s. {remedy}, or raise {timeout}.",
        patience=patience,
        remedy=remedy,
        timeout=WORKER_TIMEOUT,
    )


def _all_paused(paused: dict[str, WorkerInfo], patience: float) -> Message:
    example = next(iter(paused.values()))
    return compose(
        "Every Dask worker has been paused for {patience:g} s, because its memory is nearly "
        "full while it runs nothing ({used} of {limit}). {remedy}",
        patience=patience,
        used=format_bytes(example["metrics"].get("memory", 0)),
        limit=format_bytes(example["memory_limit"] or 0),
        remedy=Phrase(
            "Give each worker a larger memory limit, or run without a cluster.",
            "Give each worker more (--memory, with --workers), or use --threads.",
        ),
    )
