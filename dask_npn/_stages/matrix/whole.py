"""All of R in float64, in memory or in a Zarr array. A task makes one *panel* of whole rows."""

import json

import numpy as np

from dask_npn._correlation.forms.tabulated import TabulatedR
from dask_npn._correlation.measures import Measure
from dask_npn._correlation.rows import MemoryRows, Rows, spans
from dask_npn._correlation.scores import Scores, task_height
from dask_npn._runtime.checkpoints.keys import current_key
from dask_npn._runtime.checkpoints.records import Record, Records
from dask_npn._runtime.executors.base import Handle
from dask_npn._runtime.holding import hold_all
from dask_npn._runtime.job import Job
from dask_npn._runtime.planning.plan import Plan
from dask_npn._stages.scores.stored_rows import StoredRows
from dask_npn._storage.folder import Folder

_STAGE = "Correlating"
_STORED_DTYPE = np.dtype("<f8")


def panel_height(plan: Plan, measure: Measure) -> int:
    """The rows of one panel: as many as suit the measure, and fit in a block."""
    p = plan.n_variables
    suitable = task_height((plan.n_samples, p), measure, plan.block_size)
    most_that_fit = plan.block_size // (8 * p)
    return max(1, min(suitable, most_that_fit, p))


def precomputed(scores: Scores) -> TabulatedR:
    """The input was R itself, and its rows stand in for the scores."""
    return _tabulated(scores, scores.rows)


def _tabulated(scores: Scores, entries: Rows) -> TabulatedR:
    return TabulatedR(entries, scores.scale > 0, scores.diagonal, not scores.measure.is_product)


# In memory, only the upper triangle is computed.


def build_in_memory(job: Job, scores: Handle, plan: Plan, height: int) -> Handle:
    p = plan.n_variables
    panels = spans(p, height)
    if job.executor.is_local and len(panels) > 1:
        # Threads write straight into one array.
        entries = np.empty((p, p))
        job.run(_STAGE, _fill_panel, (scores, entries), [(rows,) for rows in panels])
        return job.executor.hold(_tabulated, scores, MemoryRows(entries))
    computed = hold_all(job, _STAGE, _upper_panel, [(scores, rows) for rows in panels])
    matrix = job.executor.hold(_from_panels, scores, *computed.handles)
    computed.release()
    return matrix


def _upper_panel(scores: Scores, rows: slice) -> np.ndarray:
    """R[rows, rows.start:]."""
    return scores.panel(np.arange(rows.start, rows.stop), rows.start)


def _place_with_mirror(entries: np.ndarray, upper_panel: np.ndarray) -> None:
    """The panel's width tells where it belongs, since it reaches the last column."""
    height, width = upper_panel.shape
    start = len(entries) - width
    stop = start + height
    entries[start:stop, start:] = upper_panel
    entries[stop:, start:stop] = upper_panel[:, height:].T


def _fill_panel(scores: Scores, entries: np.ndarray, rows: slice) -> None:
    _place_with_mirror(entries, _upper_panel(scores, rows))


def _from_panels(scores: Scores, *panels: np.ndarray) -> TabulatedR:
    if len(panels) == 1:
        return _tabulated(scores, MemoryRows(panels[0]))
    entries = np.empty((scores.n_variables, scores.n_variables))
    for panel in panels:
        _place_with_mirror(entries, panel)
    return _tabulated(scores, MemoryRows(entries))


# On disk, each panel is one uncompressed chunk, so that any row is one range of bytes.


def build_in_store(job: Job, scores: Handle, plan: Plan, height: int, key: str) -> Handle:
    """Panels that an earlier job left in the store are checked, and not computed again."""
    name = f"{current_key('correlation', key)}-{height}"
    records = Records(job.home / "correlation-records" / name)
    return build_in_folder(job, scores, plan, height, job.home / "correlation" / name, records)


def build_in_folder(
    job: Job,
    scores: Handle,
    plan: Plan,
    height: int,
    folder: Folder,
    records: Records | None = None,
) -> Handle:
    p = plan.n_variables
    panels = spans(p, height)
    files = [f"c/{index}/0" for index in range(len(panels))]
    folder.put("zarr.json", _zarr_metadata(p, height))
    tasks = list(zip(files, panels, strict=True))
    job.run(_STAGE, _write_panel, (scores, folder, records, height), tasks)
    entries = StoredRows(folder, files, panels, p, _STORED_DTYPE, plan.block_size)
    return job.executor.hold(_from_files, scores, entries, plan.form == "memory")


def _write_panel(
    scores: Scores, folder: Folder, records: Records | None, height: int, file: str, rows: slice
) -> None:
    def chunk_and_record() -> tuple[np.ndarray, Record]:
        return _chunk(scores, rows, height), {}

    if records is None:
        folder.put(file, _chunk(scores, rows, height))
    else:
        records.ensure(str(rows.start), folder, file, chunk_and_record)


def _chunk(scores: Scores, rows: slice, height: int) -> np.ndarray:
    """R[rows, :]. Zarr's last chunk is as large as the others, so it is padded with zeros."""
    panel = scores.panel(np.arange(rows.start, rows.stop))
    if len(panel) < height:
        panel = np.pad(panel, ((0, height - len(panel)), (0, 0)))
    return panel.astype(_STORED_DTYPE, copy=False)


def _from_files(scores: Scores, entries: StoredRows, into_memory: bool) -> TabulatedR:
    return _tabulated(scores, entries.load() if into_memory else entries)


def _zarr_metadata(p: int, height: int) -> bytes:
    metadata = {
        "zarr_format": 3,
        "node_type": "array",
        "shape": [p, p],
        "data_type": "float64",
        "chunk_grid": {"name": "regular", "configuration": {"chunk_shape": [height, p]}},
        "chunk_key_encoding": {"name": "default"},
        "fill_value": "NaN",
        "codecs": [{"name": "bytes", "configuration": {"endian": "little"}}],
        "dimension_names": ["variable", "partner"],
    }
    return json.dumps(metadata).encode()
