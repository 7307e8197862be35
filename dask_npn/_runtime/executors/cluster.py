"""Tasks on the workers of a Dask client.

Only a few tasks per thread are submitted at a time, so the scheduler stays small at any p and
slow batches even out. Each goes to the least busy worker: left to itself, the scheduler would
keep them all on the one worker that first held R.

Dask computes a lost result again, but data that this process sent are gone with their worker,
and Dask cancels the tasks that need them. A *generation* is the time between two such losses.
A handle of an earlier generation makes its value again when a task next needs it.
"""

import contextlib
import logging
import queue
import time
import uuid
from collections import Counter, deque
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import CancelledError
from typing import Any, NamedTuple

import dask
from distributed import Client, Future, KilledWorker
from distributed.comm import CommClosedError

from dask_npn._errors import ResourceError
from dask_npn._interrupt import watch
from dask_npn._machine import granted_memory
from dask_npn._messages import Option, compose
from dask_npn._runtime.executors.allocator import reusing_memory
from dask_npn._runtime.executors.backlog import Backlog
from dask_npn._runtime.executors.base import TASKS_PER_THREAD, TICK_SECONDS, Executor, Handle, Task
from dask_npn._runtime.executors.resources import Resources
from dask_npn._runtime.executors.worker_state import cancellation_check, memory_limit
from dask_npn._runtime.executors.workers import Workers
from dask_npn._runtime.progress import Progress
from dask_npn._storage.retry import PAUSES

logger = logging.getLogger(__name__)

_MOST_LOSSES = 8  # in a row, with no task finished in between
_MOST_GATHERED = 32  # results that this process holds at once
_LOOK_SECONDS = 1.0  # between two looks at the workers
_KEEPS_FAILING = compose(
    "The Dask cluster keeps cancelling tasks: its scheduler is gone or its workers keep dying. "
    "See their logs. With {store}, a rerun keeps what was finished.",
    store=Option("store"),
)


class _RenewableHandle(Handle):
    """A handle that can make its value again."""

    def __init__(self, make: Callable[[], Future], generation: int) -> None:
        super().__init__(make())
        self.make = make
        self.generation = generation

    def future_in(self, generation: int) -> Future:
        if self.future is None or self.generation != generation:
            self.future = self.make()
            self.generation = generation
        return self.future


class Cluster(Executor):
    is_local = False

    def __init__(self, client: Client) -> None:
        self.client = client
        self.generation = 0
        self.workers = Workers(client)
        self.workers.wait()

    def resources(self) -> Resources:
        """Unequal workers are planned for as the worst case: most threads, least memory."""
        threads = self.workers.wait()
        limits = self.client.run(memory_limit, on_error="ignore")
        return Resources(
            workers=len(threads),
            threads=max(threads.values()),
            memory=min(limits.values(), default=granted_memory()),
            is_cluster=True,
        )

    def hold(self, function: Callable[..., Any], *args: Any) -> Handle:
        return _RenewableHandle(lambda: self.submit(function, args), self.generation)

    def share(self, value: Any) -> Handle:
        return _RenewableHandle(lambda: self._scatter(value), self.generation)

    def map(
        self, function: Callable[..., Any], shared: Task, tasks: Sequence[Task], progress: Progress
    ) -> Iterator[tuple[int, Any]]:
        with contextlib.closing(_Dispatcher(self, function, shared, tasks)) as dispatcher:
            while dispatcher.has_work:
                dispatcher.look_at_workers()
                dispatcher.fill_workers()
                progress.tick()
                yield from dispatcher.collect()

    def answers(self, function: Callable[..., Any], *args: Any) -> set[Any]:
        for _ in range(_MOST_LOSSES):  # a worker that dies just now gives no answer
            self.workers.wait()
            by_worker = self.client.run(function, *args, on_error="ignore")
            if by_worker:
                return set(by_worker.values())
        return set()

    def tell(self, function: Callable[..., Any], *args: Any) -> None:
        if self.client.status == "running":
            with contextlib.suppress(OSError):  # the scheduler is gone
                self.client.run(function, *args, on_error="ignore")

    def in_graph(self, handle: Handle) -> Any:
        return self._for_dask(handle)

    def close(self) -> None:
        """Nothing to do: futures are released with their handles."""

    def submit(self, function: Callable[..., Any], args: Task, worker: str | None = None) -> Future:
        """Start one task, on this worker for as long as it lives."""
        placement = {"workers": [worker], "allow_other_workers": True} if worker else {}
        arguments = [self._for_dask(arg) for arg in args]
        return self.client.submit(_run, function, *arguments, key=_new_key(function), **placement)

    def _scatter(self, value: Any) -> Future:
        for _ in range(_MOST_LOSSES):
            self.workers.wait()
            with contextlib.suppress(CommClosedError):  # its worker died just now
                return self.client.scatter([value], hash=False)[0]
        raise ResourceError(_KEEPS_FAILING)

    def _for_dask(self, arg: Any) -> Any:
        """A future in place of a handle or a Dask array, so that the task gets its value."""
        if isinstance(arg, _RenewableHandle):
            return arg.future_in(self.generation)
        if dask.is_dask_collection(arg):
            return self.client.compute(arg, retries=len(PAUSES))
        return arg


class _Submitted(NamedTuple):
    position: int  # among the stage's tasks
    worker: str
    generation: int


class _Dispatcher:
    """The tasks of one stage, on their way from waiting through active to finished."""

    def __init__(
        self, cluster: Cluster, function: Callable[..., Any], shared: Task, tasks: Sequence[Task]
    ) -> None:
        self.cluster = cluster
        self.function = function
        self.shared = shared
        self.tasks = tasks
        # Tasks that share no held value are best left to the scheduler, which knows their input.
        self.places_tasks = any(isinstance(arg, Handle) for arg in shared)

        self.waiting = deque(range(len(tasks)))
        self.active: dict[Future, _Submitted] = {}
        self.finished: queue.SimpleQueue[Future] = queue.SimpleQueue()
        self.n_losses = 0  # since a task last finished

        self.threads = cluster.workers.wait()  # of each worker that takes tasks
        self.looked_at = time.monotonic()
        self.backlog = Backlog(cluster.client, lambda: _new_key(function))

    @property
    def has_work(self) -> bool:
        return bool(self.waiting or self.active)

    def look_at_workers(self) -> None:
        """Now and then, learn who has come or gone, and take tasks back from a paused worker."""
        if time.monotonic() - self.looked_at <= _LOOK_SECONDS:
            return
        self.threads = self.cluster.workers.look()
        self.looked_at = time.monotonic()
        self.backlog.resize(len(self.waiting))
        if self.threads and self.cluster.workers.newly_stuck():
            logger.warning("A Dask worker is out of memory; others take its tasks")
            self.cluster.generation += 1
            self.cluster.client.cancel(list(self.active))

    def fill_workers(self) -> None:
        """Submit tasks, each to the worker that has the fewest for its threads."""
        load = Counter(submitted.worker for submitted in self.active.values())
        most_active = TASKS_PER_THREAD * sum(self.threads.values())
        while self.waiting and len(self.active) < most_active:
            worker = min(self.threads, key=lambda name: load[name] / self.threads[name])
            load[worker] += 1
            self._submit(self.waiting.popleft(), worker)

    def collect(self) -> Iterator[tuple[int, Any]]:
        """Yield (position, result) of tasks that have finished. Cancelled ones wait again."""
        futures = self._take_finished()
        gathered = self._gather(futures)
        for future in futures:
            submitted = self.active.pop(future)
            try:
                result = gathered.pop(future) if future in gathered else _result(future)
            except CancelledError:
                self._try_again(submitted.position, submitted.generation)
                continue
            self.n_losses = 0
            yield submitted.position, result

    def close(self) -> None:
        self.backlog.resize(0)
        for future in self.active:
            future.release()

    def _submit(self, position: int, worker: str) -> None:
        args = (*self.shared, *self.tasks[position])
        try:
            future = self.cluster.submit(self.function, args, worker if self.places_tasks else None)
        except CancelledError:  # one of its arguments is already lost
            self._try_again(position, self.cluster.generation)
            return
        self.active[future] = _Submitted(position, worker, self.cluster.generation)
        future.add_done_callback(self.finished.put)

    def _try_again(self, position: int, generation: int) -> None:
        """Put back a cancelled task. The first one of its generation shows a new loss."""
        self.waiting.appendleft(position)
        if generation < self.cluster.generation:
            return
        if self.n_losses == _MOST_LOSSES or self.cluster.client.status != "running":
            raise ResourceError(_KEEPS_FAILING)
        logger.warning("A Dask worker was lost with data; sending the data again")
        self.cluster.generation += 1
        self.n_losses += 1

    def _take_finished(self) -> list[Future]:
        """What is there, after a short wait for the first."""
        futures: list[Future] = []
        with contextlib.suppress(queue.Empty):
            futures.append(self.finished.get(timeout=TICK_SECONDS))
            while len(futures) < _MOST_GATHERED:
                futures.append(self.finished.get_nowait())
        return futures

    def _gather(self, futures: list[Future]) -> dict[Future, Any]:
        """In one round trip, which takes as long as a short task. Nothing if any has failed."""
        if len(futures) > 1:
            with contextlib.suppress(Exception):  # each is then asked for its own error
                return dict(zip(futures, self.cluster.client.gather(futures), strict=True))
        return {}


def _new_key(function: Callable[..., Any]) -> str:
    """The dashboard groups tasks by the words before the last hyphen."""
    words = function.__name__.strip("_").replace("_", "-")
    return f"npn-{words}-{uuid.uuid4().hex}"


def _result(future: Future) -> Any:
    try:
        return future.result()
    except KilledWorker as error:
        raise ResourceError(
            compose(
                "Workers died again and again on the task {task}, most likely from lack of "
                "memory. Give them more, or set {memory} below their limit.",
                task=str(error.task),
                memory=Option("memory"),
            )
        ) from error


def _run(function: Callable[..., Any], *args: Any) -> Any:
    """What a worker runs for each of our tasks."""
    watch(cancellation_check())
    try:
        with reusing_memory():
            return function(*args)
    finally:
        watch(None)
