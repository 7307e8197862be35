"""The stage that solves columns in batches, and gathers them or only their losses."""

import functools
from collections.abc import Callable

import numpy as np
from dask.utils import format_bytes

from dask_npn._correlation.rows import spans
from dask_npn._errors import ResourceError
from dask_npn._execution.checkpoints import Record, key_of
from dask_npn._execution.data import Data
from dask_npn._execution.executor import Task, interrupt
from dask_npn._execution.plan import usable_memory
from dask_npn._solvers import components
from dask_npn._solvers.columns import Columns
from dask_npn._solvers.estimate import Method
from dask_npn._solvers.glasso import memory_needed
from dask_npn._solvers.losses import held_out_loss
from dask_npn._solvers.matrix import CorrelationMatrix
from dask_npn._solvers.projection import projection_memory_needed


def solve(data: Data, method: Method) -> Columns:
    """The columns of all usable variables, at every level of the method."""
    records = _over_batches(data, method, _solve_batch, (), tuple)
    return Columns.join([Columns(**record) for record in records])


def loss_on(data: Data, method: Method, held_out: Data) -> np.ndarray:
    """The loss on other samples of what the method estimates from `data`, for each level."""
    records = _over_batches(
        data, method, _test_batch, (), lambda: (held_out.blocks_only,), held_out
    )
    return np.sum([record["loss"] for record in records], axis=0)


def ebic(data: Data, method: Method, gamma: float) -> np.ndarray:
    records = _over_batches(data, method, _ebic_batch, (gamma,), tuple)
    return np.sum([record["loss"] for record in records], axis=0)


def _over_batches(
    data: Data,
    method: Method,
    function: Callable[..., Record],
    options: Task,
    handles: Callable[[], Task],
    other: Data | None = None,
) -> list[Record]:
    def name() -> str:
        return key_of(data.key, function.__name__, method, options, other and other.key)

    def shared() -> Task:
        return data.matrix, method, data.n_samples, *options, *handles()

    found: dict[str, Record] = {}
    order: list[str] = []
    for wave in _waves(data, method):
        tasks = {f"{batch[0]}-{key_of(batch)[:8]}": (batch,) for batch in wave}
        order += tasks
        records = data.job.records("columns", name)
        found.update(data.job.resume("Solving", records, function, shared, tasks))
    return [found[key] for key in order]


def _waves(data: Data, method: Method) -> list[list[np.ndarray]]:
    """Batches of variables, in groups that may run at the same time."""
    usable = np.flatnonzero(data.census.usable)
    batches = [usable[span] for span in spans(len(usable), data.plan.batch_size)] or [usable]
    if not isinstance(method, components.Components):
        return [batches]

    alpha, resources = method.alphas[-1], data.job.resources
    room = usable_memory(resources.memory) - data.resident_bytes

    def needs(size: int) -> int:
        # Cutting smaller components out along a path takes one more dense copy.
        copy = 8 * size**2 * (len(method.alphas) > 1)
        return memory_needed(size) + method.project * projection_memory_needed(size) + copy

    if (
        len(usable) <= 4096
        and needs(len(usable)) <= room
        and resources.workers * resources.threads == 1
    ):
        return [[usable]]  # nothing runs in parallel, so the task may as well split it
    parts = components.members(_leaders(data, batches, alpha)[usable])
    parts.sort(key=len, reverse=True)
    if needs(len(parts[0])) > room:
        raise ResourceError(
            f"At alpha={alpha:.4g}, {len(parts[0]):,} variables form one component of the "
            f"graphical lasso, which needs {format_bytes(needs(len(parts[0])))}; a worker has "
            f"{format_bytes(max(room, 0))} to spare. Use AdaptiveDantzig, which has no such limit, "
            "or a larger alpha, or more memory."
        )
    ends = np.cumsum([len(part) for part in parts])
    cuts = ends[:-1][np.diff((ends - [len(part) for part in parts]) // data.plan.batch_size) > 0]
    batches = [np.sort(batch) for batch in np.split(usable[np.concatenate(parts)], cuts)]
    large = sum(needs(len(batch)) * resources.threads > room for batch in batches)
    if resources.threads == 1:
        large = 0
    batches.sort(key=len, reverse=True)
    return [[batch] for batch in batches[:large]] + [batches[large:]]


def _leaders(data: Data, batches: list[np.ndarray], alpha: float) -> np.ndarray:
    records = data.job.records("components", lambda: key_of(data.key, alpha))
    tasks = {f"{batch[0]}-{key_of(batch)[:8]}": (batch,) for batch in batches}
    height = max(1, data.plan.block_size // (8 * data.n_variables))
    found = data.job.resume(
        "Finding components", records, _link_batch, lambda: (data.matrix, alpha, height), tasks
    )
    return functools.reduce(
        lambda leaders, item: components.merge(leaders, **item[1]),
        found,
        np.arange(data.n_variables),
    )


def _link_batch(R: CorrelationMatrix, alpha: float, height: int, variables: np.ndarray) -> Record:
    leaders = np.arange(R.n_variables)
    for span in spans(len(variables), height):
        interrupt()
        leaders = components.link(leaders, variables[span], R.rows(variables[span]), alpha)
    led = np.flatnonzero(leaders != np.arange(R.n_variables))
    return {"left": led, "right": leaders[led]}


def _solve_batch(R: CorrelationMatrix, method: Method, n: int, variables: np.ndarray) -> Record:
    return method.solve(R, variables, n, interrupt).arrays()


def _test_batch(
    R: CorrelationMatrix, method: Method, n: int, test: CorrelationMatrix, variables: np.ndarray
) -> Record:
    theta = method.precision(method.solve(R, variables, n, interrupt))
    return {"loss": np.where(theta.solved, held_out_loss(theta, test), np.inf)}


def _ebic_batch(
    R: CorrelationMatrix, method: Method, n: int, gamma: float, variables: np.ndarray
) -> Record:
    theta = method.precision(method.solve(R, variables, n, interrupt))
    return {"loss": np.where(theta.solved, method.ebic(theta, R, n, gamma), np.inf)}
