"""The stage that builds R from the scores, in the form that the plan chose."""

import json
import logging
import math

import numpy as np
from dask.utils import format_bytes

from dask_npn._correlation.forms.coarse import CoarseR, upper_panel
from dask_npn._correlation.forms.implicit import ImplicitR
from dask_npn._correlation.forms.tabulated import TabulatedR
from dask_npn._correlation.rows import MemoryRows, Rows, spans
from dask_npn._correlation.scores import Scores, task_height
from dask_npn._messages import Message, Option
from dask_npn._runtime.checkpoints.records import Record, Records
from dask_npn._runtime.executors.base import Handle
from dask_npn._runtime.holding import hold_all
from dask_npn._runtime.job import Job
from dask_npn._runtime.planning.plan import TABLE, Plan
from dask_npn._runtime.scratch import Scratch
from dask_npn._stages.matrix.border import build_border
from dask_npn._stages.profile import Profile
from dask_npn._stages.scores.stored_rows import StoredRows
from dask_npn._storage.folder import Folder

logger = logging.getLogger(__name__)

_SLOW_PAIRWISE = 2 * 10**11  # pairs times samples: a minute or more


def build_matrix(
    job: Job, scores: Handle, profile: Profile, plan: Plan, key: str | None
) -> tuple[Handle, Scratch | None]:
    """A handle of R, and the scratch that it needs. With a `key`, R goes to the job's store."""
    executor, p, measure = job.executor, plan.n_variables, profile.measure
    if not measure.has_samples:
        return executor.hold(_given, scores), None
    _suggest_rescale(job, profile, plan)
    if plan.border:
        return build_border(job, scores, profile.incomplete, plan)
    if plan.kernel == TABLE:
        return _with_table(job, scores, plan)
    if plan.form == "implicit":
        return executor.hold(ImplicitR, scores, plan.kernel or "float32"), None
    height = task_height((plan.n_samples, p), measure, plan.block_size)
    height = max(1, min(height, p, plan.block_size // (8 * p)))
    panels = spans(p, height)
    keep = key is not None and job.store is not None and job.shares_disk
    if plan.form == "memory" and not keep:
        return _in_memory(job, scores, panels), None

    scratch = None if keep else job.scratch()
    folder = scratch.folder if scratch else job.home / "correlation" / f"{key}-{height}"
    records = Records(job.home / "correlation-records" / f"{key}-{height}") if keep else None
    folder.put("zarr.json", _zarr_metadata(p, height))
    files = [f"c/{index}/0" for index in range(len(panels))]
    tasks = list(zip(files, panels, strict=True))
    job.run("Correlating", _write_panel, (scores, folder, records, height), tasks)
    rows = StoredRows(folder, files, panels, p, np.dtype("<f8"), plan.block_size)
    return executor.hold(_from_files, scores, rows, plan.form == "memory"), scratch


def _suggest_rescale(job: Job, profile: Profile, plan: Plan) -> None:
    count, p = len(profile.incomplete), plan.n_variables
    is_slow = count * len(profile.targets) * plan.n_samples > _SLOW_PAIRWISE
    if is_slow and profile.measure.is_gram and not job.settings.is_silent:
        logger.warning(
            "%s of the %s variables have missing values, and correlating each pair on its own "
            "samples is slow at this size%s. With few gaps per variable, %s gives nearly the same "
            "network at the cost of complete data",
            *(f"{count:,}", f"{p:,}"),
            f" and takes {format_bytes(plan.disk)} of disk" if plan.disk else "",
            Message(Option("missing", "rescale")),
        )


def _with_table(job: Job, scores: Handle, plan: Plan) -> tuple[Handle, Scratch]:
    scratch, p, block = job.scratch(), plan.n_variables, plan.block_size
    panels = spans(p, max(1, min(block // (2 * p), math.isqrt(block // 32), -(-p // 8))))
    tasks = [(span,) for span in panels]
    squares = sum(job.run("Correlating", _write_coarse, (scores, scratch.folder), tasks))
    files = [
        StoredRows(
            scratch.folder, [str(span.start)], [slice(0, span.stop - span.start)], p - span.start,
            np.dtype(np.int16), block,
        )
        for span in panels
    ]  # fmt: skip
    return job.executor.hold(CoarseR, scores, files, squares), scratch


def _write_coarse(scores: Scores, folder: Folder, span: slice) -> np.ndarray:
    panel, squares = upper_panel(scores, span)
    folder.put(str(span.start), panel)
    return squares


def _in_memory(job: Job, scores: Handle, panels: list[slice]) -> Handle:
    executor = job.executor
    if executor.is_local and len(panels) > 1:
        # Threads write straight into one array.
        entries = np.empty((panels[-1].stop, panels[-1].stop))
        job.run("Correlating", _fill_panel, (scores, entries), [(span,) for span in panels])
        return executor.hold(_tabulated, scores, MemoryRows(entries))
    parts, _ = hold_all(job, "Correlating", _upper_panel, [(scores, span) for span in panels], len)
    matrix = executor.hold(_from_panels, scores, *parts)
    for part in parts:
        part.release()
    return matrix


def _upper_panel(scores: Scores, span: slice) -> np.ndarray:
    return scores.panel(np.arange(span.start, span.stop), span.start)


def _mirror(entries: np.ndarray, panel: np.ndarray) -> None:
    first = len(entries) - panel.shape[1]
    last = first + len(panel)
    entries[first:last, first:] = panel
    entries[last:, first:last] = panel[:, len(panel) :].T


def _fill_panel(scores: Scores, entries: np.ndarray, span: slice) -> None:
    _mirror(entries, _upper_panel(scores, span))


def _from_panels(scores: Scores, *panels: np.ndarray) -> TabulatedR:
    if len(panels) == 1:
        return _tabulated(scores, MemoryRows(panels[0]))
    entries = np.empty((scores.n_variables, scores.n_variables))
    for panel in panels:
        _mirror(entries, panel)
    return _tabulated(scores, MemoryRows(entries))


def _write_panel(
    scores: Scores, folder: Folder, records: Records | None, height: int, name: str, span: slice
) -> None:
    def make() -> tuple[np.ndarray, Record]:
        panel = scores.panel(np.arange(span.start, span.stop))
        if len(panel) < height:  # Zarr's last chunk is as large as the others
            panel = np.pad(panel, ((0, height - len(panel)), (0, 0)))
        return panel.astype("<f8", copy=False), {}

    if records is None:
        folder.put(name, make()[0])
    else:
        records.ensure(str(span.start), folder, name, make)


def _zarr_metadata(p: int, height: int) -> bytes:
    return json.dumps(
        {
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
    ).encode()


def _tabulated(scores: Scores, entries: Rows) -> TabulatedR:
    return TabulatedR(entries, scores.scale > 0, scores.diagonal, not scores.measure.is_product)


def _given(scores: Scores) -> TabulatedR:
    return _tabulated(scores, scores.rows)


def _from_files(scores: Scores, rows: StoredRows, load: bool) -> TabulatedR:
    return _tabulated(scores, rows.load() if load else rows)
