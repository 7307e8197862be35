"""The stage that puts samples and variables in an order that follows from their values."""

import functools
from collections.abc import Iterator

import numpy as np

from dask_npn._correlation.ranks.ranking import rank
from dask_npn._correlation.rows import spans
from dask_npn._correlation.scores import Scores
from dask_npn._interrupt import interrupt
from dask_npn._runtime.executors.base import Handle
from dask_npn._runtime.job import Job
from dask_npn._samples import order_keys

_LEAST_PER_TASK = 4096  # variables
_MOST_TASKS = 256


def long_spans(n_variables: int) -> list[slice]:
    """Runs of variables for a pass whose results are summed. They depend on p alone."""
    return spans(n_variables, max(_LEAST_PER_TASK, n_variables // _MOST_TASKS))


def short_spans(scores: Scores, span: slice) -> Iterator[slice]:
    """Parts of a run that are small enough to work on in float64."""
    for part in spans(span.stop, max(1, scores.block_size // (16 * scores.n_samples)), span.start):
        interrupt()
        yield part


def keys_of_samples(job: Job, scores: Handle, n_variables: int) -> np.ndarray:
    """Shape (n,), from plain scores. See `_samples.order_keys`."""
    tasks = [(span,) for span in long_spans(n_variables)]
    parts = (part for _, part in job.stream("Ordering", _sample_keys, (scores,), tasks))
    return functools.reduce(np.add, parts)


def keys_of_variables(
    job: Job, scores: Handle, n_variables: int, sample_keys: np.ndarray
) -> np.ndarray:
    """Shape (p,), likewise."""
    tasks = [(span,) for span in long_spans(n_variables)]
    shared = scores, job.executor.share(sample_keys)
    return np.concatenate(job.run("Ordering", _variable_keys, shared, tasks))


def _sample_keys(scores: Scores, span: slice) -> np.ndarray:
    keys = np.zeros(scores.n_samples, np.uint64)
    for part in short_spans(scores, span):
        keys += order_keys.sample_keys(_ranks(scores, part))
    return keys


def _variable_keys(scores: Scores, sample_keys: np.ndarray, span: slice) -> np.ndarray:
    salts = np.array(sample_keys)  # one from the network may be read-only
    parts = short_spans(scores, span)
    return np.concatenate([order_keys.variable_keys(_ranks(scores, part), salts) for part in parts])


def _ranks(scores: Scores, span: slice) -> np.ndarray:
    rows = scores.rows.read(span)
    return np.require(rows if scores.measure.is_ranked else rank(rows), np.float32, ["C", "A", "W"])
