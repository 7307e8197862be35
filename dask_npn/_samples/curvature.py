"""Covariates that act through a curve on the normal scores, though they act linearly on the values.

Ranking bends a variable that a strong covariate dominates. A slope then leaves the same bend in
all such variables, and that passes for edges between them.
"""

import numpy as np
from scipy import special

from dask_npn._samples.bases import orthonormal, spline
from dask_npn._samples.regressions import Regression

_CHANCE = 0.01  # that some variable seems bent where none is


def curve_columns(values: np.ndarray) -> np.ndarray:
    """Shape (n, up to 5): a spline, and the covariate's own normal scores for its steep ends."""
    _, place, counts = np.unique(values, return_inverse=True, return_counts=True)
    middle_ranks = np.cumsum(counts) - counts / 2
    return np.column_stack([spline(values), special.ndtri(middle_ranks / len(values))[place]])


def bends(values: np.ndarray, regression: Regression) -> np.ndarray:
    """An orthonormal basis, shape (n, k), of what the curve of `values` adds to a regression."""
    columns = orthonormal(curve_columns(values))[:, 1:].T
    added = regression.residuals(columns, np.zeros(columns.shape, bool))
    _, lengths, directions = np.linalg.svd(added, full_matrices=False)
    return directions[lengths > 1e-6].T


def count_bent(
    residuals: np.ndarray, bases: list[np.ndarray], n_free: int, n_variables: int
) -> np.ndarray:
    """For each basis of `bends`, how many rows of norm 1 it explains beyond chance.

    The share that k columns explain has the law Beta(k / 2, (n_free - k) / 2), as in the F test.
    Bonferroni's bound allows for all variables and bases. Gaps count as 0, which is conservative.
    """
    filled = np.nan_to_num(residuals)
    counts = np.zeros(len(bases))
    for index, basis in enumerate(bases):
        k = basis.shape[1]
        if 0 < k < n_free / 4:
            tail = _CHANCE / (n_variables * len(bases))
            by_chance = 1 - special.betaincinv((n_free - k) / 2, k / 2, tail)
            counts[index] = np.count_nonzero(np.sum((filled @ basis) ** 2, axis=1) > by_chance)
    return counts
