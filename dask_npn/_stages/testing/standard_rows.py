"""Normal scores of a few variables at a time, for tasks that need them dense and without gaps."""

import numpy as np

from dask_npn._correlation.rows import spans
from dask_npn._correlation.scores import Scores
from dask_npn._interrupt import interrupt


def runs_of(scores: Scores, n_variables: int) -> list[slice]:
    """Runs of variables whose rows fit one block in float64."""
    return spans(n_variables, max(1, scores.block_size // (8 * scores.n_samples)))


def standard_rows(
    scores: Scores, variables: np.ndarray, samples: np.ndarray | slice = slice(None)
) -> np.ndarray:
    """Shape (m, n) in float64, centred and of norm 1 on those samples. Gaps count as 0."""
    interrupt()
    return standardized(scores.measure.linear(scores.rows.take(variables))[:, samples])


def standardized(rows: np.ndarray) -> np.ndarray:
    rows = np.nan_to_num(rows.astype(np.float64), copy=False)
    rows -= rows.mean(axis=1, keepdims=True)
    return rows / np.maximum(np.linalg.norm(rows, axis=1, keepdims=True), 1e-30)
