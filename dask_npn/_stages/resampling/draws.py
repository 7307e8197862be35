"""The same work on many resamples: each small one as one task, large ones one after another."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import Protocol

import numpy as np

from dask_npn._correlation.scores import Scores
from dask_npn._runtime.checkpoints.records import Record, Verbatim, key_of
from dask_npn._runtime.executors.threads import Threads
from dask_npn._runtime.job import Job, Settings
from dask_npn._runtime.planning.plan import usable_memory
from dask_npn._stages.adjusting.preparing import Recipe, Resampler
from dask_npn._stages.dataset import Dataset, in_order

_ALWAYS_WHOLE, _NEVER_WHOLE = 512, 2048  # variables


class Work(Protocol):
    """What is done with one draw of samples. It travels to workers."""

    @property
    def key(self) -> str:
        """All that its result depends on. Stores hold this text: never reword it."""

    def __call__(self, resampler: Resampler, draw: np.ndarray, /) -> Record: ...


def over_resamples(
    dataset: Dataset, stage: str, work: Work, draws: Sequence[np.ndarray], needs: int = 0
) -> Iterator[Record]:
    """Yield `work(resampler, draw)` for each draw of samples, in the order of the draws.

    The solver may need up to `needs` bytes beside the scores and R.
    """
    job, n, p = dataset.job, dataset.profile.n_samples, dataset.profile.n_variables
    resources = job.resources
    records = dataset.records("resamples", Verbatim(work.key))
    tasks = {f"{index}-{key_of(draw)[:16]}": (draw,) for index, draw in enumerate(draws)}
    keeps_all_busy = len(draws) >= resources.workers * resources.threads
    share = resources.memory // resources.threads
    fits = max(
        64 * p * max(n, p), 24 * p * max(n, p) + needs
    ) + dataset.resident_bytes < usable_memory(share)
    if fits and p <= (_NEVER_WHOLE if keeps_all_busy else _ALWAYS_WHOLE):
        batch_size = job.settings.batch_size or 256
        inner = replace(
            job.settings, store=None, memory=share, batch_size=batch_size, is_silent=True
        )
        found = job.resume(
            stage,
            records,
            _whole,
            lambda: ((dataset.plain or dataset).scores(), dataset.recipe, inner, work),
            tasks,
        )
        yield from in_order(tasks, found)
    else:
        resampler = Resampler(job, (dataset.plain or dataset).scores(), dataset.recipe, p)
        with Job(job.settings, Threads(1)) as here:
            yield from in_order(
                tasks, here.resume(stage, records, work, lambda: (resampler,), tasks)
            )


def _whole(
    scores: Scores, recipe: Recipe, settings: Settings, work: Work, draw: np.ndarray
) -> Record:
    with Job(settings, Threads(1, settings.memory)) as job:
        return work(Resampler(job, job.executor.share(scores), recipe, scores.n_variables), draw)
