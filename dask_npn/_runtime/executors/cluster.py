"""Tasks on the workers of a Dask client.

Only a few tasks per thread are submitted at a time, so the scheduler stays small at any p and
slow batches even out. Each goes to the least busy worker: left to itself, the scheduler would
keep them all on the one worker that first held R.
"""

import contextlib
import logging
import queue
import time
import uuid
from collections import Counter, deque
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import CancelledError
from typing import Any

import dask
from distributed import Client, Future, KilledWorker, get_worker
from distributed.comm import CommClosedError
from distributed.worker import thread_state

from dask_npn._errors import ResourceError
from dask_npn._interrupt import running
from dask_npn._machine import granted_memory
from dask_npn._messages import Message, Option
from dask_npn._runtime.executors.allocator import reusing_memory
from dask_npn._runtime.executors.base import Executor, Handle, Task
from dask_npn._runtime.executors.resources import Resources
from dask_npn._runtime.executors.workers import Workers
from dask_npn._runtime.progress import Progress
from dask_npn._storage.retry import PAUSES

logger = logging.getLogger(__name__)

_TASKS_PER_THREAD = 2
_MOST_LOSSES = 8  # in a row, with no task finished in between
_MOST_GATHERED = 32  # results that this process holds at once
_MOST_SHOWN = 1000  # of the tasks that are held back
_NOWHERE = {"npn-backlog": 1}
_KEEPS_FAILING = Message(
    "The Dask cluster keeps cancelling tasks: its scheduler is gone or its workers keep dying. "
    "See their logs. With ",
    *(Option("store"), ", a rerun keeps what was finished."),
)


class _Remade(Handle):
    """A handle that can make its value again: scattered data does not survive its worker."""

    def __init__(self, make: Callable[[], Future]) -> None:
        super().__init__()
        self.make, self.generation = make, -1


class _Backlog:
    """Shows the scheduler the tasks that are held back, so that an adaptive cluster grows.

    Each stand-in has the name of a real task, and so counts with its duration, but asks for a
    resource that no worker has.
    """

    def __init__(self, client: Client, function: Callable[..., Any]) -> None:
        self.client, self.function = client, function
        self.futures: list[Future] = []

    def resize(self, size: int) -> None:
        while len(self.futures) > size:
            self.futures.pop().release()
        keys = [_new_key(self.function) for _ in range(len(self.futures), min(size, _MOST_SHOWN))]
        if keys:
            self.futures += self.client.map(int, [0] * len(keys), key=keys, resources=_NOWHERE)


class Cluster(Executor):
    is_local = False

    def __init__(self, client: Client) -> None:
        self.client = client
        self.generation = 0  # rises whenever held values may have been lost
        self.workers = Workers(client)
        self.workers.wait()

    def resources(self) -> Resources:
        threads = self.workers.wait()
        limits = self.client.run(_memory_limit, on_error="ignore").values()
        return Resources(len(threads), max(threads.values()), min(limits, default=granted_memory()))

    def hold(self, function: Callable[..., Any], *args: Any) -> Handle:
        return self._started(lambda: self._submit(function, args))

    def share(self, value: Any) -> Handle:
        def scatter() -> Future:
            for _ in range(_MOST_LOSSES):
                self.workers.wait()
                with contextlib.suppress(CommClosedError):  # its worker died just now
                    return self.client.scatter([value], hash=False)[0]
            raise ResourceError(_KEEPS_FAILING)

        return self._started(scatter)

    def _started(self, make: Callable[[], Future]) -> Handle:
        handle = _Remade(make)
        self._resolve(handle)
        return handle

    def _resolve(self, arg: Any) -> Any:
        if isinstance(arg, _Remade):
            if arg.future is None or arg.generation != self.generation:
                arg.future, arg.generation = arg.make(), self.generation
            return arg.future
        if dask.is_dask_collection(arg):
            return self.client.compute(arg, retries=len(PAUSES))
        return arg

    def _submit(
        self, function: Callable[..., Any], args: Task, worker: str | None = None
    ) -> Future:
        key = _new_key(function)
        place = {"workers": [worker], "allow_other_workers": True} if worker else {}
        return self.client.submit(_run, function, *map(self._resolve, args), key=key, **place)

    def map(
        self, function: Callable[..., Any], shared: Task, tasks: Sequence[Task], progress: Progress
    ) -> Iterator[tuple[int, Any]]:
        waiting, losses = deque(range(len(tasks))), 0
        active: dict[Future, tuple[int, str, int]] = {}
        finished: queue.SimpleQueue[Future] = queue.SimpleQueue()
        threads, looked = self.workers.wait(), time.monotonic()
        backlog = _Backlog(self.client, function)
        is_pinned = any(isinstance(arg, Handle) for arg in shared)
        try:
            while waiting or active:
                if time.monotonic() - looked > 1:
                    threads, looked = self.workers.look(), time.monotonic()
                    backlog.resize(len(waiting))
                    if threads and self.workers.newly_stuck():
                        logger.warning("A Dask worker is out of memory; others take its tasks")
                        self.generation += 1
                        self.client.cancel(list(active))
                load = Counter(worker for _, worker, _ in active.values())
                while waiting and len(active) < _TASKS_PER_THREAD * sum(threads.values()):
                    worker = min(threads, key=lambda name: load[name] / threads[name])
                    load[worker] += 1
                    index = waiting.popleft()
                    args = (*shared, *tasks[index])
                    try:
                        future = self._submit(function, args, worker if is_pinned else None)
                    except CancelledError:
                        losses = self._lost(losses, self.generation)
                        waiting.appendleft(index)
                        continue
                    active[future] = index, worker, self.generation
                    future.add_done_callback(finished.put)
                progress.tick()
                done = _take_some(finished)
                results = self._gather(done)
                for future in done:
                    index, _, generation = active.pop(future)
                    try:
                        result = results.pop(future) if future in results else _result(future)
                    except CancelledError:
                        losses = self._lost(losses, generation)
                        waiting.appendleft(index)
                        continue
                    losses = 0
                    yield index, result
        finally:
            backlog.resize(0)
            for future in active:
                future.release()

    def _gather(self, futures: list[Future]) -> dict[Future, Any]:
        """In one round trip, which takes as long as a short task. Nothing if any has failed."""
        if len(futures) > 1:
            with contextlib.suppress(Exception):  # each then tells its own story
                return dict(zip(futures, self.client.gather(futures), strict=True))
        return {}

    def _lost(self, losses: int, generation: int) -> int:
        """Note that a task of this generation was cancelled, and count the losses in a row."""
        if generation < self.generation:
            return losses
        if losses == _MOST_LOSSES or self.client.status != "running":
            raise ResourceError(_KEEPS_FAILING)
        logger.warning("A Dask worker was lost with data; sending the data again")
        self.generation += 1
        return losses + 1

    def answers(self, function: Callable[..., Any], *args: Any) -> set[Any]:
        answers: dict[str, Any] = {}
        for _ in range(_MOST_LOSSES):  # a worker that dies just now gives no answer
            self.workers.wait()
            if answers := self.client.run(function, *args, on_error="ignore"):
                break
        return set(answers.values())

    def in_graph(self, handle: Handle) -> Any:
        return self._resolve(handle)

    def close(self) -> None:
        """Nothing to do: futures are released with their handles."""


def _take_some(finished: queue.SimpleQueue[Future]) -> list[Future]:
    """What is there, after half a second at most."""
    done: list[Future] = []
    with contextlib.suppress(queue.Empty):
        while len(done) < _MOST_GATHERED:
            done.append(finished.get(block=not done, timeout=0.5))
    return done


def _new_key(function: Callable[..., Any]) -> str:
    return f"npn-{function.__name__.strip('_').replace('_', '-')}-{uuid.uuid4().hex}"


def _result(future: Future) -> Any:
    try:
        return future.result()
    except KilledWorker as error:
        cause = (
            f"Workers died again and again on the task {error.task}, most likely from lack of "
            "memory. Give them more, or set "
        )
        raise ResourceError(Message(cause, Option("memory"), " below their limit.")) from error


def _run(function: Callable[..., Any], *args: Any) -> Any:
    tasks, key = get_worker().state.tasks, thread_state.key
    running.is_cancelled = lambda: getattr(tasks.get(key), "state", "") == "cancelled"
    try:
        with reusing_memory():
            return function(*args)
    finally:
        del running.is_cancelled


def _memory_limit(dask_worker: Any) -> int:
    return dask_worker.memory_manager.memory_limit or granted_memory()
