"""The names of a stage's tasks, and the order of their results."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from itertools import chain, islice
from typing import TypeVar

import numpy as np

from dask_npn._runtime.checkpoints.keys import batch_name
from dask_npn._runtime.executors.base import Task

Tasks = Mapping[str, Task] | Sequence[Task] | Sequence[np.ndarray]
Result = TypeVar("Result")


def name_tasks(tasks: Tasks) -> dict[str, Task]:
    """Each task's arguments, under the name that its record has in a store.

    An array is a batch, which is the task's only argument and is named by its members. A tuple
    of arguments is named by its position.

    >>> name_tasks([(0.5,), (0.25,)])
    {'0': (0.5,), '1': (0.25,)}
    """
    if isinstance(tasks, Mapping):
        return dict(tasks)
    named: dict[str, Task] = {}
    for position, task in enumerate(tasks):
        if isinstance(task, np.ndarray):
            named[batch_name(task)] = (task,)
        else:
            named[str(position)] = tuple(task)
    if len(named) < len(tasks):
        raise ValueError("Two batches of one stage have the same name.")
    return named


def from_both_ends(items: Sequence[Result]) -> list[Result]:
    """For tasks that get steadily shorter: in this order, their count shows how much is left.

    >>> from_both_ends([0, 1, 2, 3, 4])
    [0, 4, 1, 3, 2]
    """
    alternating = chain.from_iterable(zip(items, reversed(items), strict=True))
    return list(islice(alternating, len(items)))


def in_order(names: Iterable[str], finished: Iterator[tuple[str, Result]]) -> Iterator[Result]:
    """Yield the results in the order of the names, holding back those that finish early.

    Sums over them then come out the same, whichever worker was first.
    """
    early: dict[str, Result] = {}
    for wanted in names:
        while wanted not in early:
            name, result = next(finished)
            early[name] = result
        yield early.pop(wanted)
    next(finished, None)  # lets the stage end and report
