"""Input of any chunking, as blocks that each hold all samples of some variables."""

import logging
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from dask_npn._correlation.rows import spans
from dask_npn._errors import InputError
from dask_npn._io.arrays.blocks import merged_chunks
from dask_npn._io.arrays.spill import SpilledMatrix
from dask_npn._io.arrays.values import merged_by_rounding
from dask_npn._io.arrays.views import view_of
from dask_npn._messages import Option, compose
from dask_npn._runtime.executors.base import Executor, Task
from dask_npn._runtime.executors.choosing import local_threads
from dask_npn._runtime.job import Job
from dask_npn._runtime.scratch import Scratch
from dask_npn._stages.scores.reachability import workers_can_read
from dask_npn._stages.scores.rechunking import detached, rechunk, rechunked_bytes

logger = logging.getLogger(__name__)

_READ_MANY_TIMES = compose(
    "The input is chunked by samples and the workers share no folder, so it is read many times. "
    "Give a shared {store}, or `convert` the input first.",
    store=Option("store"),
)


@dataclass
class Source:
    """`load(*tasks[i])` gives the variables `spans[i]`, in rows, when `reader` runs it."""

    reader: Executor
    load: Callable[..., np.ndarray]
    spans: list[slice]
    tasks: list[Task]
    scratch: Scratch | None = None  # that holds a rechunked copy


def open_source(job: Job, values: Any, block_size: int) -> Source:
    """`values` is samples by variables, in NumPy or Dask."""
    n, p = values.shape
    width = max(1, block_size // (8 * n))
    needs_rechunking = rechunked_bytes(values, block_size) > 0
    reader = _choose_reader(job, values, needs_rechunking)

    blocks = spans(p, width)
    if needs_rechunking and (reader.is_local or job.shares_disk):
        copy, scratch = rechunk(job, reader, values, block_size)
        return Source(reader, _read_spilled, blocks, [(copy, span) for span in blocks], scratch)
    if needs_rechunking:
        logger.warning(_READ_MANY_TIMES)
    elif not isinstance(values, np.ndarray):
        blocks = merged_chunks(values.chunks[1], width)  # so that no chunk is read twice
    return Source(reader, _in_rows, blocks, [(detached(values[:, span]),) for span in blocks])


def _choose_reader(job: Job, values: Any, needs_rechunking: bool) -> Executor:
    """The job's workers if they can read the input well, and otherwise threads of this process."""
    if job.executor.is_local:
        return job.executor
    if workers_can_read(job.executor, values):
        view = view_of(values)
        # Without a folder in common, each worker would scan all of it for every block.
        must_be_scanned = needs_rechunking and view is not None and view.scans
        if not must_be_scanned or job.shares_disk:
            return job.executor
    reader = local_threads()
    job.cleanup.callback(reader.close)
    return reader


def _read_spilled(matrix: SpilledMatrix, variables: slice) -> np.ndarray:
    all_samples = slice(0, matrix.shape[0])
    return _in_rows(matrix.load(all_samples, variables))


def _in_rows(block: np.ndarray) -> np.ndarray:
    """Variables in rows. Scores come from floats, so large whole numbers first move towards 0."""
    rows = block.T
    if not merged_by_rounding(rows):
        return rows
    # Unsigned arithmetic wraps around, so the differences are right for signed numbers too.
    smallest = rows.min(axis=1, keepdims=True)
    shifted = rows.view(np.uint64) - smallest.view(np.uint64)
    if any(merged_by_rounding(variable) for variable in shifted):
        raise InputError(
            "A variable has whole numbers that span more than 2^53, and floating point cannot "
            "tell some of them apart. Replace them by their ranks, or convert them to floats."
        )
    return shifted
