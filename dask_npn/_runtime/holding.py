"""Many tasks whose results stay where they were computed, started a few at a time."""

from collections.abc import Callable, Sequence
from typing import Any

from dask_npn._runtime.executors.base import Executor, Handle, Task
from dask_npn._runtime.job import Job


def hold_all(
    job: Job,
    stage: str,
    function: Callable[..., Any],
    tasks: Sequence[Task],
    summary: Callable[[Any], Any],
    executor: Executor | None = None,
) -> tuple[list[Handle], list[Any]]:
    """Handles of `function(*task)`, and the `summary` of each result."""
    executor = executor or job.executor
    resources = job.resources if executor is job.executor else executor.resources()
    started = _Started(executor, function, tasks, 2 * resources.workers * resources.threads)
    return started.handles, job.run(stage, summary, (), started, executor)


class _Started(Sequence[Task]):
    """Starts a task shortly before the executor asks for it, so that no thread waits for one."""

    def __init__(
        self, executor: Executor, function: Callable[..., Any], tasks: Sequence[Task], ahead: int
    ) -> None:
        self.executor, self.function, self.tasks, self.ahead = executor, function, tasks, ahead
        self.handles: list[Handle] = []

    def __len__(self) -> int:
        return len(self.tasks)

    def __getitem__(self, index: Any) -> Any:
        for task in self.tasks[len(self.handles) : index + self.ahead]:
            self.handles.append(self.executor.hold(self.function, *task))
        return (self.handles[index],)
