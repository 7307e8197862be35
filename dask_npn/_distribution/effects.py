"""The mean of the scores: a least-squares fit on the constant and the covariates."""

from typing import NamedTuple

import numpy as np

_REDUNDANT = 1e-7  # a smaller singular value is rounding
_RIDGE = 1e-9  # serves a variable that is missing from a whole batch
_FEWEST_LEFT = 1.5  # degrees of freedom


class Basis(NamedTuple):
    """An affine map of the covariates' columns, which is orthonormal on the training samples."""

    centre: np.ndarray  # (c,)
    rotation: np.ndarray  # (c, q - 1)
    constant: float

    @classmethod
    def learn(cls, columns: np.ndarray) -> "Basis":
        """`columns` is (n, c), in any units, and may be redundant."""
        centre = columns.mean(axis=0)
        deviations = columns - centre
        varies = (columns != columns[0]).any(axis=0)
        size = np.where(varies, np.abs(deviations).max(axis=0), np.inf)
        _, singular_values, directions = np.linalg.svd(deviations / size, full_matrices=False)
        kept = singular_values > _REDUNDANT * singular_values.max(initial=0)
        rotation = directions[kept].T / singular_values[kept] / size[:, None]
        return cls(centre, rotation, len(columns) ** -0.5)

    def of(self, columns: np.ndarray) -> np.ndarray:
        """The design matrix of any samples, shape (n, q), whose first column is constant."""
        rotated = (columns - self.centre) @ self.rotation
        return np.column_stack([np.full(len(columns), self.constant), rotated])


class Effects(NamedTuple):
    coefficients: np.ndarray  # (m, q)
    residuals: np.ndarray  # (m, n), as large as those of new samples will be


def fit_effects(scores: np.ndarray, design: np.ndarray) -> Effects:
    """Regress each row of `scores` (m, n) on `design` (n, q), over the samples that it has.

    With d coefficients from n samples, residuals have the variance s^2 (n - d) / n, and the errors
    of new samples about s^2 (n + d) / n (Akaike's final prediction error). So the residuals are
    scaled by sqrt((n + d) / (n - d)). A variable that is constant, or has no samples to spare,
    gets no coefficients, and its residuals are all missing.
    """
    is_observed = ~np.isnan(scores)
    filled = np.where(is_observed, scores, 0.0)
    products = filled @ design
    gram = design.T @ design
    ridge = _RIDGE * np.eye(len(gram))

    inverse = np.linalg.inv(gram + ridge)
    coefficients = products @ inverse
    n_used = np.full(len(scores), np.sum(inverse * gram))
    for row in np.flatnonzero(~is_observed.all(axis=1)):
        present = design[is_observed[row]]
        gram = present.T @ present
        inverse = np.linalg.inv(gram + ridge)
        coefficients[row] = inverse @ products[row]
        n_used[row] = np.sum(inverse * gram)

    n_observed = np.count_nonzero(is_observed, axis=1)
    n_left = n_observed - n_used
    is_fitted = (n_left >= _FEWEST_LEFT) & filled.any(axis=1)
    coefficients[~is_fitted] = 0
    scale = np.sqrt((n_observed + n_used) / np.where(is_fitted, n_left, np.nan))
    return Effects(coefficients, (scores - coefficients @ design.T) * scale[:, None])
