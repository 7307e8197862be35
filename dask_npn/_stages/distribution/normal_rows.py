"""The plain normal scores of chosen variables, inside a task."""

import numpy as np

from dask_npn._correlation.scores import Scores


def normal_rows(scores: Scores, variables: np.ndarray) -> np.ndarray:
    """Shape (m, n), for distinct variables in rising order."""
    return scores.measure.linear(scores.rows.take(variables)).astype(np.float64)
