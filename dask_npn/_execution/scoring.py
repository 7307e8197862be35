"""The stage that turns blocks of values into scores, in memory or in files."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from dask_npn._correlation import precomputed
from dask_npn._correlation.census import score
from dask_npn._correlation.measure import PRECOMPUTED, Measure
from dask_npn._correlation.rows import MemoryRows
from dask_npn._execution.checkpoints import Record, Records, key_of
from dask_npn._execution.executor import Handle
from dask_npn._execution.folder import Folder
from dask_npn._execution.job import Job
from dask_npn._execution.plan import Plan
from dask_npn._execution.scratch import Scratch
from dask_npn._execution.sources import Source
from dask_npn._execution.stored_rows import StoredRows


@dataclass
class Scored:
    rows: Handle  # of Rows
    records: list[Record]  # one per block, with its facts
    scratch: Scratch | None

    @property
    def facts(self) -> np.ndarray:
        return np.concatenate([record["facts"] for record in self.records])


def score_source(job: Job, source: Source, measure: Measure, plan: Plan, keep: bool) -> Scored:
    """Score all blocks. With `keep` they go to the job's store, if it has one."""
    given = measure.method == PRECOMPUTED
    streams = plan.form == "stored" if given else plan.streams_ranks
    reader, executor = source.reader, job.executor
    stage = "Checking the matrix" if given else "Ranking"
    tasks = [(span.start, *task) for span, task in zip(source.spans, source.tasks, strict=True)]
    keep = keep and not given and job.store is not None and (reader.is_local or job.shares_disk)
    scratch = None
    if keep or streams:
        scratch = None if keep else job.scratch()
        folder = scratch.folder if scratch else job.home / "ranks"
        done = job.run(stage, _score_to_file, (measure, folder, keep, source.load), tasks, reader)
        files, records = zip(*done, strict=True)
        stored = StoredRows(
            folder, files, source.spans, plan.n_samples, measure.dtype, plan.block_size
        )
        if streams:
            rows = executor.hold(_same, stored)
        elif job.shares_disk:
            rows = executor.hold(StoredRows.load, stored)
        else:
            rows = executor.share(stored.load())
    else:
        blocks = [reader.hold(_score_block, measure, source.load, *task) for task in tasks]
        records = tuple(job.run(stage, _record_of, (), [(block,) for block in blocks], reader))
        rows = reader.hold(_join, *blocks)
        for block in blocks:
            block.release()
        if reader is not executor:
            rows = executor.share(reader.in_graph(rows))
    if source.scratch is not None and (keep or streams or reader.is_local):
        source.scratch.close()  # held blocks still need it if their worker is lost
    return Scored(rows, list(records), scratch)


def _score(measure: Measure, first: int, values: np.ndarray) -> tuple[np.ndarray, Record]:
    if measure.method == PRECOMPUTED:
        return precomputed.inspect(values, first)
    scores, facts = score(values, measure)
    return scores, {"facts": facts}


def _score_block(
    measure: Measure, load: Callable[..., np.ndarray], first: int, *args: Any
) -> tuple[np.ndarray, Record]:
    return _score(measure, first, load(*args))


def _score_to_file(
    measure: Measure,
    folder: Folder,
    keep: bool,
    load: Callable[..., np.ndarray],
    first: int,
    *args: Any,
) -> tuple[str, Record]:
    values = load(*args)
    if not keep:
        scores, record = _score(measure, first, values)
        folder.put(str(first), scores)
        return str(first), record
    # Only reading the values again can show that they are still the same.
    values = np.ascontiguousarray(values)
    key = key_of(measure.method, measure.min_overlap, values)
    name = f"{key}.bin"
    return name, Records(folder).ensure(key, folder, name, lambda: _score(measure, first, values))


def _record_of(block: tuple[np.ndarray, Record]) -> Record:
    return block[1]


def _join(*blocks: tuple[np.ndarray, Record]) -> MemoryRows:
    arrays = [scores for scores, _ in blocks]
    return MemoryRows(arrays[0] if len(arrays) == 1 else np.concatenate(arrays))


def _same(rows: StoredRows) -> StoredRows:
    return rows
