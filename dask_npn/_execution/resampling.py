"""The same work on many resamples: each small one as one task, large ones one after another."""

from collections.abc import Callable, Iterable, Iterator, Sequence

import numpy as np

from dask_npn._correlation.table import Table
from dask_npn._execution.checkpoints import Record, key_of
from dask_npn._execution.data import Data, Sampler
from dask_npn._execution.job import Job, Settings
from dask_npn._execution.plan import usable_memory
from dask_npn._execution.threads import Threads

# Picklable, and with a repr that says all that its result depends on.
Work = Callable[[Sampler, np.ndarray], Record]

_ALWAYS_WHOLE, _NEVER_WHOLE = 512, 2048  # variables


def over_resamples(
    data: Data, stage: str, work: Work, draws: Sequence[np.ndarray]
) -> Iterator[Record]:
    """Yield `work(sampler, draw)` for each draw of samples, in the order of the draws."""
    job, n, p = data.job, data.n_samples, data.n_variables
    resources = job.resources
    records = job.records("resamples", lambda: key_of(data.key, work))
    tasks = {f"{index}-{key_of(draw)[:16]}": (draw,) for index, draw in enumerate(draws)}
    keeps_all_busy = len(draws) >= resources.workers * resources.threads
    share = resources.memory // resources.threads
    fits = 64 * p * max(n, p) + data.resident_bytes < usable_memory(share)
    if fits and p <= (_NEVER_WHOLE if keeps_all_busy else _ALWAYS_WHOLE):
        inner = Settings(None, share, job.settings.form, job.settings.batch_size or 256, None)
        found = job.resume(stage, records, _whole, lambda: (data.table, inner, work), tasks)
        yield from _in_order(tasks, found)
    else:
        sampler = Sampler(job, data.table, data.measure, (n, p))
        with Job(job.settings, Threads(1)) as here:
            found = here.resume(stage, records, work, lambda: (sampler,), tasks)
            yield from _in_order(tasks, found)


def _in_order(keys: Iterable[str], found: Iterator[tuple[str, Record]]) -> Iterator[Record]:
    """Sums over resamples then come out the same, whichever worker finished first."""
    early: dict[str, Record] = {}
    for key in keys:
        while key not in early:
            early.update([next(found)])
        yield early.pop(key)
    for _ in found:  # lets the stage end
        pass


def _whole(table: Table, settings: Settings, work: Work, draw: np.ndarray) -> Record:
    with Job(settings, Threads(1, settings.memory)) as job:
        shape = table.n_samples, table.n_variables
        return work(Sampler(job, job.executor.share(table), table.measure, shape), draw)
