"""The stage that makes a table of scores block by block, in memory or in files."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from dask_npn._correlation.measures import Measure
from dask_npn._correlation.ranks.count_profile import count_profile
from dask_npn._correlation.rows import MemoryRows
from dask_npn._runtime.checkpoints.records import Record, Records, key_of
from dask_npn._runtime.executors.base import Handle, Task
from dask_npn._runtime.holding import hold_all
from dask_npn._runtime.job import Job
from dask_npn._runtime.planning.plan import Plan
from dask_npn._runtime.scratch import Scratch
from dask_npn._stages.scores.sources import Source
from dask_npn._stages.scores.stored_rows import StoredRows
from dask_npn._storage.folder import Folder

Block = tuple[np.ndarray, Record]


@dataclass
class ScoreBlocks:
    rows: Handle  # of Rows
    records: list[Record]  # one per block, with its facts
    plan: Plan
    scratch: Scratch | None
    is_input: bool = False  # and not a resample, whose R is not worth keeping

    @property
    def facts(self) -> np.ndarray:
        return np.concatenate([record["facts"] for record in self.records])


def score_input(job: Job, source: Source, measure: Measure, plan: Plan) -> ScoreBlocks:
    """Score the user's data. Ranks go to the job's store, if it has one."""
    stage = "Ranking" if measure.has_samples else "Checking the matrix"
    reaches_store = job.store is not None and (source.reader.is_local or job.shares_disk)
    if measure.has_samples and reaches_store:
        folder = job.home / "ranks"
        scored = _in_files(job, stage, source, _kept_block, (folder, measure), measure, plan)
    else:
        scored = score_blocks(job, stage, source, measure, plan)
    in_memory = not (reaches_store and measure.has_samples) and not _streams(measure, plan)
    # Blocks that workers hold still need their source, if a worker is lost.
    if source.scratch is not None and (source.reader.is_local or not in_memory):
        source.scratch.close()
    scored.is_input = True
    return scored


def score_blocks(job: Job, stage: str, source: Source, measure: Measure, plan: Plan) -> ScoreBlocks:
    """Score each block of the source, for as long as the job runs."""
    if not _streams(measure, plan):
        return _in_memory(job, stage, source, measure, plan)
    scratch = job.scratch()
    scored = _in_files(job, stage, source, _written_block, (scratch.folder, measure), measure, plan)
    scored.scratch = scratch
    return scored


def _streams(measure: Measure, plan: Plan) -> bool:
    return plan.streams_ranks if measure.has_samples else plan.form == "stored"


def _tasks(source: Source, *shared: Any) -> list[Task]:
    pairs = zip(source.spans, source.tasks, strict=True)
    return [(*shared, source.load, span.start, *task) for span, task in pairs]


def _in_memory(job: Job, stage: str, source: Source, measure: Measure, plan: Plan) -> ScoreBlocks:
    reader = source.reader
    blocks, records = hold_all(job, stage, _block, _tasks(source, measure), _record_of, reader)
    rows = reader.hold(_join, *blocks)
    for block in blocks:
        block.release()
    if reader is not job.executor:
        rows = job.executor.share(reader.in_graph(rows))
    return ScoreBlocks(rows, records, plan, None)


def _in_files(
    job: Job,
    stage: str,
    source: Source,
    write: Callable[..., tuple[str, Record]],
    shared: tuple[Folder, Measure],
    measure: Measure,
    plan: Plan,
) -> ScoreBlocks:
    files, records = zip(*job.run(stage, write, shared, _tasks(source), source.reader), strict=True)
    stored = StoredRows(
        shared[0], files, source.spans, plan.n_samples, measure.dtype, plan.block_size
    )
    if _streams(measure, plan):
        rows = job.executor.hold(_same, stored)
    elif job.shares_disk:
        rows = job.executor.hold(StoredRows.load, stored)
    else:
        rows = job.executor.share(stored.load())
    return ScoreBlocks(rows, list(records), plan, None)


def _block(measure: Measure, load: Callable[..., np.ndarray], first: int, *args: Any) -> Block:
    values = load(*args)
    scores, record = measure.score_block(values, first)
    return scores, record | (
        count_profile(values) if measure.scores_input and measure.has_samples else {}
    )


def _written_block(
    folder: Folder, measure: Measure, load: Callable[..., np.ndarray], first: int, *args: Any
) -> tuple[str, Record]:
    scores, record = _block(measure, load, first, *args)
    folder.put(str(first), scores)
    return str(first), record


def _kept_block(
    folder: Folder, measure: Measure, load: Callable[..., np.ndarray], first: int, *args: Any
) -> tuple[str, Record]:
    # Only reading the values again can show that they are still the same.
    values = np.ascontiguousarray(load(*args))
    key = key_of(measure.name, measure.min_overlap, values)
    name = f"{key}.bin"
    record = Records(folder).ensure(key, folder, name, lambda: measure.score_block(values, first))
    return name, record | count_profile(values)


def _record_of(block: Block) -> Record:
    return block[1]


def _join(*blocks: Block) -> MemoryRows:
    arrays = [scores for scores, _ in blocks]
    return MemoryRows(arrays[0] if len(arrays) == 1 else np.concatenate(arrays))


def _same(rows: StoredRows) -> StoredRows:
    return rows
