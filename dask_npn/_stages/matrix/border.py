"""The stage that correlates the few incomplete variables with all others.

The *border* is R[incomplete, :]. Solvers read it both by rows and by columns. A task makes one
panel of its transpose, R[variables, incomplete].
"""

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
_DTYPE = np.dtype(np.float64)


def build_border(
    job: Job, scores: Handle, incomplete: np.ndarray, plan: Plan
) -> tuple[Handle, Scratch | None]:
    """A handle of the `BorderedR`, and the scratch that it needs."""
    bytes_per_variable = 8 * max(len(incomplete), plan.n_samples)
    panels = spans(plan.n_variables, max(1, plan.block_size // bytes_per_variable))
    if not plan.stores_border:
        return _in_memory(job, scores, incomplete, plan, panels), None
    scratch = job.scratch()
    return _in_folder(job, scores, incomplete, plan, panels, scratch.folder), scratch


def _in_memory(
    job: Job, scores: Handle, incomplete: np.ndarray, plan: Plan, panels: list[slice]
) -> Handle:
    tasks = [(scores, incomplete, variables) for variables in panels]
    computed = hold_all(job, _STAGE, _panel, tasks)
    matrix = job.executor.hold(_from_panels, scores, incomplete, plan.kernel, *computed.handles)
    computed.release()
    return matrix


def _in_folder(
    job: Job,
    scores: Handle,
    incomplete: np.ndarray,
    plan: Plan,
    panels: list[slice],
    folder: Folder,
) -> Handle:
    """Each panel is written both ways, since a file is quick to read only along its rows."""
    tasks = [(variables,) for variables in panels]
    job.run(_STAGE, _write_panel, (scores, incomplete, folder), tasks)

    files = [_transposed_file(variables) for variables in panels]
    transposed = StoredRows(folder, files, panels, len(incomplete), _DTYPE, plan.block_size)
    pieces = [
        StoredRows.in_one_file(
            folder,
            _border_file(variables),
            shape=(len(incomplete), variables.stop - variables.start),
            dtype=_DTYPE,
            block_size=plan.block_size,
        )
        for variables in panels
    ]
    rows_per_block = max(1, plan.block_size // (8 * plan.n_variables))
    border = SideBySide(pieces, rows_per_block)
    return job.executor.hold(BorderedR, scores, incomplete, border, transposed, plan.kernel)


def _border_file(variables: slice) -> str:
    return str(variables.start)


def _transposed_file(variables: slice) -> str:
    return f"{variables.start}-t"


def _panel(scores: Scores, incomplete: np.ndarray, variables: slice) -> np.ndarray:
    """R[variables, incomplete]."""
    return np.ascontiguousarray(scores.correlate(incomplete, variables).T)


def _write_panel(scores: Scores, incomplete: np.ndarray, folder: Folder, variables: slice) -> None:
    panel = _panel(scores, incomplete, variables)
    folder.put(_transposed_file(variables), panel)
    folder.put(_border_file(variables), np.ascontiguousarray(panel.T))


def _from_panels(
    scores: Scores, incomplete: np.ndarray, kernel: str, *panels: np.ndarray
) -> BorderedR:
    transposed = MemoryRows(np.concatenate(panels))
    return BorderedR(scores, incomplete, Transposed(transposed), transposed, kernel)
