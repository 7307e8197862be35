"""The stage that correlates the few incomplete variables with all others."""

import numpy as np

from dask_npn._correlation.forms.bordered import BorderedR
from dask_npn._correlation.rows import MemoryRows, SideBySide, Transposed, spans
from dask_npn._correlation.scores import Scores
from dask_npn._runtime.executors.base import Handle
from dask_npn._runtime.holding import hold_all
from dask_npn._runtime.job import Job
from dask_npn._runtime.planning.plan import Plan
from dask_npn._runtime.scratch import Scratch
from dask_npn._stages.scores.stored_rows import StoredRows
from dask_npn._storage.folder import Folder

_STAGE = "Correlating incomplete variables"


def build_border(
    job: Job, scores: Handle, incomplete: np.ndarray, plan: Plan
) -> tuple[Handle, Scratch | None]:
    """A handle of the `BorderedR`, and the scratch that it needs."""
    executor, q, block = job.executor, len(incomplete), plan.block_size
    panels = spans(plan.n_variables, max(1, block // (8 * max(q, plan.n_samples))))
    shared = scores, incomplete
    if not plan.stores_border:
        parts, _ = hold_all(job, _STAGE, _panel, [(*shared, span) for span in panels], len)
        matrix = executor.hold(_from_panels, *shared, plan.kernel, *parts)
        for part in parts:
            part.release()
        return matrix, None
    scratch = job.scratch()
    folder, dtype = scratch.folder, np.dtype(np.float64)
    job.run(_STAGE, _write_panel, (*shared, folder), [(span,) for span in panels])
    transposed = StoredRows(folder, [f"{span.start}-t" for span in panels], panels, q, dtype, block)
    pieces = [
        StoredRows(folder, [f"{span.start}"], [slice(0, q)], span.stop - span.start, dtype, block)
        for span in panels
    ]
    border = SideBySide(pieces, max(1, block // (8 * plan.n_variables)))
    return executor.hold(BorderedR, *shared, border, transposed, plan.kernel), scratch


def _panel(scores: Scores, incomplete: np.ndarray, span: slice) -> np.ndarray:
    return np.ascontiguousarray(scores.correlate(incomplete, span).T)


def _write_panel(scores: Scores, incomplete: np.ndarray, folder: Folder, span: slice) -> None:
    panel = _panel(scores, incomplete, span)
    folder.put(f"{span.start}-t", panel)
    folder.put(f"{span.start}", np.ascontiguousarray(panel.T))


def _from_panels(
    scores: Scores, incomplete: np.ndarray, kernel: str, *panels: np.ndarray
) -> BorderedR:
    transposed = MemoryRows(np.concatenate(panels))
    return BorderedR(scores, incomplete, Transposed(transposed), transposed, kernel)
