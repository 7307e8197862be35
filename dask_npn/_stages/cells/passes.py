"""One pass over the bands of samples, with a task for each."""

import functools
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from dask_npn._runtime.executors.base import Handle
from dask_npn._runtime.job import Job
from dask_npn._stages.cells.sparse_scores import SparseScores


@dataclass(frozen=True)
class Passes:
    """Runs `function(scores, band, *args)` for each band. The arguments are sent only once."""

    job: Job
    scores: SparseScores

    @functools.cached_property
    def handle(self) -> Handle:
        return self.job.executor.share(self.scores)

    def each(self, stage: str, function: Callable[..., Any], *args: Any) -> Iterator[Any]:
        """The results in the order of the bands."""
        call = self.job.executor.share(_Call(function, args))
        tasks = [(index,) for index in range(len(self.scores.counts.bands))]
        return self.job.map(stage, None, _on_band, lambda: (self.handle, call), tasks)

    def total(self, stage: str, function: Callable[..., np.ndarray], *args: Any) -> np.ndarray:
        return functools.reduce(np.add, self.each(stage, function, *args))

    def stacked(self, stage: str, function: Callable[..., np.ndarray], *args: Any) -> np.ndarray:
        """Results that have a row for each sample, in one array."""
        counts = self.scores.counts
        stack = np.empty(0)
        for band, rows in zip(counts.bands, self.each(stage, function, *args), strict=True):
            if band.samples.start == 0:
                stack = np.empty((counts.n_samples, *rows.shape[1:]), rows.dtype)
            stack[band.samples] = rows
        return stack


@dataclass(frozen=True)
class _Call:
    function: Callable[..., Any]
    args: tuple[Any, ...]


def _on_band(scores: SparseScores, call: _Call, index: int) -> Any:
    return call.function(scores, scores.counts.bands[index], *call.args)
