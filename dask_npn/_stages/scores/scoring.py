"""The stage that makes a table of scores block by block, in memory or in files.

A block holds all samples of some variables, one variable to a row. Scoring it also gives a record
of facts about each variable, such as its scale and how often it was observed.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from dask_npn._correlation.measures import Measure
from dask_npn._correlation.ranks.count_profile import count_profile
from dask_npn._correlation.rows import MemoryRows, Rows
from dask_npn._runtime.checkpoints.keys import current_key, key_of
from dask_npn._runtime.checkpoints.records import Record, Records
from dask_npn._runtime.executors.base import Handle, Task
from dask_npn._runtime.holding import hold_all
from dask_npn._runtime.job import Job
from dask_npn._runtime.planning.plan import Plan
from dask_npn._runtime.scratch import Scratch
from dask_npn._stages.scores.sharded_rows import sharded
from dask_npn._stages.scores.sources import Source
from dask_npn._stages.scores.stored_rows import StoredRows
from dask_npn._storage.folder import Folder

Load = Callable[..., np.ndarray]


@dataclass
class ScoreBlocks:
    """A table of scores, which stays where the tasks run, and what its blocks have shown."""

    rows: Handle  # of `Rows`
    records: list[Record]  # one for each block
    plan: Plan
    scratch: Scratch | None = None  # that holds the rows
    is_input: bool = False  # and not a resample, whose R is not worth keeping

    @property
    def facts(self) -> np.ndarray:
        """One entry for each variable, in a new array."""
        return np.concatenate([record["facts"] for record in self.records])


class _Block(NamedTuple):
    scores: np.ndarray
    record: Record


class _WrittenBlock(NamedTuple):
    file: str
    record: Record


def score_input(job: Job, source: Source, measure: Measure, plan: Plan) -> ScoreBlocks:
    """Score the user's data. Ranks go to the job's store, if it has one."""
    stage = "Ranking" if measure.has_samples else "Checking the matrix"
    reaches_store = job.store is not None and (source.reader.is_local or job.shares_disk)
    keeps_ranks = reaches_store and measure.has_samples
    if keeps_ranks:
        blocks = _in_files(job, stage, source, measure, plan, job.home / "ranks", _kept_block)
    else:
        blocks = score_blocks(job, stage, source, measure, plan)

    # Blocks that only workers hold must be scored again from their source if a worker is lost.
    is_in_files = keeps_ranks or _stays_in_files(measure, plan)
    if source.scratch is not None and (is_in_files or source.reader.is_local):
        source.scratch.close()
    return replace(blocks, is_input=True)


def score_blocks(job: Job, stage: str, source: Source, measure: Measure, plan: Plan) -> ScoreBlocks:
    """Score each block of the source, for as long as the job runs."""
    if not _stays_in_files(measure, plan):
        return _in_memory(job, stage, source, measure, plan)
    scratch = job.scratch()
    blocks = _in_files(job, stage, source, measure, plan, scratch.folder, _written_block)
    return replace(blocks, scratch=scratch)


def _stays_in_files(measure: Measure, plan: Plan) -> bool:
    return plan.streams_ranks if measure.has_samples else plan.form == "stored"


def _tasks(source: Source) -> list[Task]:
    """For each block: the function that loads it, its first variable, and what to load."""
    return [
        (source.load, span.start, *arguments)
        for span, arguments in zip(source.spans, source.tasks, strict=True)
    ]


def _in_memory(job: Job, stage: str, source: Source, measure: Measure, plan: Plan) -> ScoreBlocks:
    reader = source.reader
    tasks = [(measure, *task) for task in _tasks(source)]
    scored = hold_all(job, stage, _block, tasks, summary=_record_of, executor=reader)
    rows = reader.hold(_join, *scored.handles)
    scored.release()
    if reader is not job.executor:
        rows = job.executor.share(reader.in_graph(rows))
    return ScoreBlocks(rows, scored.summaries, plan)


def _in_files(
    job: Job,
    stage: str,
    source: Source,
    measure: Measure,
    plan: Plan,
    folder: Folder,
    write: Callable[..., _WrittenBlock],
) -> ScoreBlocks:
    written = job.run(stage, write, (folder, measure), _tasks(source), source.reader)
    files = [block.file for block in written]
    stored = StoredRows(folder, files, source.spans, plan.n_samples, measure.dtype, plan.block_size)
    if _stays_in_files(measure, plan):
        rows = job.executor.hold(_unloaded, sharded(job, stored) if plan.worker_disk else stored)
    elif job.shares_disk:
        rows = job.executor.hold(StoredRows.load, stored)
    else:
        rows = job.executor.share(stored.load())
    return ScoreBlocks(rows, [block.record for block in written], plan)


# The tasks


def _block(measure: Measure, load: Load, first: int, *arguments: Any) -> _Block:
    values = load(*arguments)
    scores, record = measure.score_block(values, first)
    if measure.scores_input and measure.has_samples:
        record = record | count_profile(values)
    return _Block(scores, record)


def _written_block(
    folder: Folder, measure: Measure, load: Load, first: int, *arguments: Any
) -> _WrittenBlock:
    block = _block(measure, load, first, *arguments)
    file = str(first)
    folder.put(file, block.scores)
    return _WrittenBlock(file, block.record)


def _kept_block(
    folder: Folder, measure: Measure, load: Load, first: int, *arguments: Any
) -> _WrittenBlock:
    """A block in the store is named by its values: only reading them shows that they are equal."""
    values = np.ascontiguousarray(load(*arguments))
    key = current_key("ranks", key_of(measure.name, measure.min_overlap, values))
    file = f"{key}.bin"
    record = Records(folder).ensure(key, folder, file, lambda: measure.score_block(values, first))
    return _WrittenBlock(file, record | count_profile(values))


def _record_of(block: _Block) -> Record:
    return block.record


def _join(*blocks: _Block) -> MemoryRows:
    if len(blocks) == 1:
        return MemoryRows(blocks[0].scores)
    return MemoryRows(np.concatenate([block.scores for block in blocks]))


def _unloaded(rows: Rows) -> Rows:
    """As a task's result the rows outlive a lost worker, which scattered data would not."""
    return rows
