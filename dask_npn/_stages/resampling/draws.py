"""The same work on many resamples: each small one as one task, large ones one after another."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import Protocol

import numpy as np

from dask_npn._correlation.scores import Scores
from dask_npn._runtime.checkpoints.keys import Verbatim, key_of
from dask_npn._runtime.checkpoints.records import Record
from dask_npn._runtime.executors.threads import Threads
from dask_npn._runtime.job import Job, Settings
from dask_npn._runtime.planning.memory import usable_memory
from dask_npn._stages.dataset import Dataset
from dask_npn._stages.recipe import Recipe
from dask_npn._stages.resampling.resampler import Resampler

# Up to so many variables, a resample is one task: if that keeps all threads busy, and if not.
_MOST_FOR_MANY_DRAWS = 2048
_MOST_FOR_FEW_DRAWS = 512


class Work(Protocol):
    """What is done with one draw of samples. It travels to workers."""

    @property
    def key(self) -> str:
        """All that its result depends on. Stores hold this text: never reword it."""

    def __call__(self, resampler: Resampler, draw: np.ndarray, /) -> Record: ...


def over_resamples(
    dataset: Dataset, stage: str, work: Work, draws: Sequence[np.ndarray], solver_bytes: int = 0
) -> Iterator[Record]:
    """Yield `work(resampler, draw)` for each draw of samples, in the order of the draws.

    The solver may need up to `solver_bytes` beside the scores and R.
    """
    job = dataset.job
    records = dataset.records("resamples", Verbatim(work.key))
    tasks = {f"{index}-{key_of(draw)[:16]}": (draw,) for index, draw in enumerate(draws)}
    if not _fits_one_task(dataset, len(draws), solver_bytes):
        p = dataset.profile.n_variables
        resampler = Resampler(job, dataset.plain.scores(), dataset.recipe, p)
        return job.map(stage, records, work, lambda: (resampler,), tasks, here=True)

    settings = replace(
        job.settings,
        store=None,
        memory=job.resources.memory // job.resources.threads,
        batch_size=job.settings.batch_size or 256,
        is_silent=True,
    )

    def shared() -> tuple[object, ...]:
        return dataset.plain.scores(), dataset.recipe, settings, work

    return job.map(stage, records, _in_one_task, shared, tasks)


def _fits_one_task(dataset: Dataset, n_draws: int, solver_bytes: int) -> bool:
    resources = dataset.job.resources
    p = dataset.profile.n_variables
    keeps_all_busy = n_draws >= resources.workers * resources.threads
    if p > (_MOST_FOR_MANY_DRAWS if keeps_all_busy else _MOST_FOR_FEW_DRAWS):
        return False
    matrix_bytes = 8 * p * max(dataset.profile.n_samples, p)  # the larger of R and the scores
    peak_bytes = max(8 * matrix_bytes, 3 * matrix_bytes + solver_bytes)
    thread_memory = usable_memory(resources.memory // resources.threads)
    return peak_bytes + dataset.resident_bytes < thread_memory


def _in_one_task(
    scores: Scores, recipe: Recipe, settings: Settings, work: Work, draw: np.ndarray
) -> Record:
    with Job(settings, Threads(1, settings.memory)) as job:
        return work(Resampler(job, job.executor.share(scores), recipe, scores.n_variables), draw)
