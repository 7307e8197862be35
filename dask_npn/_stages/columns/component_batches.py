"""Batches for the graphical lasso, which hold whole components of |R| > alpha."""

import numpy as np
from dask.utils import format_bytes

from dask_npn._errors import ResourceError
from dask_npn._interrupt import interrupt
from dask_npn._messages import Message, Option
from dask_npn._runtime.checkpoints.records import Record, Records
from dask_npn._runtime.planning.plan import usable_memory
from dask_npn._solvers.glasso import components
from dask_npn._solvers.matrix import CorrelationMatrix
from dask_npn._solvers.method import Method
from dask_npn._solvers.problem import Alphas
from dask_npn._stages.dataset import Dataset, batch_name


def component_waves(
    dataset: Dataset, method: Method, alphas: Alphas, records: Records | None
) -> list[list[np.ndarray]]:
    """Batches of variables, in groups that may run at the same time.

    Only the groups depend on the threads and memory, so any job can resume any other.
    """
    usable = dataset.profile.targets
    if not len(usable) or (records is not None and batch_name(usable) in records.keys()):  # noqa: SIM118
        return [[usable]]
    alpha, resources = alphas.first[-1], dataset.job.resources
    room = usable_memory(resources.memory) - dataset.resident_bytes
    parts = components.members(_leaders(dataset, alpha)[usable])
    parts.sort(key=len, reverse=True)
    if (needed := method.memory_needed(len(parts[0]), alphas)) > room:
        raise ResourceError(
            Message(
                f"At alpha={alpha:.4g}, {len(parts[0]):,} variables form one component of the "
                f"graphical lasso, which needs {format_bytes(needed)}; a worker has "
                f"{format_bytes(max(room, 0))} to spare. Use AdaptiveDantzig, which has no such "
                "limit, or a larger ", Option("alpha"), ", or more ", Option("memory"), ".",
            )
        )  # fmt: skip
    ends = np.cumsum([len(part) for part in parts])
    cuts = ends[:-1][np.diff((ends - [len(part) for part in parts]) // dataset.plan.batch_size) > 0]
    batches = [np.sort(batch) for batch in np.split(usable[np.concatenate(parts)], cuts)]
    batches.sort(key=len, reverse=True)
    large = sum(method.memory_needed(len(b), alphas) * resources.threads > room for b in batches)
    if resources.threads == 1:
        large = 0
    return [[batch] for batch in batches[:large]] + [batches[large:]]


def _leaders(dataset: Dataset, alpha: float) -> np.ndarray:
    most, leaders = dataset.plan.block_size // 64, np.arange(dataset.profile.n_variables)
    for record in dataset.over_batches(
        "Finding components",
        dataset.records("components", alpha),
        _link_batch,
        lambda: (dataset.matrix(), alpha, most),
        dataset.batches(dataset.profile.targets),
    ):
        leaders = components.merge(leaders, **record)
    return leaders


def _link_batch(R: CorrelationMatrix, alpha: float, most: int, variables: np.ndarray) -> Record:
    leaders, count = np.arange(R.n_variables), 0
    pairs = [np.empty((2, 0), np.int64)]  # a merge takes time in p, so `most` links wait for one
    for left, right in R.links(variables, alpha):
        interrupt()
        new = leaders[left] != leaders[right]
        pairs.append(np.stack([left[new], right[new]]))
        if (count := count + pairs[-1].shape[1]) > most:
            leaders, pairs, count = components.merge(leaders, *np.hstack(pairs)), pairs[:1], 0
    leaders = components.merge(leaders, *np.hstack(pairs))
    led = np.flatnonzero(leaders != np.arange(R.n_variables))
    return {"left": led, "right": leaders[led]}
