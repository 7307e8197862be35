"""One run: where its tasks go, where its files go, and what it has already done."""

import functools
import logging
import uuid
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, closing
from dataclasses import dataclass, replace
from typing import Any, Self

from dask_npn._runtime.checkpoints.keys import current_key
from dask_npn._runtime.checkpoints.records import Records
from dask_npn._runtime.checkpoints.store import open_store
from dask_npn._runtime.executors.base import Executor, Task
from dask_npn._runtime.executors.choosing import current_executor
from dask_npn._runtime.executors.resources import Resources
from dask_npn._runtime.planning.disk import disk_at
from dask_npn._runtime.planning.needs import Needs
from dask_npn._runtime.planning.plan import Plan
from dask_npn._runtime.planning.planner import make_plan
from dask_npn._runtime.progress import Progress
from dask_npn._runtime.scratch import Scratch, sweep, temporary_folder
from dask_npn._runtime.tasks import Result, Tasks, in_order, name_tasks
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


class Job:
    """A context manager. Leaving it stops the tasks and removes the scratch files.

    A stage asks it for a `plan`, and then has it `map` a function over batches.
    """

    def __init__(self, settings: Settings, executor: Executor | None = None) -> None:
        self.settings = settings
        self.executor = executor or current_executor()
        self.home = settings.store or temporary_folder()
        self.counts_on_store = False  # whether a plan fits only if an earlier run left its pieces
        self.scratches: list[Scratch] = []
        self.cleanup = ExitStack()
        self.cleanup.callback(self._close_scratches)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *error: object) -> None:
        with self.cleanup:
            self.executor.close()

    # Planning

    @functools.cached_property
    def resources(self) -> Resources:
        """The executor's workers, with no more memory than the user allows."""
        available = self.executor.resources()
        if self.settings.memory is None:
            return available
        return replace(available, memory=min(self.settings.memory, available.memory))

    def plan(self, needs: Needs, *, dry: bool = False) -> Plan:
        """Lay out a table of scores and its fit, or refuse.

        A dry plan writes nothing, and so takes the workers' access to the disk on trust.
        """
        disk = disk_at(
            self.home,
            needs,
            is_store=self.settings.store is not None,
            is_shared=lambda: dry or self.shares_disk,
        )
        plan = make_plan(
            needs,
            self.resources,
            disk,
            form=self.settings.form,
            batch_size=self.settings.batch_size,
            ask=self.executor.answers,
        )
        if disk.was_short:
            self.counts_on_store = disk.keeps_checkpoints
        return plan

    def replan(self, plan: Plan, needs: Needs) -> Plan:
        """The plan once the data have been read, which shows their gaps and their key."""
        if needs.measure.pairwise or self.counts_on_store:
            return self.plan(needs)
        return plan

    # Files

    @functools.cached_property
    def store(self) -> Folder | None:
        """The user's store, which is checked or claimed on first use."""
        if self.settings.store is not None:
            open_store(self.settings.store)
            sweep(self.settings.store)
        return self.settings.store

    def records(self, kind: str, key: Callable[[], str]) -> Records | None:
        """Where a stage keeps its results. Without a store, the key is not even computed."""
        if self.store is None:
            return None
        return Records(self.store / kind / current_key(kind, key()))

    def scratch(self) -> Scratch:
        """A new folder, which is removed when the job ends at the latest."""
        scratch = Scratch(self.store or self.home)
        self.scratches.append(scratch)
        return scratch

    @functools.cached_property
    def shares_disk(self) -> bool:
        """Whether every worker reaches the store, or the temporary folder if there is none."""
        if self.executor.is_local:
            return True
        scratch = self.scratch()
        scratch.folder.put("probe", uuid.uuid4().bytes)
        is_shared = self.executor.agrees(_read_probe, scratch.folder)
        scratch.close()
        if not is_shared:
            logger.info("The workers cannot read %s, so they will keep ranks in memory", self.home)
        return is_shared

    def _close_scratches(self) -> None:
        for scratch in self.scratches:
            scratch.close()

    # Stages that can be resumed

    def map(
        self,
        stage: str,
        records: Records | None,
        function: Callable[..., Result],
        shared: Callable[[], Task],
        tasks: Tasks,
        *,
        here: bool = False,
    ) -> Iterator[Result]:
        """Yield `function(*shared(), *task)` for each task, in the order of the tasks.

        Parameters
        ----------
        stage : str
            What bars and log lines call this work.
        records : Records or None
            Results that are there are not computed again, and new ones are saved there. The
            function must then return a `Record`.
        function : callable
            The work of one task.
        shared : callable
            Makes the arguments that all tasks begin with. It is called only if a task is left to
            run, so a finished stage builds neither scores nor R.
        tasks : mapping or sequence
            Batches of variables, tuples of arguments, or such tuples by name. `name_tasks` says
            how their records are named.
        here : bool
            Whether to call the function in this thread, one task after another. This is for
            work that runs stages of its own.
        """
        named = name_tasks(tasks)
        finished = self.map_unordered(stage, records, function, shared, named, here=here)
        return in_order(named, finished)

    def map_unordered(
        self,
        stage: str,
        records: Records | None,
        function: Callable[..., Any],
        shared: Callable[[], Task],
        tasks: Tasks,
        *,
        here: bool = False,
    ) -> Iterator[tuple[str, Any]]:
        """Like `map`, but yield (name, result) as tasks finish, so that none waits in memory."""
        remaining = name_tasks(tasks)
        n_tasks = len(remaining)
        if records is not None:
            for name, record in records.load_all(list(remaining)):
                del remaining[name]
                yield name, record

        names = list(remaining)
        arguments = list(remaining.values())
        common = shared() if remaining else ()
        with closing(self._progress(stage, n_tasks, n_tasks - len(remaining))) as progress:
            run_tasks = _map_here if here else self.executor.map
            for index, result in run_tasks(function, common, arguments, progress):
                progress.advance()
                if records is not None:
                    records.save(names[index], result)
                yield names[index], result

    def once(self, stage: str, records: Records | None, compute: Callable[[], Result]) -> Result:
        """The record that a store holds, or else that of `compute`, which runs in this thread."""
        (record,) = self.map(stage, records, compute, lambda: (), [()], here=True)
        return record

    # Stages that keep nothing

    def run_one(self, stage: str, function: Callable[..., Result], *arguments: Any) -> Result:
        """The result of a single task."""
        (result,) = self.run(stage, function, arguments, [()])
        return result

    def run(
        self,
        stage: str,
        function: Callable[..., Result],
        shared: Task,
        tasks: Sequence[Task],
        executor: Executor | None = None,
    ) -> list[Result]:
        """The results of `function(*shared, *task)`, in the order of the tasks."""
        results = dict(self.stream(stage, function, shared, tasks, executor))
        return [results[index] for index in range(len(tasks))]

    def stream(
        self,
        stage: str,
        function: Callable[..., Result],
        shared: Task,
        tasks: Sequence[Task],
        executor: Executor | None = None,
    ) -> Iterator[tuple[int, Result]]:
        """Like `run`, but yield (index, result) as tasks finish."""
        executor = executor or self.executor
        with closing(self._progress(stage, len(tasks))) as progress:
            for item in executor.map(function, shared, tasks, progress):
                progress.advance()
                yield item

    def _progress(self, stage: str, n_tasks: int, n_resumed: int = 0) -> Progress:
        settings = self.settings
        return Progress(
            stage, n_tasks, n_resumed, bar=settings.shows_bars, silent=settings.is_silent
        )


def _map_here(
    function: Callable[..., Any], shared: Task, tasks: Sequence[Task], progress: Progress
) -> Iterator[tuple[int, Any]]:
    """`Executor.map` in the calling thread, with the arguments as they are."""
    for index, task in enumerate(tasks):
        yield index, function(*shared, *task)


def _read_probe(folder: Folder) -> bytes | None:
    try:
        return folder.get("probe")
    except (OSError, ImportError):
        return None
