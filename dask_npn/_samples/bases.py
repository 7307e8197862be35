"""Directions among the samples: orthonormal bases, and the splines that go into them."""

import numpy as np

SPLINE_COLUMNS = 4
_SAMPLES_PER_COLUMN = 8
_REDUNDANT = 1e-7  # a smaller singular value is rounding


def orthonormal(*columns: np.ndarray) -> np.ndarray:
    """An orthonormal basis of the constant and these columns, with the constant first.

    Each argument is (n,) or (n, k), in any units. Redundant columns add nothing to the result.
    """
    matrix = np.column_stack(columns)
    matrix = matrix - matrix[:1]  # which leaves a constant column exactly zero
    matrix = matrix[:, matrix.any(axis=0)]
    matrix /= np.abs(matrix).max(axis=0, initial=0)  # so that squares cannot overflow
    matrix -= matrix.mean(axis=0)
    matrix /= np.linalg.norm(matrix, axis=0)
    directions, singular_values, _ = np.linalg.svd(matrix, full_matrices=False)
    constant = np.full(len(matrix), len(matrix) ** -0.5)
    return np.column_stack([constant, directions[:, singular_values > _REDUNDANT]])


def in_each_stratum(basis: np.ndarray, strata: np.ndarray | None) -> np.ndarray:
    """The same directions, with a coefficient of their own in every group of samples."""
    if strata is None:
        return basis
    parts = np.hstack([basis * (strata[:, None] == stratum) for stratum in np.unique(strata)])
    # A direction that is 0 in a group but for rounding must not be scaled up into one of its own.
    return orthonormal(parts[:, np.linalg.norm(parts, axis=0) > _REDUNDANT])


def spline_knots(x: np.ndarray, n_curves: int = 1) -> np.ndarray:
    """At quantiles, and fewer of them for few samples a curve. There are none if a line must do."""
    n_columns = int(np.clip(len(x) // (_SAMPLES_PER_COLUMN * n_curves), 1, SPLINE_COLUMNS))
    knots = np.unique(np.quantile(x, np.linspace(0, 1, n_columns + 1)))
    return knots if len(knots) >= 3 else knots[:0]


def spline(x: np.ndarray, knots: np.ndarray | None = None) -> np.ndarray:
    """A natural cubic spline basis of x, shape (n, K - 1), with the knots t_1 ... t_K.

    The columns are x and d_k - d_(K-1), where d_k = ((x - t_k)_+^3 - (x - t_K)_+^3) / (t_K - t_k).
    Source: Hastie, Tibshirani and Friedman, The Elements of Statistical Learning, equation 5.4.
    """
    knots = spline_knots(x) if knots is None else knots
    if not len(knots):
        return x[:, None]
    cubes = np.maximum(x[:, None] - knots, 0) ** 3
    d = (cubes[:, :-1] - cubes[:, -1:]) / (knots[-1] - knots[:-1])
    return np.column_stack([x, d[:, :-1] - d[:, -1:]])
