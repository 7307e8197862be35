"""Partial correlations given all other predictors, for data with far more samples than those.

With Theta the inverse of the predictors' correlation matrix, r_ij = -Theta_ij / sqrt(Theta_ii
Theta_jj). For p normal predictors its t test is exact, with n - p degrees of freedom.
"""

import numpy as np
from scipy import linalg

from dask_npn._inference.null import Null, Width
from dask_npn._inference.pairs import ESTIMATES

_DEPENDENT = 1e-7  # a smaller share of a variable's variance is rounding
_CLEAR_EDGE = 3.0  # a larger z is left out when the null's width is measured
_HEAVY_KURTOSIS = 3.5  # where a normal variable has 3


def inverse_or_none(correlations: np.ndarray) -> np.ndarray | None:
    """By Cholesky's factorization. None if some variable follows from the others."""
    factor, failed = linalg.lapack.dpotrf(correlations, lower=True, overwrite_a=True)
    if failed or factor.diagonal().min() ** 2 < _DEPENDENT:
        return None
    inverse = linalg.lapack.dpotri(factor, lower=True, overwrite_c=True)[0]
    inverse += np.tril(inverse, -1).T
    return inverse


def given_all(inverse: np.ndarray, cross: np.ndarray, place: np.ndarray, n: int) -> np.ndarray:
    """The `ESTIMATES` of targets x predictors, without the skew.

    A target that is a predictor has its `place` among them. Any other has the place -1, and a row
    c of `cross` with its correlations with the predictors. Its regression has the coefficients
    b = Theta c and the residual variance v = 1 - b'c, and then r_j = b_j / sqrt(b_j^2 + v
    Theta_jj).
    """
    diagonal = inverse.diagonal()
    is_predictor = place >= 0
    inside = place[is_predictor]
    r = np.empty((len(place), len(diagonal)))
    r[is_predictor] = -inverse[inside] / np.sqrt(np.outer(diagonal[inside], diagonal))

    coefficients = cross @ inverse
    variance = np.maximum(1 - np.einsum("tk,tk->t", coefficients, cross), _DEPENDENT)
    r[~is_predictor] = coefficients / np.sqrt(coefficients**2 + np.outer(variance, diagonal))

    n_given = len(diagonal) - np.where(is_predictor, 2, 1)
    estimates = np.zeros(r.shape, ESTIMATES)
    estimates["r"] = np.clip(r, -1, 1)
    estimates["n_left"] = n - n_given[:, None]
    estimates["variance_ratio"] = 1
    return estimates


def width_among_predictors(inverse: np.ndarray, n: int, null: Null) -> Width:
    """The spread of the z values of all pairs of predictors, but for the clear edges.

    Since z rises with |r|, only the median r has to be turned into a z exactly.
    """
    p = len(inverse)
    root = np.sqrt(inverse.diagonal())
    n_left = n - p + 2
    largest = np.tanh(
        _CLEAR_EDGE * null.scale * np.sqrt(null.inflation / (n_left - null.samples_used))
    )
    rows = (np.abs(inverse[k, :k]) / (root[k] * root[:k]) for k in range(p))
    sizes = np.concatenate([row[row < largest].astype(np.float32) for row in rows])
    if not len(sizes):
        return Width(1.0, 0.0)
    typical = np.array([(np.median(sizes), n_left, 0, 1)], ESTIMATES)
    return Width.of(np.broadcast_to(null.z_values(typical), len(sizes)))


def has_heavy_tails(rows: np.ndarray) -> np.ndarray:
    """Whether each centred row of norm 1 has a high kurtosis, by two standard errors or more."""
    n = rows.shape[1]
    squares = rows**2
    return is_high_kurtosis(n * np.einsum("vs,vs->v", squares, squares), n)


def is_high_kurtosis(kurtosis: np.ndarray, n: int) -> np.ndarray:
    return kurtosis > _HEAVY_KURTOSIS + 2 * np.sqrt(24 / n)


def kurtosis_scale(leverage: np.ndarray, n_variables: int) -> float:
    """How much samples that are extreme in many variables at once widen the null of a test.

    Mardia's (1970) kurtosis is n sum(h^2) for the samples' leverages h. For normal data it has the
    mean p (p + 2) (n - 1) / (n + 1) and the variance 8 p (p + 2) / n. The scale is the root of its
    ratio to that mean, less two standard errors. Leverages are at most 1, which hides the share
    p / n of the excess.
    """
    n = len(leverage)
    p = n_variables
    kurtosis = n * float(leverage @ leverage)
    if_normal = p * (p + 2) * (n - 1) / (n + 1)
    relative_error = np.sqrt(8 / (n * p * (p + 2)))
    excess = max(kurtosis / if_normal - 1 - 2 * relative_error, 0)
    return float(np.sqrt(1 + excess / (1 - p / n)))
