"""Many tasks whose results stay where they were computed, started a few at a time."""

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

from dask_npn._runtime.executors.base import TASKS_PER_THREAD, Executor, Handle, Task
from dask_npn._runtime.job import Job


class HeldResults(NamedTuple):
    handles: list[Handle]
    summaries: list[Any]  # the small part of each result that comes back to this process

    def release(self) -> None:
        """Let the results go, once the task that joins them has been started."""
        for handle in self.handles:
            handle.release()


def hold_all(
    job: Job,
    stage: str,
    function: Callable[..., Any],
    tasks: Sequence[Task],
    summary: Callable[[Any], Any] = len,
    executor: Executor | None = None,
) -> HeldResults:
    """Run `function(*task)` for each task, and wait by fetching each result's `summary`."""
    executor = executor or job.executor
    resources = job.resources if executor is job.executor else executor.resources()
    n_ahead = TASKS_PER_THREAD * resources.workers * resources.threads
    started = _StartedOnDemand(executor, function, tasks, n_ahead)
    summaries = job.run(stage, summary, (), started, executor)
    return HeldResults(started.handles, summaries)


class _StartedOnDemand(Sequence[Task]):
    """The arguments of the summaries: item i is the handle of task i.

    Asking for it starts the next few tasks too, so that no thread waits for one.
    """

    def __init__(
        self, executor: Executor, function: Callable[..., Any], tasks: Sequence[Task], n_ahead: int
    ) -> None:
        self.executor = executor
        self.function = function
        self.tasks = tasks
        self.n_ahead = n_ahead
        self.handles: list[Handle] = []

    def __len__(self) -> int:
        return len(self.tasks)

    def __getitem__(self, index: Any) -> Any:
        for task in self.tasks[len(self.handles) : index + self.n_ahead]:
            self.handles.append(self.executor.hold(self.function, *task))
        return (self.handles[index],)
