"""How pairs are numbered, and what is estimated of each.

The pair of variables i < j has the number i p + j.
"""

import numpy as np

from dask_npn._solvers.sets import distinct

# Stores hold records of these fields in this order. They are read by position, so names may change.
ESTIMATES = np.dtype(
    [
        ("r", "f8"),  # the partial correlation; NaN where nothing is left of one of the two
        ("n_left", "i4"),  # the complete samples, less the variables that were conditioned on
        ("skew", "f4"),  # the product of the two variables' skewnesses
        ("variance_ratio", "f4"),  # the variance of r, over that for independent normal residuals
    ]
)


def pair_numbers(i: np.ndarray, j: np.ndarray, n_variables: int) -> np.ndarray:
    """The distinct pairs among these ends, in rising order. A variable is no pair with itself."""
    return distinct(number_each(i, j, n_variables)[i != j])


def number_each(i: np.ndarray, j: np.ndarray, n_variables: int) -> np.ndarray:
    return np.minimum(i, j).astype(np.int64) * n_variables + np.maximum(i, j)


def pair_ends(numbers: np.ndarray, n_variables: int) -> tuple[np.ndarray, np.ndarray]:
    return np.divmod(numbers, n_variables)
