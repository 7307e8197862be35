"""A data set that has been scored and is ready to be fitted, and resamples of it."""

import functools
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from dask_npn._correlation.census import Census
from dask_npn._correlation.implicit import ImplicitR
from dask_npn._correlation.measure import PRECOMPUTED, Measure
from dask_npn._correlation.rows import Rows, spans
from dask_npn._correlation.table import Table
from dask_npn._execution.checkpoints import key_of
from dask_npn._execution.executor import Handle
from dask_npn._execution.forms import build_matrix
from dask_npn._execution.job import Job
from dask_npn._execution.plan import Plan, block_size_for
from dask_npn._execution.scoring import Scored, score_source
from dask_npn._execution.sources import Source, open_source, rechunked_bytes


def plan_for(job: Job, values: Any, measure: Measure, dry: bool = False) -> Plan:
    rechunked = rechunked_bytes(values, block_size_for(job.resources))
    return job.plan(values.shape, measure, rechunked, dry)


class Data:
    """`n_samples` is the statistical sample size, which a precomputed matrix does not show."""

    def __init__(
        self,
        job: Job,
        scored: Scored,
        measure: Measure,
        plan: Plan,
        n_samples: int,
        isolate_duplicates: bool = True,
        keep: bool = False,
    ) -> None:
        self.job, self.scored, self.n_samples, self.keep = job, scored, n_samples, keep
        self.n_variables = plan.n_variables
        self.census = Census.take(scored.facts, measure.min_overlap, isolate_duplicates)
        self.measure = replace(measure, pairwise=self.census.has_gaps(plan.n_samples))
        self.first_plan = plan
        self.scratch = [scored.scratch]

    @classmethod
    def read(
        cls,
        job: Job,
        values: Any,
        origin: str | None,
        measure: Measure,
        n_samples: int,
        isolate_duplicates: bool = True,
    ) -> "Data":
        plan = plan_for(job, values, measure)
        source = open_source(job, values, origin, plan.block_size)
        scored = score_source(job, source, measure, plan, keep=True)
        return cls(job, scored, measure, plan, n_samples, isolate_duplicates, keep=True)

    @functools.cached_property
    def plan(self) -> Plan:
        """Missing values show only once the data are read, and they change the best form."""
        plan = self.first_plan
        if self.measure.pairwise:
            return self.job.plan((plan.n_samples, plan.n_variables), self.measure)
        return plan

    @functools.cached_property
    def key(self) -> str:
        measure = self.measure
        return key_of(
            self.census.fingerprint(), measure.method, measure.min_overlap, self.n_samples
        )

    @functools.cached_property
    def table(self) -> Handle:
        executor, size = self.job.executor, self.first_plan.block_size
        scale = executor.share(self.census.scale)
        return executor.hold(_table, self.scored.rows, scale, self.measure, size)

    @functools.cached_property
    def matrix(self) -> Handle:
        key = self.key if self.keep and self.job.store else None
        matrix, scratch = build_matrix(self.job, self.table, self.measure, self.plan, key)
        self.scratch.append(scratch)
        return matrix

    @property
    def blocks_only(self) -> Handle:
        """R for a caller who needs only a few small blocks of it."""
        if self.plan.form == "memory" and not self.measure.is_product:
            return self.matrix
        return self.job.executor.hold(ImplicitR, self.table)

    @property
    def resident_bytes(self) -> int:
        """What the scores and R take on a worker."""
        plan, p = self.plan, self.n_variables
        in_files = plan.streams_ranks or self.measure.method == PRECOMPUTED
        scores = 0 if in_files else plan.n_samples * p * self.measure.dtype.itemsize
        return scores + 8 * p * p * (plan.form == "memory")

    def thin_pairs(self) -> np.ndarray:
        """For each variable, the partners with which it shares too few samples."""
        observed = self.census.facts["observed"][self.census.usable]
        if (
            not self.measure.pairwise
            or 2 * observed.min() - self.n_samples >= self.measure.min_overlap
        ):
            return np.zeros(self.n_variables, np.int64)
        height = max(1, min(1024, self.plan.block_size // (8 * self.n_samples)))
        tasks = [(span,) for span in spans(self.n_variables, height)]
        return np.concatenate(self.job.run("Overlaps", Table.thin_pairs, (self.table,), tasks))

    def __enter__(self) -> "Data":
        return self

    def __exit__(self, *error: object) -> None:
        for scratch in filter(None, self.scratch):
            scratch.close()


@dataclass
class Sampler:
    """Makes data sets from chosen samples of a table. Their ranks are computed afresh."""

    job: Job
    table: Handle
    measure: Measure
    shape: tuple[int, int]

    def subset(self, samples: np.ndarray, isolate_duplicates: bool = True) -> Data:
        job, n, p = self.job, len(samples), self.shape[1]
        measure = Measure(self.measure.method, min(self.measure.min_overlap, n))
        plan = job.plan((n, p), measure)
        blocks = spans(p, max(1, plan.block_size // (8 * self.shape[0])))
        source = Source(job.executor, _chosen, blocks, [(self.table, s, samples) for s in blocks])
        scored = score_source(job, source, measure, plan, keep=False)
        return Data(job, scored, measure, plan, n, isolate_duplicates)


def _table(scores: Rows, scale: np.ndarray, measure: Measure, block_size: int) -> Table:
    return Table(scores, scale, measure, block_size)


def _chosen(table: Table, span: slice, samples: np.ndarray) -> np.ndarray:
    return table.scores.read(span)[:, samples]
