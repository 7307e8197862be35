"""What the stages of a fit need from whatever runs their tasks."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator, Sequence
from typing import Any

from dask_npn._runtime.executors.resources import Resources
from dask_npn._runtime.progress import Progress

Task = tuple[Any, ...]  # the arguments of one call

TASKS_PER_THREAD = 2  # submitted at a time: one runs, and the next is ready
TICK_SECONDS = 0.5  # the longest wait for a task before the progress is redrawn


class Handle:
    """A value that stays where tasks run. As an argument of a task it stands for that value."""

    def __init__(self, future: Any = None) -> None:
        self.future = future

    def release(self) -> None:
        self.future = None


class Executor(ABC):
    """Runs tasks. An argument that is a Dask array reaches the task computed."""

    is_local: bool

    @abstractmethod
    def resources(self) -> Resources:
        """The workers that there are now."""

    @abstractmethod
    def hold(self, function: Callable[..., Any], *args: Any) -> Handle:
        """Start a task whose result later tasks will use."""

    @abstractmethod
    def share(self, value: Any) -> Handle:
        """Make a value of this process available to tasks."""

    @abstractmethod
    def map(
        self, function: Callable[..., Any], shared: Task, tasks: Sequence[Task], progress: Progress
    ) -> Iterator[tuple[int, Any]]:
        """Run `function(*shared, *task)`, and yield (index, result) as tasks finish."""

    @abstractmethod
    def answers(self, function: Callable[..., Any], *args: Any) -> set[Any]:
        """The distinct results of calling the function once on each worker."""

    def tell(self, function: Callable[..., Any], *args: Any) -> None:
        """Call the function on the workers that can be reached now, in order to tidy up."""
        function(*args)

    def agrees(self, function: Callable[..., Any], *args: Any) -> bool:
        """Whether the function gives on every worker what it gives here."""
        return self.is_local or self.answers(function, *args) == {function(*args)}

    @abstractmethod
    def in_graph(self, handle: Handle) -> Any:
        """What stands for a held value in a Dask graph that outlives this executor."""

    @abstractmethod
    def close(self) -> None:
        """Stop whatever still runs."""
