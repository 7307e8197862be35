"""One run: where its tasks go, where its files go, and what it has already done."""

import functools
import json
import logging
import sys
import uuid
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import ExitStack, closing, suppress
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import dask
from dask.utils import format_bytes

from dask_npn._correlation.measures import Measure
from dask_npn._machine import granted_cpus
from dask_npn._runtime.checkpoints.records import Record, Records, open_store, revised
from dask_npn._runtime.executors.base import Executor, Task
from dask_npn._runtime.executors.resources import Resources
from dask_npn._runtime.executors.threads import Threads
from dask_npn._runtime.planning.plan import Disk, Plan, make_plan
from dask_npn._runtime.progress import Progress
from dask_npn._runtime.scratch import Scratch, free_space, sweep, temporary_folder
from dask_npn._storage.folder import Folder

logger = logging.getLogger(__name__)


@dataclass(frozen=True)
class Settings:
    """How to run. None of this changes the answer."""

    store: Folder | None = None
    memory: int | None = None
    form: str = "auto"
    batch_size: int | None = None
    shows_bars: bool = False
    is_silent: bool = False  # in the log too, for a job inside a task


def local_threads() -> Threads:
    if dask.config.get("scheduler", None) in ("sync", "synchronous", "single-threaded"):
        return Threads(1)
    return Threads(dask.config.get("num_workers", None) or granted_cpus())


def current_executor() -> Executor:
    """The current Dask client's cluster if there is one, and otherwise local threads."""
    scheduler = dask.config.get("scheduler", None)
    asks_for_threads = isinstance(scheduler, str) and "distributed" not in scheduler
    if asks_for_threads or "distributed" not in sys.modules:
        return local_threads()
    from distributed import Client
    from distributed.worker import thread_state

    from dask_npn._runtime.executors.cluster import Cluster

    if worker := getattr(thread_state, "execution_state", {}).get("worker"):
        # A task that waited for other tasks could take the last free thread.
        limit = worker.memory_manager.memory_limit
        return Threads(1, limit and limit // worker.state.nthreads)
    try:
        client = scheduler if isinstance(scheduler, Client) else Client.current()
    except ValueError:
        return local_threads()
    return Cluster(client)


class Job:
    """A context manager. Leaving it stops the tasks and removes the scratch files."""

    def __init__(self, settings: Settings, executor: Executor | None = None) -> None:
        self.settings, self.executor = settings, executor or current_executor()
        self.home = settings.store or temporary_folder()
        self.cleanup = ExitStack()
        self.counts_on_store = False  # whether a plan fits only if an earlier run left its pieces
        self.scratches: list[Scratch] = []
        self.cleanup.callback(lambda: [scratch.close() for scratch in self.scratches])

    def __enter__(self) -> "Job":
        return self

    def __exit__(self, *error: object) -> None:
        with self.cleanup:
            self.executor.close()

    @functools.cached_property
    def resources(self) -> Resources:
        found = self.executor.resources()
        wanted = self.settings.memory
        return found if wanted is None else replace(found, memory=min(wanted, found.memory))

    @functools.cached_property
    def store(self) -> Folder | None:
        if self.settings.store is not None:
            open_store(self.settings.store)
            sweep(self.settings.store)
        return self.settings.store

    def scratch(self) -> Scratch:
        self.scratches.append(Scratch(self.store or self.home))
        return self.scratches[-1]

    @functools.cached_property
    def shares_disk(self) -> bool:
        """Whether every worker reaches the store, or the temporary folder if there is none."""
        if self.executor.is_local:
            return True
        scratch = self.scratch()
        scratch.folder.put("probe", uuid.uuid4().bytes)
        shared = self.executor.agrees(_probe, scratch.folder)
        scratch.close()
        if not shared:
            logger.info("The workers cannot read %s, so they will keep ranks in memory", self.home)
        return shared

    def plan(
        self,
        shape: tuple[int, int],
        measure: Measure,
        dry: bool = False,
        key: str | None = None,
        **needs: Any,
    ) -> Plan:
        """A dry plan writes nothing, and so takes the workers' access to the disk on trust.

        `key` names data whose pieces are kept in the store; it is "" until they have been read.
        `needs` are the further arguments of `make_plan`.
        """
        settings, free = self.settings, free_space(self.home)
        keeps = settings.store is not None and key is not None

        def has_room(size: int) -> bool:
            if free is None or size <= free:
                return True
            self.counts_on_store = keeps
            return keeps and size <= free + _kept(Path(self.home.url), shape, measure, key or "")

        name = f"{self.home}" if free is None else f"{self.home} ({format_bytes(free)} free)"
        disk = Disk(name, keeps, has_room, is_shared=lambda: dry or self.shares_disk)
        needs["ask"] = self.executor.answers
        return make_plan(
            shape, measure, self.resources, disk, settings.form, settings.batch_size, **needs
        )

    def stream(
        self,
        stage: str,
        function: Callable[..., Any],
        shared: Task,
        tasks: Sequence[Task],
        executor: Executor | None = None,
        resumed: int = 0,
    ) -> Iterator[tuple[int, Any]]:
        settings, total = self.settings, len(tasks) + resumed
        progress = Progress(stage, total, resumed, settings.shows_bars, settings.is_silent)
        with closing(progress):
            for item in (executor or self.executor).map(function, shared, tasks, progress):
                progress.advance()
                yield item

    def run(
        self,
        stage: str,
        function: Callable[..., Any],
        shared: Task,
        tasks: Sequence[Task],
        executor: Executor | None = None,
    ) -> list[Any]:
        """The results of `function(*shared, *task)`, in the order of the tasks."""
        results = dict(self.stream(stage, function, shared, tasks, executor))
        return [results[index] for index in range(len(tasks))]

    def records(self, kind: str, key: Callable[[], str]) -> Records | None:
        return None if self.store is None else Records(self.store / kind / revised(kind, key()))

    def resume(
        self,
        stage: str,
        records: Records | None,
        function: Callable[..., Record],
        shared: Callable[[], Task],
        tasks: dict[str, Task],
    ) -> Iterator[tuple[str, Record]]:
        """Yield each named task's record, from the store or else from running it and saving it.

        `shared` is called only if something is left to do.
        """
        left = dict(tasks)
        if records is not None:
            for key in filter(records.keys().__contains__, tasks):
                if (record := records.load(key)) is not None:
                    del left[key]
                    yield key, record
        keys, todo = list(left), list(left.values())
        common = shared() if left else ()
        for index, record in self.stream(
            stage, function, common, todo, None, len(tasks) - len(left)
        ):
            if records is not None:
                records.save(keys[index], record)
            yield keys[index], record


def _kept(store: Path, shape: tuple[int, int], measure: Measure, key: str) -> int:
    """The bytes that a resumed job need not write again. Until it has a key, shapes must tell."""
    (n, p), matrices = shape, [0]
    row = n * measure.dtype.itemsize
    ranks = sum(size for size in _sizes(store.glob("ranks/*.bin")) if size % row == 0)
    for metadata in store.glob(f"correlation/{key}*/zarr.json"):
        with suppress(OSError, ValueError, LookupError, TypeError):
            if json.loads(metadata.read_bytes())["shape"] == [p, p]:
                matrices.append(sum(_sizes(metadata.parent.glob("c/*/0"))))
    return min(ranks, p * row) + max(matrices)


def _sizes(files: Iterable[Path]) -> Iterator[int]:
    for file in files:
        with suppress(OSError):
            yield file.stat().st_size


def _probe(folder: Folder) -> bytes | None:
    try:
        return folder.get("probe")
    except (OSError, ImportError):
        return None
