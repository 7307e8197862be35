"""Normal scores of a few variables at a time, for tasks that need them dense and without gaps."""

from collections.abc import Iterator

import numpy as np

from dask_npn._correlation.rows import spans
from dask_npn._correlation.scores import Scores
from dask_npn._interrupt import interrupt

_CACHED_CELLS = 2**17


def runs_of(scores: Scores, n_variables: int) -> list[slice]:
    """Runs of variables whose rows fit one block in float64."""
    return spans(n_variables, max(1, scores.block_size // (8 * scores.n_samples)))


def one_run_at_a_time(
    scores: Scores, variables: np.ndarray, samples: np.ndarray | slice = slice(None)
) -> Iterator[np.ndarray]:
    """Their `standard_rows` in runs that fit the cache, for work on each variable by itself."""
    for run in spans(len(variables), max(1, _CACHED_CELLS // scores.n_samples)):
        yield standard_rows(scores, variables[run], samples)


def standard_rows(
    scores: Scores, variables: np.ndarray, samples: np.ndarray | slice = slice(None)
) -> np.ndarray:
    """Shape (m, n) in float64, centred and of norm 1 on those samples. Gaps count as 0."""
    interrupt()
    return filled_and_standardized(scores.measure.linear(scores.rows.take(variables))[:, samples])


def filled_and_standardized(rows: np.ndarray) -> np.ndarray:
    rows = np.nan_to_num(rows.astype(np.float64), copy=False)
    rows -= rows.mean(axis=1, keepdims=True)
    return rows / np.maximum(np.linalg.norm(rows, axis=1, keepdims=True), 1e-30)
