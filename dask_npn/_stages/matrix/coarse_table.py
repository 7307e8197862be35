"""The stage that writes R's upper triangle in 16 bits, to screen data with many samples."""

import math

import numpy as np

from dask_npn._correlation.forms.coarse import CoarseR, upper_panel
from dask_npn._correlation.rows import spans
from dask_npn._correlation.scores import Scores
from dask_npn._runtime.executors.base import Handle
from dask_npn._runtime.job import Job
from dask_npn._runtime.planning.plan import Plan
from dask_npn._runtime.scratch import Scratch
from dask_npn._stages.scores.stored_rows import StoredRows
from dask_npn._storage.folder import Folder


def build_coarse_table(job: Job, scores: Handle, plan: Plan) -> tuple[Handle, Scratch]:
    """A handle of the `CoarseR`, and the scratch that it needs."""
    scratch = job.scratch()
    panels = spans(plan.n_variables, _panel_height(plan))
    tasks = [(rows,) for rows in panels]
    squares = sum(job.run("Correlating", _write_coarse, (scores, scratch.folder), tasks))
    stored_panels = [
        StoredRows.in_one_file(
            scratch.folder,
            str(rows.start),
            shape=(rows.stop - rows.start, plan.n_variables - rows.start),
            dtype=np.dtype(np.int16),
            block_size=plan.block_size,
        )
        for rows in panels
    ]
    return job.executor.hold(CoarseR, scores, stored_panels, squares), scratch


def _panel_height(plan: Plan) -> int:
    rounded_rows_that_fit = plan.block_size // (2 * plan.n_variables)
    exact_square_that_fits = math.isqrt(plan.block_size // 32)
    enough_for_8_tasks = math.ceil(plan.n_variables / 8)
    return max(1, min(rounded_rows_that_fit, exact_square_that_fits, enough_for_8_tasks))


def _write_coarse(scores: Scores, folder: Folder, rows: slice) -> np.ndarray:
    panel, squares = upper_panel(scores, rows)
    folder.put(str(rows.start), panel)
    return squares
