"""Batches for the graphical lasso, which hold whole components of |R| > alpha."""

import numpy as np
from dask.utils import format_bytes

from dask_npn._errors import ResourceError
from dask_npn._interrupt import interrupt
from dask_npn._messages import Option, compose
from dask_npn._runtime.checkpoints.keys import batch_name
from dask_npn._runtime.checkpoints.records import Record, Records
from dask_npn._runtime.planning.memory import usable_memory
from dask_npn._solvers.glasso import components
from dask_npn._solvers.matrix import CorrelationMatrix
from dask_npn._solvers.method import Method
from dask_npn._solvers.penalties import Penalties
from dask_npn._solvers.problem import Alphas
from dask_npn._solvers.sets import offsets
from dask_npn._stages.dataset import Dataset

_BYTES_PER_LINK = 64  # at the peak of a merge


def component_waves(
    dataset: Dataset, method: Method, alphas: Alphas, records: Records | None
) -> list[list[np.ndarray]]:
    """Batches of variables, in waves whose batches may run at the same time.

    Only the waves depend on the threads and memory, so any job can resume any other.
    """
    targets = dataset.profile.targets
    is_stored_whole = records is not None and records.has_batch(targets)
    if not len(targets) or is_stored_whole:
        return [[targets]]

    alpha = alphas.first[-1]
    leaders = _find_leaders(dataset, method, alpha)
    groups = sorted(components.members(leaders[targets]), key=len, reverse=True)
    resources = dataset.job.resources
    room = usable_memory(resources.memory) - dataset.resident_bytes
    needed = method.memory_needed(len(groups[0]), alphas)
    if needed > room:
        raise _too_large(alpha, len(groups[0]), needed, room)

    # A new batch starts with the first component that starts past a multiple of the batch size.
    starts = offsets(np.array([len(group) for group in groups]))[:-1]
    cuts = starts[1:][np.diff(starts // dataset.plan.batch_size) > 0]
    batches = [np.sort(batch) for batch in np.split(targets[np.concatenate(groups)], cuts)]
    batches.sort(key=len, reverse=True)
    if resources.threads == 1:
        return [batches]

    # A batch that needs more than one thread's share of the memory runs alone.
    alone = []
    together = []
    for batch in batches:
        if method.memory_needed(len(batch), alphas) * resources.threads > room:
            alone.append([batch])
        else:
            together.append(batch)
    return [*alone, together]


def _too_large(alpha: float, size: int, needed: int, room: int) -> ResourceError:
    return ResourceError(
        compose(
            "At alpha={alpha:.4g}, {size:,} variables form one component of the graphical lasso, "
            "which needs {needed}; a worker has {room} to spare. Use AdaptiveDantzig, which has no "
            "such limit, or a larger {option}, or more {memory}.",
            alpha=alpha,
            size=size,
            needed=format_bytes(needed),
            room=format_bytes(max(room, 0)),
            option=Option("alpha"),
            memory=Option("memory"),
        )
    )


def _find_leaders(dataset: Dataset, method: Method, alpha: float) -> np.ndarray:
    """The stage that finds the components: for each variable, the first of its component."""
    key = [alpha] if method.penalties is None else [alpha, method.penalties.key]
    most_links = dataset.plan.block_size // _BYTES_PER_LINK
    tasks = {
        batch_name(batch): (batch, method.for_batch(batch).penalties)
        for batch in dataset.batches(dataset.profile.targets)
    }
    records = dataset.job.map(
        "Finding components",
        dataset.records("components", *key),
        _link_batch,
        lambda: (dataset.matrix(), alpha, most_links),
        tasks,
    )
    leaders = np.arange(dataset.profile.n_variables)
    for record in records:
        leaders = components.merge(leaders, record["left"], record["right"])
    return leaders


def _link_batch(
    R: CorrelationMatrix,
    alpha: float,
    most_links: int,
    variables: np.ndarray,
    penalties: Penalties | None,
) -> Record:
    """As few links as join the same variables as all those of `variables` do."""
    leaders = np.arange(R.n_variables)
    no_links = np.empty((2, 0), np.int64)
    waiting = [no_links]  # a merge takes time in p, so links wait until there are many
    n_waiting = 0
    for left, right in components.links(R, variables, alpha, penalties):
        interrupt()
        apart = leaders[left] != leaders[right]
        waiting.append(np.stack([left[apart], right[apart]]))
        n_waiting += int(np.count_nonzero(apart))
        if n_waiting > most_links:
            leaders = components.merge(leaders, *np.hstack(waiting))
            waiting = [no_links]
            n_waiting = 0
    leaders = components.merge(leaders, *np.hstack(waiting))
    followers = np.flatnonzero(leaders != np.arange(R.n_variables))
    return {"left": followers, "right": leaders[followers]}
