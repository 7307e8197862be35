"""The stage that reads the input once more, to keep each variable's values in order."""

from collections.abc import Callable
from typing import Any

import numpy as np

from dask_npn._distribution.marginals import MOST_KNOTS, Marginals, knots_of
from dask_npn._errors import InputError
from dask_npn._runtime.job import Job
from dask_npn._stages.scores.sources import open_source


def knot_bytes(values: Any) -> int:
    """What the marginals of a table of samples x variables take."""
    n, p = values.shape
    return int(p * min(n, MOST_KNOTS) * _knot_type(values.dtype).itemsize)


def read_marginals(job: Job, values: Any, block_size: int) -> Marginals:
    """`values` is samples x variables, in NumPy or Dask."""
    n, p = values.shape
    knots = np.empty((p, min(n, MOST_KNOTS)), _knot_type(values.dtype))
    source = open_source(job, values, block_size)
    shared = (source.load, values.dtype)
    for index, block in job.stream("Sorting", _knots, shared, source.tasks, source.reader):
        knots[source.spans[index]] = block
    return Marginals(knots)


def _knot_type(dtype: np.dtype) -> np.dtype:
    """The smaller kind of float that holds the values."""
    return np.dtype(np.float32 if np.can_cast(dtype, np.float32) else np.float64)


def _knots(load: Callable[..., np.ndarray], dtype: np.dtype, *arguments: Any) -> np.ndarray:
    block = load(*arguments)
    was_moved_towards_zero = dtype.kind == "i" and block.dtype.kind == "u"
    if was_moved_towards_zero:
        raise InputError(
            "A variable has whole numbers beyond 2^53, which floating point cannot tell apart. "
            "Subtract a constant from it, in the new samples too."
        )
    return knots_of(block.astype(_knot_type(dtype), copy=False))
