"""Which workers of a Dask cluster take tasks, and how long to wait when none does."""

import logging
import time

from dask.utils import format_bytes
from distributed import Client, Future, LocalCluster

from dask_npn._errors import ResourceError
from dask_npn._messages import Message, Phrase
from dask_npn._runtime.executors.resources import WORKER_TIMEOUT, worker_timeout

logger = logging.getLogger(__name__)

_PAUSE_SECONDS = 30.0  # memory that an idle worker has not freed by then stays
_RESTART_SECONDS = 60.0  # for a worker on this machine, which waits in no queue
_STUCK_SECONDS = 5.0


class Workers:
    """Dask pauses a worker at 80% of its memory. It stays listed, and its tasks stay with it."""

    def __init__(self, client: Client) -> None:
        self.client = client
        self.patience, self.pause_patience = worker_timeout(), worker_timeout(_PAUSE_SECONDS)
        self.were_seen = False
        self.idle_since: float | None = None  # when the last worker stopped working
        self.paused_since: dict[str, float] = {}  # of the paused workers that run nothing
        self.reported: set[str] = set()  # those of them that `newly_stuck` has dealt with
        self.bait: Future | None = None

    def look(self) -> dict[str, int]:
        """The threads of each worker that takes tasks. Raises once all have idled for too long."""
        now, listed = time.monotonic(), self.client.scheduler_info(n_workers=-1)["workers"]
        threads = {name: w["nthreads"] for name, w in listed.items() if w["status"] == "running"}
        paused = {name: w for name, w in listed.items() if w["status"] == "paused"}
        self.paused_since = {
            name: self.paused_since.get(name, now)
            for name, worker in paused.items()
            if not worker["metrics"].get("task_counts", {}).get("executing")
        }
        if listed and not self.were_seen:
            self.were_seen = True
            if isinstance(self.client.cluster, LocalCluster):
                self.patience = worker_timeout(_RESTART_SECONDS)
        if threads or len(self.paused_since) < len(paused):
            self.idle_since = self.bait = None
            return threads
        patience = self.pause_patience if paused else self.patience
        if self.idle_since is None:
            self.idle_since = now
            awaited = "paused Dask workers to free memory" if paused else "Dask workers"
            logger.info("Waiting up to %g s for %s", patience, awaited)
            self.bait = self.client.submit(int, pure=False)  # an adaptive cluster waits for a task
        since = max([self.idle_since, *self.paused_since.values()])
        if now - since > patience:
            raise ResourceError(
                _all_paused(paused, patience) if paused else _none_came(patience, self.were_seen)
            )
        return threads

    def wait(self) -> dict[str, int]:
        while not (threads := self.look()):
            time.sleep(0.2)
        return threads

    def newly_stuck(self) -> bool:
        """Whether a paused worker has been sitting on tasks. True once for each such pause."""
        late = time.monotonic() - _STUCK_SECONDS
        stuck = {name for name, since in self.paused_since.items() if since < late}
        new, self.reported = list(stuck - self.reported), stuck
        return bool(new) and any(self.client.processing(new).values())


def _none_came(patience: float, were_seen: bool) -> Message:
    remedy = "Start workers, check that they can reach the scheduler"
    if were_seen:
        remedy = "Those before were lost, as workers are that run out of memory. Give them more"
    start = f"No Dask worker arrived within {patience:g} s. {remedy}, or raise "
    return Message(start, WORKER_TIMEOUT, ".")


def _all_paused(paused: dict[str, dict], patience: float) -> Message:
    worker = next(iter(paused.values()))
    used, limit = worker["metrics"].get("memory", 0), worker["memory_limit"] or 0
    return Message(
        f"Every Dask worker has been paused for {patience:g} s, because its memory is nearly "
        f"full while it runs nothing ({format_bytes(used)} of {format_bytes(limit)}). ",
        Phrase(
            "Give each worker a larger memory limit, or run without a cluster.",
            "Give each worker more (--memory, with --workers), or use --threads.",
        ),
    )
